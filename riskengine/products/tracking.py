"""How far funds' daily returns have strayed from their leverage times their reference's."""

from dataclasses import dataclass

import numpy as np

from riskengine.arrays import Float64Array
from riskengine.calibration.families import PRIOR_DAYS, TRACKING_ERROR
from riskengine.calibration.feeds import Feeds
from riskengine.calibration.market_state import MarketState
from riskengine.instruments.futures import VX
from riskengine.notices import Notice
from riskengine.products import curves
from riskengine.products.product import Factors

# Beyond this, a day shows a split or two closing times more often than it shows tracking.
LARGEST_RESIDUAL = 0.15
# Daily sds for a reference without returns.
_STOCK_SD, _BLEND_SD = 0.025, 0.044
# Pure closing noise gives a half. Its tails are fatter than the draws', so less is never taken.
_LEAST_VARIANCE_RATIO = 0.6
_NAMED = 3


@dataclass(frozen=True)
class Tracking:
    """``residuals`` (dates, funds) are differences of plain returns, at today's leverage.

    ``persistence`` (funds,) is a residual's sd over the horizon, over that of independent days.
    """

    owner: str
    residuals: Float64Array
    persistence: Float64Array
    notices: list[Notice]


def measure_tracking(
    funds: list[str],
    reference: str,
    guide: Float64Array,
    factors: Factors,
    market: MarketState,
    feeds: Feeds,
) -> Tracking:
    """``guide`` (dates,) has the reference's log returns."""
    history, dates, model = factors.history, factors.history.dates, feeds.settings.model
    leverage = np.column_stack([market.catalog.leverages(fund, dates) for fund in funds])
    returns = np.expm1(history.returns[:, np.searchsorted(history.symbols, funds)])
    implied = leverage * np.expm1(guide)[:, None]
    residuals = returns - implied
    outliers = np.abs(residuals) > LARGEST_RESIDUAL
    notices = [
        _outlier_notice(funds[i], dates[rows], returns[rows, i], implied[rows, i])
        for i in np.flatnonzero(outliers.any(axis=0))
        for rows in [outliers[:, i]]
    ]
    residuals = residuals.clip(-LARGEST_RESIDUAL, LARGEST_RESIDUAL) * (leverage[-1] / leverage)
    persistence = _persistence(residuals[-model.window :], model.horizon)

    gaps = np.isnan(residuals[-model.window :])
    for i in np.flatnonzero(gaps.any(axis=0) & factors.priors):
        usual = _BLEND_SD if reference == VX else _STOCK_SD
        prior = TRACKING_ERROR * abs(leverage[-1, i]) * _shrunk_sd(guide, usual)
        sd = _shrunk_sd(residuals[:, i], prior)
        open_days = curves.open_days(history, feeds)
        rows = np.isnan(residuals[:, i]) & open_days
        residuals[rows, i] = sd * curves.prior_noise([funds[i]], dates[rows])[:, 0]
        known = model.window - gaps[:, i].sum()
        if rows[-model.window :].any() or known < PRIOR_DAYS:
            message = (
                f"Its tracking is on record for {known} of the last {model.window} days; "
                f"noise of {sd:.2%} a day stands in for the rest."
            )
            notices.append(Notice(funds[i], "proxy-tracking", message))
    return Tracking(f"{reference} tracking", residuals, persistence, notices)


def _shrunk_sd(series: Float64Array, prior: float) -> float:
    known = series[np.isfinite(series)]
    return float(np.sqrt((known @ known + PRIOR_DAYS * prior**2) / (len(known) + PRIOR_DAYS)))


def _persistence(residuals: Float64Array, horizon: int) -> Float64Array:
    """A close that is out of step with the reference's is back in step the next day."""
    known = np.nan_to_num(residuals)
    days = np.isfinite(residuals).sum(axis=0)
    echo = (known[1:] * known[:-1]).sum(axis=0) / np.maximum((known**2).sum(axis=0), 1e-18)
    echo *= days / (days + PRIOR_DAYS)
    ratio = 1 + 2 * echo * (horizon - 1) / horizon
    return np.asarray(np.sqrt(np.maximum(ratio, _LEAST_VARIANCE_RATIO)))


def _outlier_notice(
    fund: str, dates: np.ndarray, returns: Float64Array, implied: Float64Array
) -> Notice:
    worst = np.argsort(-np.abs(returns - implied))[:_NAMED]
    days = "; ".join(f"{returns[i]:+.0%} on {dates[i]}, against {implied[i]:+.0%}" for i in worst)
    more = f"; and on {len(dates) - _NAMED} more days" if len(dates) > _NAMED else ""
    message = (
        f"It moved far from what its reference implies: {days}{more}. Such a day counts as a "
        f"tracking difference of {LARGEST_RESIDUAL:.0%}. If it is a split, load that."
    )
    return Notice(fund, "tracking-outlier", message)
