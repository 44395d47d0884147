"""Each expiry's forward and carry, and each name's spot.

The *basis* of an expiry is its carry times its years: the log of the forward that rates and
dividends give, over the one that the market shows. Across a name's expiries it is close to a
line. The slope is the name's carry, and the intercept shows a spot out of step with the quotes.
"""

from dataclasses import dataclass

import numpy as np

from pivots.term import carry_at
from riskengine.arrays import BoolArray, Float64Array, IntArray
from riskengine.calibration.funding import Funding
from riskengine.calibration.groups import group_bounds, group_sum, run_starts
from riskengine.calibration.marks import Chain
from riskengine.calibration.parity import Estimate, Pairs

PASSES = 4  # Each leaves about a fifth of the error that early exercise made in the last.
SETTLED = 1e-4
# Prior deviations of the line's intercept and slope, and of one expiry's carry around the slope.
OFFSET_SPREAD, CARRY_SPREAD, EXPIRY_SPREAD = 0.005, 0.04, 0.01
CARRY_LIMITS = (-0.05, 1.0)


@dataclass(frozen=True)
class Expiries:
    """The expiries of a chain's plain, live options, sorted by name and years.

    ``of`` is the expiry of each of the chain's contracts, and -1 for any other contract.
    """

    of: IntArray
    name: IntArray
    days: IntArray
    years: Float64Array

    @classmethod
    def among(cls, chain: Chain, plain: BoolArray) -> "Expiries":
        rows = np.flatnonzero(plain)
        starts = run_starts(chain.name[rows], chain.years[rows])
        of = np.full(len(plain), -1)
        of[rows] = np.cumsum(starts) - 1
        first = rows[starts]
        return cls(of, chain.name[first], chain.days[first], chain.years[first])


@dataclass(frozen=True)
class Forwards:
    """``forward``, ``carry`` and ``source`` are by expiry, and the other arrays by name.

    ``spot`` is NaN for a name with no price at all, and so are its forwards. ``offset`` is the
    log of the spot over the one that firm quotes imply.
    """

    forward: Float64Array
    carry: Float64Array
    source: np.ndarray
    spot: Float64Array
    spot_from_parity: BoolArray
    far_carry: Float64Array
    offset: Float64Array


def imply_forwards(
    chain: Chain,
    expiries: Expiries,
    funding: Funding,
    given_spot: Float64Array,
    tolerance: Float64Array,
    storable: BoolArray,
) -> Forwards:
    """Forwards from parity where it can be measured, and else from the name's other expiries.

    The last three arguments are by name. Parity replaces a spot that is NaN, or further from it
    than ``tolerance`` in logs. A name that is not ``storable``, such as VIX, has forwards that owe
    nothing to its spot or to each other.
    """
    name, years, names = expiries.name, expiries.years, len(given_spot)
    held = funding.forwards(name, np.ones(len(name)), years)
    rate, escrow = held.rate, held.escrow
    pairs = Pairs.nearest(chain, expiries.of, funding.curve)
    slope, before = np.zeros(names), np.full(len(name), np.inf)
    for left in reversed(range(PASSES)):
        parity = pairs.estimate(name)
        implied_spot = parity.forward * np.exp((slope[name] - rate) * years) + escrow
        front = _front(np.where(np.isnan(implied_spot), np.nan, years), name, names)
        front_spot, front_years = np.append([implied_spot, years], [[np.nan]] * 2, 1)[:, front]
        astray = np.abs(np.log(front_spot / given_spot)) > tolerance + front_years / 2
        from_parity = np.isnan(given_spot) | (astray & storable)
        spot = np.where(from_parity, front_spot, given_spot)
        plain = funding.forwards(name, spot[name], years).forward
        basis = np.log(plain / parity.forward)
        offset, slope = _line(expiries, basis, parity.error, names)
        moved = np.abs(parity.forward / before - 1) > SETTLED
        if not left or not moved.any():
            break
        # Early exercise depends on the true carry, and not on a spot that is out of step.
        true_spot = parity.forward * np.exp((slope[name] - rate) * years) + escrow
        pairs = pairs.with_premiums(funding, true_spot, slope[name], moved)
        before = np.where(moved, parity.forward, before)

    offset = np.where(storable & (group_sum(parity.firm, name, names) > 0), offset, 0.0)
    line = offset[name] + slope[name] * years
    basis = np.where(storable[name], _shrunk(basis, line, parity, years), basis)
    far_carry = np.where(storable, slope, funding.curve.at(1.0))
    carry, source = _fill(expiries, basis / years, far_carry, parity.firm)
    forward = plain * np.exp(-carry * years)
    return Forwards(forward, carry, source, spot, from_parity, far_carry, offset)


def _front(years: Float64Array, name: IntArray, names: int) -> IntArray:
    """Each name's first expiry whose ``years`` is not NaN, or -1."""
    known = np.flatnonzero(~np.isnan(years))
    first = known[run_starts(name[known])]
    front = np.full(names, -1)
    front[name[first]] = first
    return front


def _line(
    expiries: Expiries, basis: Float64Array, error: Float64Array, names: int
) -> tuple[Float64Array, Float64Array]:
    """Each name's intercept and slope of basis on years: robust, and drawn towards zero."""
    known = ~np.isnan(basis)
    name, years, basis = expiries.name[known], expiries.years[known], basis[known]
    variance = error[known] ** 2 + (EXPIRY_SPREAD / 2 * years) ** 2 + 2e-4**2
    weight = 1 / variance
    for _ in range(3):
        w, wt, wtt, wb, wtb = (
            group_sum(weight * term, name, names)
            for term in (np.ones(len(name)), years, years**2, basis, years * basis)
        )
        w, wtt = w + OFFSET_SPREAD**-2, wtt + CARRY_SPREAD**-2
        slope = np.clip((w * wtb - wt * wb) / (w * wtt - wt**2), *CARRY_LIMITS)
        offset = (wb - slope * wt) / w
        weight = 1 / (variance + ((basis - offset[name] - slope[name] * years) / 3) ** 2)
    return offset, slope


def _shrunk(
    basis: Float64Array, line: Float64Array, parity: Estimate, years: Float64Array
) -> Float64Array:
    """Parity's basis, moved towards the name's line as far as its own error leaves in doubt.

    Noise of 0.3% in a forward three days out would otherwise pass for a borrow cost of 36%.
    """
    spread = EXPIRY_SPREAD * years + 0.001 * parity.firm
    doubt = parity.error**2 / (parity.error**2 + spread**2)
    return basis + np.clip(doubt * (line - basis), -3 * parity.error, 3 * parity.error)


def _fill(
    expiries: Expiries, carry: Float64Array, far_carry: Float64Array, firm: BoolArray
) -> tuple[Float64Array, np.ndarray]:
    """Carries, with each NaN taken from the name's other expiries, and the source of each."""
    name, years, known = expiries.name, expiries.years, ~np.isnan(carry)
    bounds = group_bounds(name[known], len(far_carry))
    borrowed = ~known & (np.diff(bounds) > 0)[name]
    filled = np.where(known, carry, far_carry[name])
    filled[borrowed] = carry_at(
        bounds, years[known], carry[known], far_carry, name[borrowed], years[borrowed]
    )
    sources = ["parity", "trades", "carry"]
    return filled, np.select([known & firm, known, borrowed], sources, "rates")
