"""The Treasury curve's tenors as risk factors, which move by absolute changes."""

from dataclasses import replace

import numpy as np

from riskengine.arrays import BoolArray, Float64Array
from riskengine.calibration.feeds import Feeds
from riskengine.calibration.history import CurveHistory
from riskengine.calibration.market_state import BONDS, RATES, MarketState
from riskengine.instruments.calendar import as_days
from riskengine.notices import Notice
from riskengine.products import curves
from riskengine.products.moves import Leader
from riskengine.products.product import Factors

TENORS = {"3m": 91.0, "1y": 365.0, "2y": 730.0, "5y": 1826.0, "10y": 3652.0, "30y": 10957.0}
TENOR_DAYS = np.array(list(TENORS.values()))
# Daily sds for a day without rates: a little above those of Treasury yields from 2000 to 2026.
_PRIOR_SD = np.array([5.0, 5.0, 6.0, 6.5, 6.5, 6.0]) * 1e-4
# Correlations fall with the distance between these: 0.9 from two years to five, 0.3 from 3m to 2y.
_PLACES = np.array([0.0, 0.8, 1.1, 1.2, 1.27, 1.35])
# Bonds gain as yields fall, which is the order in which they join other prices.
_LEADER = Leader(RATES, -1, list(TENORS).index("5y"))


def with_rate_factors(factors: Factors, market: MarketState, feeds: Feeds) -> Factors:
    """Add the tenors, if there are rates at all."""
    if "rates" not in market.as_of or market.rate_problem:
        return factors
    history = factors.history
    rows = curves.rows_of(history, feeds)
    changes, missing = _rate_changes(feeds)
    changes, missing = changes[rows], missing[rows]
    window, used = feeds.settings.model.window, curves.open_days(history, feeds)
    if not factors.priors:
        used &= ~missing
    # A prior would only water down what a longer record shows.
    if (~missing).sum() >= window // 2:
        used[:-window] &= ~missing[:-window]
    changes, missing = np.where(used[:, None], changes, np.nan), missing & used
    notices = []
    if missing.any():
        message = (
            f"Rates are missing on {missing[-window:].sum()} of the last {window} days. A prior "
            "of about 6 basis points a day, unrelated to stocks, stands in for them."
        )
        notices.append(Notice(BONDS, "prior-rate-history", message))
    curve = CurveHistory(RATES, tuple(TENORS), changes, absolute=True)
    history = replace(history, curves=(*history.curves, curve))
    return factors.adding(history, notices=notices, leaders={RATES: _LEADER})


@curves.once
def _rate_changes(feeds: Feeds) -> tuple[Float64Array, BoolArray]:
    """(dates, tenors) changes over all the feeds' dates, and the days that are a prior's."""
    dates = feeds.all_prices.dates
    rates = feeds.source.read("rates", (dates[0] - 7).item(), dates[-1].item())
    days, day = np.unique(as_days(rates["date"]), return_inverse=True)
    tenors, tenor = np.unique(rates["days"].to_numpy(), return_inverse=True)
    given = np.full((len(days) + 1, max(len(tenors), 1)), np.nan)
    given[day, tenor] = rates["rate"].to_numpy()
    # The bond market shuts on a few days when stocks trade, and its rates stand over those.
    sessions = np.concatenate([dates[:1] - 1, dates])
    latest = np.searchsorted(days, sessions, side="right") - 1
    eves = np.concatenate([sessions[:1] - 4, sessions[:-1]])
    known = np.append(days, np.datetime64("NaT"))[latest] >= eves
    moved = np.diff(given[np.where(known, latest, -1)], axis=0)
    nodes = np.broadcast_to(tenors if len(tenors) else TENOR_DAYS[:1], moved.shape)
    changes = curves.interpolate_rows(nodes, moved, TENOR_DAYS)
    missing = np.isnan(changes[:, 0])
    changes[missing] = _PRIOR_SD * curves.curve_noise(RATES, dates[missing], _PLACES)
    return changes, missing
