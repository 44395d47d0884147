"""One contract's early-exercise premium in every scenario.

A lattice solves the contract at sixteen vols, which span those that its scenarios reach. At each
node of the scenario grid the premium becomes a polynomial in the vol, and between nodes it is
linear in the spot. Nothing here depends on any other contract.
"""

import math
from typing import NamedTuple

import numpy as np

from riskengine.arrays import Float32Array
from riskengine.pricing.compiling import inline, kernel, part
from riskengine.pricing.expiry import Expiry, risky_share
from riskengine.pricing.lane_math import aligned, clip, cubic_weights, log
from riskengine.pricing.lanes import LANES, Lanes, floor, gather, load, spread, store, where
from riskengine.pricing.lattice import (
    FINE_STEPS,
    MAX_DEVIATION,
    MAX_LEVELS,
    MAX_WIDTH,
    STEPS,
    Lattice,
    certain_premium,
    clear,
    lay_out,
    needs_fine_steps,
    new_lattice,
    roll_back,
    spacing,
)
from riskengine.pricing.scenario_grid import NODES, ScenarioGrid
from riskengine.pricing.terms import Columns

_SHORT_STEPS = 24
_SHORT = 0.3  # years left, below which a premium is small enough to do with fewer steps
_FINEST_STEP = 0.6 / 365  # years; levels are added until today's step is this short
_POWERS = 10
_ROW = NODES + LANES  # the last node's run reads one beyond it

_ANGLES = np.pi * (np.arange(LANES) + 0.5) / LANES
_CHEBYSHEV = np.cos(_ANGLES).astype(np.float32)
_FIT = np.ascontiguousarray(np.linalg.pinv(np.vander(np.cos(_ANGLES), _POWERS)), np.float32)
_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)


class Table(NamedTuple):
    """Working memory, which each contract overwrites."""

    lattices: tuple[Lattice, Lattice, Lattice]  # by rising number of steps
    polynomials: Float32Array  # (_POWERS, _ROW): by falling power, for each node
    moneyness: Float32Array  # (NODES,)
    by_lane: Float32Array  # (2, LANES): the moneyness of each lattice's first node, and its step


class VolAxis(NamedTuple):
    """Maps a deviation ``s`` to ``offset - scale / (s + centre)``, from -1 to 1.

    Unlike a logarithm it is cheap, and it spends less of the range on the rare extremes.
    """

    centre: float
    scale: float
    offset: float


@kernel
def new_table() -> Table:
    polynomials = aligned(_POWERS * _ROW).reshape(_POWERS, _ROW)
    by_lane = aligned(2 * LANES).reshape(2, LANES)
    lattices = (new_lattice(_SHORT_STEPS), new_lattice(STEPS), new_lattice(FINE_STEPS))
    return Table(lattices, polynomials, aligned(NODES), by_lane)


@part
def vol_axis(today: float, least: float, most: float) -> VolAxis:
    """The axis over deviations from ``least`` to ``most``, finest near ``today``."""
    least, most = 0.99 * least, 1.01 * most
    centre = min(max(today, least), most)
    top, bottom = 1 / (least + centre), 1 / (most + centre)
    return VolAxis(centre, 2 / (top - bottom), (top + bottom) / (top - bottom))


@part
def erase(table: Table) -> None:
    """No premium anywhere."""
    for at in range(0, _POWERS * _ROW, LANES):
        store(table.polynomials, at, spread(0))


@part
def tabulate(
    table: Table,
    grid: ScenarioGrid,
    terms: Columns,
    i: int,
    expiry: Expiry,
    horizon: float,
    axis: VolAxis,
) -> None:
    """Fit contract ``i``'s premium at the horizon into an erased table."""
    size = 2 if needs_fine_steps(terms, i) else int(expiry.years > _SHORT)
    lattice, levels = table.lattices[size], 0
    while levels < MAX_LEVELS and expiry.years > _FINEST_STEP * (lattice.steps << 2 * levels):
        levels += 1
    clear(lattice, levels)
    lay_out(lattice, levels, 0, LANES, terms, i, horizon)

    is_call, spot, strike = terms.is_call[i], terms.spot[i], terms.strike[i]
    for at in range(0, NODES, LANES):
        moneyness = log(risky_share(expiry, spot, load(grid.node_growth, at)) * (spot / strike))
        store(table.moneyness, at, -moneyness if is_call else moneyness)
    kink = expiry.escrow / strike / 2 if is_call else 0.0
    width = _solve(table, lattice, levels, axis, kink)

    for at in range(0, NODES, LANES):
        growth = load(grid.node_growth, at)
        unit = risky_share(expiry, spot, growth) * spot if is_call else spread(strike)
        most = max(growth * spot - expiry.paid, 0) if is_call else spread(math.inf)
        _fit_nodes(table, lattice, levels, width, at, unit, most)


