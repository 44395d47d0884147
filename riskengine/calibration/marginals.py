"""Each factor on its own: its variance and drift over the horizon, and its standardised past."""

from dataclasses import dataclass, replace

import numpy as np

from correlation.garch import garch_variance
from correlation.volatility import (
    LEAST_VARIANCE,
    correlate,
    ewma_variance,
    standardise,
    sum_of_squares,
)
from riskengine.arrays import SESSIONS_PER_YEAR, BoolArray, Float32Array, Float64Array, IntArray
from riskengine.calibration import priors
from riskengine.calibration.earnings import Jumps, Reports, pivot_jumps, price_jumps
from riskengine.calibration.history import History
from riskengine.calibration.observations import Observed
from riskengine.settings.model import ModelSettings

_GARCH_DAYS = 1_000
_LEAST_JUMP = 0.25  # share of a report's variance that is always added to the ordinary days'
_ECHO_DAYS = 100  # what the prior of no autocorrelation is worth
_VARIANCE_RATIOS = (0.6, 1.4)  # bounds of a horizon's variance over the sum of its days'
_WARM_UP = 250  # days of EWMA before the correlation window opens


@dataclass(frozen=True)
class Marginals:
    """Of some names' series. All are (names, series), but ``scores`` is (days, names, series).

    ``variance`` is the ordinary days' over the horizon. ``jump`` and ``drift`` are what a report
    inside the horizon adds, and ``reports`` counts the past ones behind them. ``prior_weight`` is
    the share of the variance estimate that the name's own history could not supply.
    """

    variance: Float64Array
    jump: Float64Array
    drift: Float64Array
    reports: IntArray
    prior_weight: Float64Array
    scores: Float32Array


def price_marginals(observed: Observed, history: History, settings: ModelSettings) -> Marginals:
    """From (days, names, 1) returns, which are overwritten."""
    returns, ahead = observed.changes, observed.ahead
    reports = Reports.cut_out(returns, observed.reports)
    own, _ = _long_run(returns, settings)
    moved = np.count_nonzero(np.abs(returns[-2 * SESSIONS_PER_YEAR :]) > 0, axis=0)
    weight = np.maximum(1 - moved / priors.MATURE_PRICE_DAYS, 0)
    prior = priors.prior_price_variance(
        history.implied_vol, history.broad, history.leverage, own[weight == 0]
    )
    long_run = np.maximum(own + weight * (prior[:, None] - own), np.maximum(own, LEAST_VARIANCE))
    # Too few days cannot show that a price is calm, so its prior holds even without a floor.
    daily = np.maximum(_forecast(returns, long_run, settings), long_run * (weight > 0))
    jumps = price_jumps(reports, long_run)
    return _finish(returns, long_run, daily, weight, reports, jumps, ahead, settings)


def pivot_marginals(observed: Observed, history: History, settings: ModelSettings) -> Marginals:
    """From (days, optioned names, pivots) changes, which are overwritten."""
    changes, ahead = observed.changes, observed.ahead
    reports = Reports.cut_out(changes, observed.reports)
    own, days = _long_run(changes, settings)
    prior = np.empty_like(own)
    for broad in (False, True):
        names = history.broad[history.optioned] == broad
        prior[names] = priors.prior_pivot_variance(history.scheme, broad, own[names], days[names])
    weight = np.maximum(1 - days / priors.MATURE_PIVOT_DAYS, 0)
    long_run = np.maximum(own + weight * (prior - own), LEAST_VARIANCE)
    daily = _forecast(changes, long_run, settings)
    jumps = pivot_jumps(reports, len(own), history.scheme)
    pivots = _finish(changes, long_run, daily, weight, reports, jumps, ahead, settings)
    ratio = _variance_ratio(pivots.scores, settings.horizon)
    return replace(pivots, variance=pivots.variance * ratio)


def curve_marginals(changes: Float32Array, settings: ModelSettings) -> Marginals:
    """From a curve's (days, 1, points) changes, which are overwritten. It has no prior."""
    own, days = _long_run(changes, settings)
    long_run = np.maximum(own, LEAST_VARIANCE)
    variance = settings.horizon * _forecast(changes, long_run, settings)
    none = np.zeros_like(own)
    return Marginals(variance, none, none, 0 * days, none, _scores(changes, long_run, settings))


def _flat(changes: Float32Array) -> Float32Array:
    return changes.reshape(len(changes), changes.shape[1] * changes.shape[2])


def _long_run(changes: Float32Array, settings: ModelSettings) -> tuple[Float64Array, IntArray]:
    """Mean square over the floor's years, zero without data, and the days behind it."""
    squares, days = sum_of_squares(_flat(changes[-settings.floor_years * SESSIONS_PER_YEAR :]))
    shape = changes.shape[1:]
    return (squares / np.maximum(days, 1)).reshape(shape), days.reshape(shape)


def _forecast(
    changes: Float32Array, long_run: Float64Array, settings: ModelSettings
) -> Float64Array:
    """Daily variance over the horizon, floored."""
    if settings.volatility == "garch":
        current = garch_variance(_flat(changes[-_GARCH_DAYS:]), long_run.ravel(), settings.horizon)
    else:
        current = ewma_variance(_flat(changes), long_run.ravel(), settings.decay)
    least = np.maximum(settings.floor * long_run, LEAST_VARIANCE)
    return np.maximum(current.reshape(long_run.shape), least)


def _scores(changes: Float32Array, long_run: Float64Array, settings: ModelSettings) -> Float32Array:
    recent = changes[-settings.window - _WARM_UP :]
    standardise(_flat(recent), long_run.ravel(), settings.decay, settings.clip)
    return recent[-settings.window :]


def _variance_ratio(scores: Float32Array, horizon: int) -> Float64Array:
    """Variance over the horizon, over the sum of the daily ones, from the one-day autocorrelation.

    Noise in a quoted vol reverses the next day, so it does not build up as true moves do.
    """
    echo = correlate(scores[1:], scores[:-1], 0, _ECHO_DAYS)
    return np.clip(1 + 2 * echo * (horizon - 1) / horizon, *_VARIANCE_RATIOS)


def _finish(
    changes: Float32Array,
    long_run: Float64Array,
    daily: Float64Array,
    prior_weight: Float64Array,
    reports: Reports,
    jumps: Jumps,
    ahead: BoolArray,
    settings: ModelSettings,
) -> Marginals:
    scores = _scores(changes, long_run, settings)
    reports.put_back(scores, jumps, settings.clip)
    # The report's day is one of the horizon's, so only its excess over an ordinary day is added.
    excess = np.maximum(jumps.variance - long_run, _LEAST_JUMP * jumps.variance)
    jump, drift = (np.where(ahead[:, None], term, 0) for term in (excess, jumps.drift))
    return Marginals(settings.horizon * daily, jump, drift, jumps.reports, prior_weight, scores)
