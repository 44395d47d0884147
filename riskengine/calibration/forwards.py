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

PASSES = 8  # Each leaves from a sixth to a half of the error that early exercise made in the last.
SETTLED = 1e-4
# Prior deviations of the line's intercept, and of one expiry's carry around the line's slope.
OFFSET_SPREAD, EXPIRY_SPREAD = 0.005, 0.01
# The same for the slope. Borrow costs and unlisted dividends raise it, and little lowers it.
CARRY_SPREAD, NEGATIVE_CARRY_SPREAD = 0.03, 0.005
CARRY_LIMITS = (-0.2, 2.0)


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
    parity, slope = _without_early_exercise(chain, expiries, funding, given_spot)
    spot, front_years = _implied_spot(expiries, funding, parity.forward, slope * storable)
    astray = np.abs(np.log(spot / given_spot)) > tolerance + front_years / 2
    from_parity = np.isnan(given_spot) | (astray & storable)
    spot = np.where(from_parity, spot, given_spot)

    plain = funding.forwards(name, spot[name], years).forward
    basis = np.log(plain / parity.forward)
    offset, slope = _line(expiries, basis, parity.error, names)
    # An offset in trades shows only how the price moved between them and the close.
    offset = np.where(storable & (group_sum(parity.firm, name, names) > 0), offset, 0.0)
    line = offset[name] + slope[name] * years
    basis = np.where(storable[name], _shrunk(basis, line, parity, years), basis)
    far_carry = np.where(storable, slope, funding.curve.at(1.0))
    carry, source = _fill(expiries, basis / years, far_carry, parity.firm)
    forward = plain * np.exp(-carry * years)
    return Forwards(forward, carry, source, spot, from_parity, far_carry, offset)


def _without_early_exercise(
    chain: Chain, expiries: Expiries, funding: Funding, given_spot: Float64Array
) -> tuple[Estimate, Float64Array]:
    """Parity in European terms, and each name's carry.

    The premium of early exercise depends on the carry that is being measured, so the two are
    found in turn. It is valued at the spot that the options imply, whatever spot was given.
    """
    name, years, names = expiries.name, expiries.years, len(given_spot)
    pairs = Pairs.nearest(chain, expiries.of, given_spot, funding.curve)
    parity = pairs.estimate(name)
    implied, _ = _implied_spot(expiries, funding, parity.forward, np.zeros(names))
    spot = np.where(np.abs(np.log(implied / given_spot)) < 0.1, given_spot, implied)
    held = funding.forwards(name, spot[name], years)
    valued_at = np.full(len(name), np.inf)
    for _ in range(PASSES):
        basis = np.log(held.forward / parity.forward)
        offset, slope = _line(expiries, basis, parity.error, names)
        moved = np.abs(parity.forward / valued_at - 1) > np.maximum(SETTLED, parity.error / 5)
        spread = (2 * EXPIRY_SPREAD + np.abs(slope[name]) / 2) * years
        belief = spread**2 / (spread**2 + parity.error**2 + 0.001**2)
        carry = slope[name] + belief * ((basis - offset[name]) / years - slope[name])
        true_spot = parity.forward * np.exp((carry - held.rate) * years) + held.escrow
        valued = pairs.with_premiums(funding, true_spot, carry, moved)
        if valued is pairs:
            return parity, slope
        valued_at = np.where(moved, parity.forward, valued_at)
        pairs, parity = valued, valued.estimate(name)
    return parity, _line(expiries, np.log(held.forward / parity.forward), parity.error, names)[1]


def _implied_spot(
    expiries: Expiries, funding: Funding, forward: Float64Array, carry: Float64Array
) -> tuple[Float64Array, Float64Array]:
    """By name: the spot behind its first known forward, and that expiry's years; or NaN."""
    known = np.flatnonzero(~np.isnan(forward))
    front = known[run_starts(expiries.name[known])]
    name, years = expiries.name[front], expiries.years[front]
    held = funding.forwards(name, forward[front], years)
    spot, front_years = np.full((2, len(carry)), np.nan)
    spot[name] = forward[front] * np.exp((carry[name] - held.rate) * years) + held.escrow
    front_years[name] = years
    return spot, front_years


def _line(
    expiries: Expiries, basis: Float64Array, error: Float64Array, names: int
) -> tuple[Float64Array, Float64Array]:
    """Each name's intercept and slope of basis on years: robust, and drawn towards zero.

    The slope's prior widens with the slope, so a steep one that the data insist on survives.
    """
    known = ~np.isnan(basis)
    name, years, basis = expiries.name[known], expiries.years[known], basis[known]
    noise = error[known] ** 2 + (EXPIRY_SPREAD / 2 * years) ** 2 + 2e-4**2
    variance, prior = noise, np.full(names, 0.3**2)
    for _ in range(6):
        w, wt, wtt, wb, wtb = (
            group_sum(term / variance, name, names)
            for term in (np.ones(len(name)), years, years**2, basis, years * basis)
        )
        w, wtt = w + OFFSET_SPREAD**-2, wtt + 1 / prior
        slope = np.clip((w * wtb - wt * wb) / (w * wtt - wt**2), *CARRY_LIMITS)
        offset = (wb - slope * wt) / w
        variance = noise + ((basis - offset[name] - slope[name] * years) / 3) ** 2
        prior = np.where(
            slope > 0, CARRY_SPREAD**2 + slope**2, NEGATIVE_CARRY_SPREAD**2 + slope**2 / 4
        )
    return offset, slope


def _shrunk(
    basis: Float64Array, line: Float64Array, parity: Estimate, years: Float64Array
) -> Float64Array:
    """Parity's basis, moved towards the name's line as far as its own error leaves in doubt.

    Noise of 0.3% in a forward three days out would otherwise pass for a borrow cost of 36%.
    """
    spread = EXPIRY_SPREAD * years + 0.001 * parity.firm
    doubt = parity.error**2 / (parity.error**2 + spread**2)
    limit = np.where(parity.firm, 3, 6) * parity.error
    return np.asarray(basis + np.clip(doubt * (line - basis), -limit, limit))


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
