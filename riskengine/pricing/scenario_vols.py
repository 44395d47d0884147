"""A contract's vol in each scenario, by the rule of ``pivots.moves``.

Its vol on the smile and its shares of the pivots' moves depend on the price move alone. Sorted
scenarios lie so close that, in most blocks, all four are straight lines to within rounding. Each
block is checked at its middle, and worked out in full if it bends.
"""

import math
from typing import NamedTuple

from riskengine.arrays import Float32Array, Float64Array
from riskengine.pricing.compiling import inline, part
from riskengine.pricing.expiry import (
    LEAST_VARIANCE,
    LOG_RISKY,
    MOST_VARIANCE,
    MOVES,
    Expiry,
    risky_share,
)
from riskengine.pricing.lane_math import QUARTILE, clip, exp2, log, quartile_place
from riskengine.pricing.lanes import LANES, Lanes, load, smallest, spread, store, where
from riskengine.pricing.scenario_grid import BLOCK, ScenarioGrid
from riskengine.pricing.terms import INSTANT

# The rows of a contract's lines: four values at the blocks' starts, four slopes, and the bend.
_SLOPES, _BEND = 4, 8
LINE_ROWS = 9
_MOST_BEND = 3e-6  # in deviations; a price moves by at most 0.4 of the forward times that
_LEAST_DEVIATION = 1e-9


class Place(NamedTuple):
    """A contract on its smile. ``k`` is ln(strike / forward) at a risky spot of today's spot."""

    k: float
    a: float
    b: float
    rho: float
    m: float
    sigma: float
    root_years: float
    scale: float  # from the smile's vol to the contract's deviation
    wing_variance: float


@part
def place_on_smile(smile: Float64Array, i: int, expiry: Expiry, k: float, offset: float) -> Place:
    """``offset`` is the contract's vol over the smile's."""
    a, b, rho, m, sigma = smile[i, 0], smile[i, 1], smile[i, 2], smile[i, 3], smile[i, 4]
    root_years = math.sqrt(max(expiry.years, INSTANT))
    scale = max(offset * math.sqrt(expiry.years), _LEAST_DEVIATION)
    return Place(k, a, b, rho, m, sigma, root_years, scale, expiry.wing_variance)


@inline
def _read_smile(place: Place, log_risky: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The deviation before the pivots move, and the shares of deltas 25, 50 and 75."""
    k = place.k - log_risky
    x = k - place.m
    variance = place.a + place.b * (place.rho * x + math.sqrt(x * x + place.sigma**2))
    vol = math.sqrt(clip(variance, LEAST_VARIANCE, MOST_VARIANCE))
    inverse = 1 / vol
    d1 = vol * (place.root_years / 2) - k * inverse * (1 / place.root_years)
    side = quartile_place(d1)
    wing = where(d1 > QUARTILE, min(inverse * inverse * place.wing_variance, 1), 1)
    return place.scale * vol, max(-side, 0), 1 - abs(side), max(side, 0) * wing


@part
def draw_lines(
    lines: Float32Array, grid: ScenarioGrid, place: Place, expiry: Expiry, spot: float
) -> None:
    """Fill ``lines`` (LINE_ROWS, knots) with each block's straight lines, and their error."""
    knots = len(grid.knots)
    for at in range(0, knots, LANES):
        values = _read_smile(place, log(risky_share(expiry, spot, load(grid.knots, at))))
        for row in range(4):
            store(lines, row * knots + at, values[row])
    for at in range(0, knots - LANES, LANES):
        left, right = load(grid.knots, at), load(grid.knots, at + 1)
        middle = _read_smile(place, log(risky_share(expiry, spot, (left + right) * 0.5)))
        per_growth, bend = 1 / max(right - left, 1e-7 * left), spread(0)
        for row in range(4):
            first, last = load(lines, row * knots + at), load(lines, row * knots + at + 1)
            store(lines, (_SLOPES + row) * knots + at, (last - first) * per_growth)
            # A share multiplies a log move, which is at most about 1.
            bend = bend + abs((first + last) * 0.5 - middle[row]) * (
                middle[0] if row else spread(1)
            )
        store(lines, _BEND * knots + at, bend * max(right, 1))


@part
def fill_deviations(
    deviations: Float32Array,
    lines: Float32Array,
    shared: Float32Array,
    grid: ScenarioGrid,
    place: Place,
) -> tuple[float, float]:
    """Each scenario's vol times the root of the years left. Returns the least and the most."""
    padded = len(deviations)
    least, most = spread(math.inf), spread(0)
    for block in range(padded // BLOCK):
        bends = lines[_BEND, block] > _MOST_BEND
        for at in range(block * BLOCK, (block + 1) * BLOCK, LANES):
            if bends:
                base, at_25, at_50, at_75 = _read_smile(
                    place, load(shared, LOG_RISKY * padded + at)
                )
            else:
                along = load(grid.growth, at) - grid.knots[block]
                base = lines[0, block] + along * lines[_SLOPES, block]
                at_25 = lines[1, block] + along * lines[_SLOPES + 1, block]
                at_50 = lines[2, block] + along * lines[_SLOPES + 2, block]
                at_75 = lines[3, block] + along * lines[_SLOPES + 3, block]
            move = at_25 * load(shared, MOVES * padded + at)
            move = move + at_50 * load(shared, (MOVES + 1) * padded + at)
            move = move + at_75 * load(shared, (MOVES + 2) * padded + at)
            deviation = max(base * exp2(move), _LEAST_DEVIATION)
            store(deviations, at, deviation)
            least, most = min(least, deviation), max(most, deviation)
    return smallest(least), -smallest(-most)
