"""The textbook tests of a VaR. Their own p-values hold only for independent observations."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, chdtrc, xlogy

from riskengine.arrays import Float64Array

# Cumulative probabilities at which the Basel Committee's yellow and red zones begin.
_YELLOW, _RED = 0.95, 0.9999


@dataclass(frozen=True)
class TrafficLight:
    """``cumulative`` is the chance that a right model has no more breaches than were seen."""

    zone: str
    cumulative: float


def kupiec_ratio(observations: float, breaches: ArrayLike, rate: float) -> Float64Array:
    """Likelihood ratio of the breach rate seen against ``rate``. It grows on either side."""
    breaches = np.asarray(breaches, dtype=np.float64)
    others = observations - breaches
    promised = xlogy(breaches, rate) + xlogy(others, 1 - rate)
    return np.asarray(np.maximum(2 * (_best_fit(others, breaches) - promised), 0))


def christoffersen_ratio(
    n00: ArrayLike, n01: ArrayLike, n10: ArrayLike, n11: ArrayLike
) -> Float64Array:
    """Likelihood ratio against independence. ``n01`` counts calm periods followed by a breach."""
    apart = _best_fit(n00, n01) + _best_fit(n10, n11)
    together = _best_fit(np.add(n00, n10), np.add(n01, n11))
    return np.asarray(np.maximum(2 * (apart - together), 0))


def chi_square_p_value(ratio: float, degrees: int = 1) -> float:
    """The large-sample p-value of a likelihood ratio."""
    return float(chdtrc(degrees, ratio))


def traffic_light(observations: float, breaches: float, rate: float) -> TrafficLight:
    """The Basel zone by the binomial law. The counts may be effective ones, and so fractions."""
    others = observations - breaches
    cumulative = float(betainc(others, breaches + 1, 1 - rate)) if others > 0 else 1.0
    if cumulative < _YELLOW or breaches == 0:
        return TrafficLight("green", cumulative)
    return TrafficLight("yellow" if cumulative < _RED else "red", cumulative)


def acerbi_szekely(severity: ArrayLike, breaches: ArrayLike) -> Float64Array:
    """One less the losses beyond VaR, each over its ES and summed, for each breach.

    With the breaches seen it is Z1, and with those expected, Z2. Both are 0 on average for a
    right model, and negative when ES is too small.
    """
    return np.asarray(1 - np.divide(severity, breaches))


def _best_fit(calm: ArrayLike, breaches: ArrayLike) -> Float64Array:
    """Log likelihood of these counts at their own breach rate."""
    total = np.add(calm, breaches)
    return np.asarray(xlogy(calm, calm) + xlogy(breaches, breaches) - xlogy(total, total))
