"""Black's formula and its inverse, in float64, for compiled callers.

Both work on the time value over the lesser of forward and strike, which lies between 0 and 1 and
is the same for a call and a put. ``distance`` is ``abs(ln(strike / forward))``, and ``deviation``
is vol times the square root of the years.
"""

import math

from riskengine.pricing.compiling import part
from riskengine.pricing.lane_math import black_tails, clip, exp, log
from riskengine.pricing.lanes import Lanes, where
from riskengine.pricing.terms import Columns

_ROOT_HALF = math.sqrt(0.5)
_DENSITY = 1 / math.sqrt(2 * math.pi)


@part
def present_values(terms: Columns, i: int, risky: float) -> tuple[float, float, float]:
    """Of stock and strike at expiry: the lesser, the ratio above 1, and the gain on exercise."""
    years = max(terms.years[i], 0.0)
    stock = risky * math.exp(-terms.carry[i] * years)
    cash = terms.strike[i] * math.exp(-terms.rate[i] * years)
    parity = max(stock - cash if terms.is_call[i] else cash - stock, 0.0)
    return min(stock, cash), max(stock, cash) / min(stock, cash), parity


@part
def time_value(distance: float, ratio: float, deviation: float) -> float:
    """``ratio`` is ``exp(distance)``."""
    d = distance / deviation - deviation / 2
    return 0.5 * (math.erfc(d * _ROOT_HALF) - ratio * math.erfc((d + deviation) * _ROOT_HALF))


@part
def time_value_slope(distance: float, deviation: float) -> float:
    """The derivative of ``time_value`` in the deviation."""
    return _DENSITY * math.exp(-0.5 * (distance / deviation - deviation / 2) ** 2)


@part
def _rough_quantile(p: float) -> float:
    """The normal quantile to 0.2%, by Winitzki's formula."""
    log_spread = -math.log(4 * p * (1 - p)) if abs(p - 0.5) > 1e-4 else (2 * p - 1) ** 2
    t = 2 / (math.pi * 0.147) - log_spread / 2
    square = log_spread / 0.147 / (math.sqrt(t * t + log_spread / 0.147) + t)
    return math.copysign(math.sqrt(2 * square), p - 0.5)


@part
def rough_deviation(distance: float, ratio: float, value: float) -> float:
    """A start for the search: the lower bound of Choi, Huh and Su, which is tight everywhere."""
    d = _rough_quantile(min(value * (value + ratio) / (2 * value + (ratio - 1)), 1 - 1e-16))
    root = math.sqrt(d * d + 2 * distance)
    return max(d + root if d >= 0 else 2 * distance / (root - d), value)


@part
def closer_deviations(distance: Lanes, value: Lanes, start: Lanes) -> Lanes:
    """Two cheap Newton steps in float32, where it has the range, to save one in float64."""
    deviation = start
    for _ in range(2):
        d1 = deviation * 0.5 - distance / deviation
        now = max(where(d1 > 0, 1, 0) + black_tails(d1, d1 - deviation), 1e-30)
        step = log(value / now) * now / (_DENSITY * exp(-0.5 * d1 * d1))
        deviation = clip(deviation + step, deviation * 0.5, deviation * 2)
    return where(min(value * 1e9, start) > 1e-3, deviation, start)


@part
def better_deviation(distance: float, ratio: float, value: float, deviation: float) -> float:
    """One Householder step, of fourth order, on the log of the time value."""
    now = max(time_value(distance, ratio, deviation), 1e-300)
    slope = time_value_slope(distance, deviation) / now
    newton = math.log(value / now) / slope
    square = (distance / deviation) ** 2
    bend = square / deviation - deviation / 4
    second = bend - slope
    third = bend * bend - 3 * square / deviation**2 - 0.25 - slope * (3 * bend - 2 * slope)
    factor = (1 + second * newton / 2) / (1 + newton * (second + third * newton / 6))
    step = newton * factor if 0.25 < factor < 4 else newton
    return min(max(deviation + step, deviation / 2), 2 * deviation)


@part
def implied_deviation(distance: float, ratio: float, value: float, deviation: float) -> float:
    """The inverse of ``time_value``, for a value strictly between 0 and 1, from a start."""
    for _ in range(20):
        last, deviation = deviation, better_deviation(distance, ratio, value, deviation)
        # The error left is about the fourth power of the last step.
        if abs(deviation - last) < 8e-3 * last:
            break
    return deviation
