"""The notices that say where the model rests on something other than a name's own history."""

from collections.abc import Iterator

import numpy as np

from riskengine.arrays import SESSIONS_PER_YEAR, IntArray, TextArray
from riskengine.calibration.earnings import SHRINKAGE
from riskengine.calibration.families import Families
from riskengine.calibration.marginals import Marginals
from riskengine.calibration.observations import Observed
from riskengine.notices import Notice


def history_notices(
    what: str, symbols: TextArray, observed: Observed, proxied: IntArray, window: int
) -> Iterator[Notice]:
    """Stale, borrowed and proxy days of each name's ``what``: its "price" or its "pivot"."""
    for row in np.flatnonzero(observed.flat):
        message = f"{observed.flat[row]} days of {what} history never moved, and count as missing."
        yield Notice(str(symbols[row]), f"flat-{what}-history", message)
    for row in np.flatnonzero(observed.borrowed):
        days = observed.borrowed[row]
        message = f"{days} days of {what} history come from a name on the same reference."
        yield Notice(str(symbols[row]), f"borrowed-{what}-history", message)
    yield from proxy_notices(what, symbols, proxied, window)


def proxy_notices(
    what: str, symbols: TextArray, proxied: IntArray, window: int
) -> Iterator[Notice]:
    for row in np.flatnonzero(proxied):
        message = (
            f"{what.capitalize()} history is missing on {proxied[row]} of the {window} days behind "
            "the correlations; a proxy stands in for them."
        )
        yield Notice(str(symbols[row]), f"proxy-{what}-history", message)


def reference_notices(symbols: TextArray, families: Families) -> Iterator[Notice]:
    for row in families.refuted:
        message = "Its returns do not follow its reference, so no history is borrowed between them."
        yield Notice(str(symbols[row]), "refuted-reference", message)


def price_prior_notices(symbols: TextArray, prices: Marginals, horizon: int) -> Iterator[Notice]:
    for row in np.flatnonzero(prices.prior_weight[:, 0]):
        vol = np.sqrt(prices.variance[row, 0] * SESSIONS_PER_YEAR / horizon)
        message = f"Too few price changes to measure a volatility: a cautious {vol:.0%} is used."
        yield Notice(str(symbols[row]), "prior-price-volatility", message)


def pivot_prior_notices(symbols: TextArray, pivots: Marginals) -> Iterator[Notice]:
    weights = pivots.prior_weight.max(axis=1)
    for row in np.flatnonzero(weights):
        message = f"The pivots' history is short: a prior has {weights[row]:.0%} of the weight."
        yield Notice(str(symbols[row]), "prior-pivot-volatility", message)


def earnings_notices(what: str, symbols: TextArray, marginals: Marginals) -> Iterator[Notice]:
    """Names with a report ahead whose own past reports have under half of the weight."""
    reports = marginals.reports.min(axis=1)
    for row in np.flatnonzero(marginals.jump.any(axis=1) & (reports < SHRINKAGE)):
        message = (
            f"Earnings lie inside the horizon, and the {what} history holds {reports[row]} past "
            "reports: the move rests mostly on other names'."
        )
        yield Notice(str(symbols[row]), f"prior-{what}-earnings", message)