@part
def _solve(table: Table, lattice: Lattice, levels: int, axis: VolAxis, kink: float) -> int:
    """Roll back, leave the premium in ``lattice.american``, and give the number of cells today.

    A lattice too narrow for all the scenarios sits as near as it can to the payoff's ``kink``.
    """
    low = min(table.moneyness[0], table.moneyness[NODES - 1])
    high = max(table.moneyness[0], table.moneyness[NODES - 1])
    deviation = axis.scale / (axis.offset - load(_CHEBYSHEV, 0)) - axis.centre
    deviation = clip(deviation, 1e-7, MAX_DEVIATION)
    step = spacing(lattice.steps, levels)
    store(table.by_lane, LANES, deviation * step)
    width = int(min((high - low) / table.by_lane[1, LANES - 1], MAX_WIDTH / step)) + 1
    span = deviation * (step * width)
    start = max(min(kink - span / 2, high - span), low)
    store(table.by_lane, 0, start)

    roll_back(lattice, levels, width, start, deviation)
    for at in range((lattice.origin - 1) * LANES, (lattice.origin + width + 2) * LANES, LANES):
        store(lattice.american, at, load(lattice.american, at) - load(lattice.european, at))
    return width


@part
def _fit_nodes(
    table: Table, lattice: Lattice, levels: int, width: int, at: int, unit: Lanes, most: Lanes
) -> None:
    """Read each vol's lattice at sixteen nodes, and add its part to their polynomials."""
    moneyness = load(table.moneyness, at)
    narrow = width * spacing(lattice.steps, levels) >= MAX_WIDTH * 0.999
    outside = certain_premium(lattice, levels, moneyness) if narrow else spread(0)
    for lane in range(LANES):
        place = (moneyness - table.by_lane[0, lane]) / table.by_lane[1, lane]
        inside = clip(place, 0, width)
        cell = min(floor(inside), width - 1)
        weights, premium = cubic_weights(inside - cell), spread(0)
        for j in range(4):
            index = (cell + (lattice.origin + j - 1)) * LANES + lane
            premium = premium + weights[j] * gather(lattice.american, index)
        if narrow:
            premium = where(abs(place - inside) < 0.01, premium, outside)
        premium = clip(premium * unit, 0, most)
        for power in range(_POWERS):
            to = power * _ROW + at
            store(table.polynomials, to, load(table.polynomials, to) + _FIT[power, lane] * premium)


@inline
def _premium(table: Table, node: int, way: Lanes, x: Lanes) -> Lanes:
    left, right = spread(table.polynomials[0, node]), spread(table.polynomials[0, node + 1])
    for power in range(1, _POWERS):
        left = left * x + table.polynomials[power, node]
        right = right * x + table.polynomials[power, node + 1]
    return max(left + way * (right - left), 0)


@part
def add_premium(
    changes: Float32Array,
    table: Table,
    grid: ScenarioGrid,
    deviations: Float32Array,
    axis: VolAxis,
    exercise: tuple[float, float],
) -> None:
    """Make a row of European changes American. Exercise gives a slope in growth, and a constant."""
    slope, constant = spread(exercise[0]), spread(exercise[1])
    centre, scale, offset = spread(axis.centre), spread(axis.scale), spread(axis.offset)
    for node in range(len(grid.starts) - 1):
        stop = grid.starts[node + 1]
        for at in range(grid.starts[node], stop, LANES):
            x = offset - scale / (load(deviations, at) + centre)
            european = load(changes, at)
            held = european + _premium(table, node, load(grid.way, at), x)
            american = max(held, slope * load(grid.growth, at) + constant)
            store(changes, at, where(load(_LANE_NUMBERS, 0) < stop - at, american, european))
