"""Whether a record could be a right model's, allowing for overlap and for pooled accounts."""

from dataclasses import dataclass

import numpy as np

from riskengine.arrays import Float64Array
from riskengine.backtest.coverage import (
    TrafficLight,
    acerbi_szekely,
    chi_square_p_value,
    christoffersen_ratio,
    kupiec_ratio,
    traffic_light,
)
from riskengine.backtest.panel import Panel
from riskengine.backtest.right_model import BREACH_RATE, Counts, seen_counts, simulated_counts

LEVEL = 0.05
# With fewer dates, a right model is not expected to be breached even once.
LEAST_DATES = 100


@dataclass(frozen=True)
class Score:
    """A statistic, with its simulated p-value and its critical value at 5%.

    ``p_value_if_independent`` is the textbook's chi-square figure, for comparison only.
    """

    statistic: float
    p_value: float
    critical_value: float
    p_value_if_independent: float | None = None

    @property
    def rejects(self) -> bool:
        return self.p_value <= LEVEL


@dataclass(frozen=True)
class Significance:
    """The tests of one record. Those that cannot be made are None, and ``message`` says why.

    A right model's breaches lie in ``breach_range`` 95% of the time. ``effective_observations`` is
    the number of independent ones that would pin the breach rate down as well.
    """

    message: str = ""
    expected_breaches: float | None = None
    breach_range: tuple[int, int] | None = None
    effective_observations: float | None = None
    kupiec: Score | None = None
    christoffersen: Score | None = None
    conditional_coverage: Score | None = None
    traffic_light: TrafficLight | None = None
    z1: Score | None = None
    z2: Score | None = None


def significance(panel: Panel, seed: int = 0) -> Significance:
    """Test VaR and ES at 99% on the panel's accounts, pooled."""
    if not panel.tested.any():
        valued = np.isfinite(panel.pnl).any()
        return Significance("The book carries no risk." if valued else "No day could be valued.")
    panel = panel.trimmed()
    if len(panel.session) < LEAST_DATES:
        return Significance(
            f"Too short to test: a 99% VaR needs at least {LEAST_DATES} valued dates, "
            f"and this has {len(panel.session)}."
        )
    seen, right = seen_counts(panel), simulated_counts(panel, seed)
    observations, pairs = int(panel.tested.sum()), int(panel.paired.sum())
    breaches, expected = float(seen.breaches[0]), BREACH_RATE * observations
    binomial_variance = expected * (1 - BREACH_RATE)
    inflation = (
        1.0 if panel.independent else max(float(right.breaches.var()) / binomial_variance, 1)
    )

    coverage = [kupiec_ratio(observations, c.breaches, BREACH_RATE) for c in (seen, right)]
    clustering = [_clustering(c, pairs) for c in (seen, right)]
    joint = [one + other for one, other in zip(coverage, clustering, strict=True)]
    some = right.breaches > 0
    z1 = [acerbi_szekely(c.severity, np.maximum(c.breaches, 1)) for c in (seen, right)]
    z2 = [acerbi_szekely(c.severity, expected) for c in (seen, right)]
    low, high = np.quantile(right.breaches, [LEVEL / 2, 1 - LEVEL / 2], method="nearest")
    return Significance(
        message="" if breaches else "Without a breach, Z1 and Christoffersen's test do not apply.",
        expected_breaches=expected,
        breach_range=(round(low), round(high)),
        effective_observations=observations / inflation,
        kupiec=_high_ratio(coverage[0], coverage[1], 1),
        christoffersen=_high_ratio(clustering[0], clustering[1][some], 1) if breaches else None,
        conditional_coverage=_high_ratio(joint[0], joint[1], 2),
        traffic_light=traffic_light(observations / inflation, breaches / inflation, BREACH_RATE),
        z1=_low_score(z1[0], z1[1][some]) if breaches else None,
        z2=_low_score(z2[0], z2[1]),
    )


def _clustering(counts: Counts, pairs: int) -> Float64Array:
    """Christoffersen's ratio, between each horizon and the next that does not overlap it."""
    n01, n10 = np.maximum(counts.second - counts.both, 0), counts.first - counts.both
    return christoffersen_ratio(np.maximum(pairs - counts.first - n01, 0), n01, n10, counts.both)


def _high_ratio(seen: Float64Array, right: Float64Array, degrees: int) -> Score:
    ratio, critical = float(seen[0]), float(np.quantile(right, 1 - LEVEL))
    return Score(ratio, _share_above(ratio, right), critical, chi_square_p_value(ratio, degrees))


def _low_score(seen: Float64Array, right: Float64Array) -> Score:
    score = float(seen[0])
    return Score(score, _share_above(-score, -right), float(np.quantile(right, LEVEL)))


def _share_above(value: float, right: Float64Array) -> float:
    """A Monte Carlo p-value: ties count, and so does the record itself."""
    return (1 + int((right >= value - 1e-9).sum())) / (1 + len(right))
