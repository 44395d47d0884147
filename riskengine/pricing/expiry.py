"""What the contracts of one expiry share in each scenario: the forward and the pivots' moves."""

import math
from typing import NamedTuple

from pivots.smile import MAX_VOL, MIN_VOL
from riskengine.arrays import Float32Array, Float64Array
from riskengine.pricing.compiling import inline, part
from riskengine.pricing.lane_math import QUARTILE, clip, log
from riskengine.pricing.lanes import LANES, Lanes, load, spread, store
from riskengine.pricing.scenario_grid import ScenarioGrid
from riskengine.pricing.terms import INSTANT, LEAST_RISKY, Columns

LEAST_VARIANCE, MOST_VARIANCE = MIN_VOL**2, MAX_VOL**2

# The rows of an expiry's scenario arrays. From MOVES on: log2 vol moves at deltas 25, 50, 75.
RISKY, LOG_RISKY, MOVES = range(3)
SHARED_ROWS = 5


class Expiry(NamedTuple):
    """An expiry as seen from the horizon. Amounts are per share."""

    years: float  # left to run; 0 if it has passed
    paid: float  # dividends that go ex inside the horizon, and before the expiry
    escrow: float  # value at the horizon of those after it
    risky_today: float
    wing_variance: float  # the smile's at delta 75


@part
def same_expiry(terms: Columns, smile: Float64Array, i: int, j: int) -> bool:
    """Whether two contracts differ in nothing that an ``Expiry`` or its arrays depend on."""
    same = terms.years[i] == terms.years[j] and terms.schedule[i] == terms.schedule[j]
    same = same and terms.spot[i] == terms.spot[j] and terms.rate[i] == terms.rate[j]
    for term in range(5):
        same = same and smile[i, term] == smile[j, term]
    return bool(same)


@part
def smile_variance(smile: Float64Array, i: int, k: float) -> float:
    offset = k - smile[i, 3]
    shape = smile[i, 2] * offset + math.sqrt(offset * offset + smile[i, 4] ** 2)
    return float(min(max(smile[i, 0] + smile[i, 1] * shape, LEAST_VARIANCE), MOST_VARIANCE))


@part
def _wing_variance(smile: Float64Array, i: int, years: float) -> float:
    """The smile's variance at delta 75, by the bisection of ``pivots.smile``."""
    low, high = LEAST_VARIANCE, MOST_VARIANCE
    for _ in range(26):
        variance = math.sqrt(low * high)
        deviation = math.sqrt(variance * years)
        if smile_variance(smile, i, deviation * (deviation / 2 - QUARTILE)) > variance:
            low = variance
        else:
            high = variance
    return math.sqrt(low * high)


@part
def describe_expiry(terms: Columns, smile: Float64Array, i: int, horizon: float) -> Expiry:
    paid = escrow = escrow_today = 0.0
    for j in range(terms.dividend_years.shape[1]):
        when = terms.dividend_years[terms.schedule[i], j]
        amount = terms.dividend_amounts[terms.schedule[i], j]
        if INSTANT < when <= terms.years[i] + INSTANT:
            escrow_today += amount * math.exp(-terms.rate[i] * when)
            if when <= horizon + INSTANT:
                paid += amount
            else:
                escrow += amount * math.exp(-terms.rate[i] * (when - horizon))
    years = terms.years[i] - horizon if terms.years[i] - horizon > INSTANT else 0.0
    risky_today = max(terms.spot[i] - escrow_today, LEAST_RISKY * terms.spot[i])
    return Expiry(years, paid, escrow, risky_today, _wing_variance(smile, i, max(years, INSTANT)))


@inline
def risky_share(expiry: Expiry, spot: float, growth: Lanes) -> Lanes:
    """The scenario's risky spot over today's spot."""
    return max(growth - (expiry.paid + expiry.escrow) / spot, growth * LEAST_RISKY)


@part
def fill_shared(
    shared: Float32Array, grid: ScenarioGrid, expiry: Expiry, spot: float, weights: Float32Array
) -> None:
    """Fill ``shared`` (SHARED_ROWS, padded). ``weights`` (3, pivots) gives its last three rows."""
    padded = len(grid.growth)
    for at in range(0, padded, LANES):
        risky = risky_share(expiry, spot, load(grid.growth, at))
        store(shared, RISKY * padded + at, risky)
        store(shared, LOG_RISKY * padded + at, log(risky))
        at_25 = at_50 = at_75 = spread(0)
        for pivot in range(len(grid.pivots)):
            move = load(grid.pivots, pivot * padded + at)
            at_25 = at_25 + weights[0, pivot] * move
            at_50 = at_50 + weights[1, pivot] * move
            at_75 = at_75 + weights[2, pivot] * move
        store(shared, MOVES * padded + at, clip(at_25, -20, 20))
        store(shared, (MOVES + 1) * padded + at, clip(at_50, -20, 20))
        store(shared, (MOVES + 2) * padded + at, clip(at_75, -20, 20))
