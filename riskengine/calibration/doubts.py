"""Inputs that each look sound, but that contradict one another. Doubts are reported, no more."""

import datetime as dt

import numpy as np
import pandas as pd

from riskengine.arrays import DAYS_PER_YEAR, SESSIONS_PER_YEAR, Float64Array
from riskengine.calibration.surfaces import Surfaces
from riskengine.instruments.catalog import Catalog
from riskengine.market.prices import PriceHistory
from riskengine.notices import Notice

# A quarter, less the two weeks by which a report may come early.
REPORT_DUE_DAYS = 77
LARGEST_YIELD = 0.15
# Bounds of a surface's typical vol, over the lesser and the greater of two realised vols.
VOL_RATIOS = (0.25, 2.0)
_REALISED_SESSIONS = (21, 3 * SESSIONS_PER_YEAR)


def vol_doubts(surfaces: Surfaces, prices: PriceHistory) -> list[Notice]:
    """Surfaces far from how their underlyings move, as those of vols from empty markets are."""
    names = surfaces.underlyings.index
    columns = pd.Index(prices.symbols).get_indexer(names)
    names, implied = names[columns >= 0], np.median(surfaces.pivots[columns >= 0], axis=1)
    returns = prices.returns[-max(_REALISED_SESSIONS) :, columns[columns >= 0]]
    month, years = (_realised(returns[-sessions:]) for sessions in _REALISED_SESSIONS)
    low = implied < VOL_RATIOS[0] * np.minimum(month, years)
    high = implied > VOL_RATIOS[1] * np.maximum(month, years)
    message = (
        "Its options imply a vol near {:.0%}, while its closes show {:.0%} over a month and {:.0%} "
        "over up to three years. If its quotes are wrong, so are its options' values and risk."
    )
    return [
        Notice(names[i], "doubtful-vols", message.format(implied[i], month[i], years[i]))
        for i in np.flatnonzero(low | high).tolist()
    ]


def _realised(returns: Float64Array) -> Float64Array:
    """Each column's annual vol, or NaN with under half a month of returns."""
    days = np.isfinite(returns).sum(axis=0)
    variance = np.nansum(returns**2, axis=0) / np.where(days > 10, days, np.nan)
    return np.asarray(np.sqrt(SESSIONS_PER_YEAR * variance))


def dividend_doubts(schedules: pd.DataFrame, spots: pd.Series, date: dt.date) -> list[Notice]:
    """Payers whose next year of dividends is a large part of their price."""
    if schedules.empty:
        return []
    year = schedules[schedules["ex_date"] <= pd.Timestamp(date + dt.timedelta(DAYS_PER_YEAR))]
    paid = year.groupby("symbol")["amount"].sum()
    share = paid / spots.reindex(paid.index)
    message = (
        "Its dividends of the next year come to {:.0%} of its price. If they are in cents, or from "
        "before a split that is not loaded, its options' values and risk are wrong."
    )
    return [
        Notice(str(symbol), "doubtful-dividends", message.format(part))
        for symbol, part in share[share > LARGEST_YIELD].items()
    ]


def last_reports(earnings: pd.DataFrame) -> pd.Series:
    """Each symbol's latest earnings date, past or scheduled."""
    return earnings["date"].groupby(earnings["symbol"].astype("str")).max()


def earnings_doubts(
    last: pd.Series, symbols: pd.Index, catalog: Catalog, horizon: dt.date
) -> list[Notice]:
    """Names due to report by ``horizon``, for which ``last_reports`` knows no date.

    Their past reports are left out of their variance, and nothing puts the next one back. Share
    classes and funds on one company share their dates.
    """
    limit = pd.Timestamp(horizon - dt.timedelta(REPORT_DUE_DAYS))
    if not (last <= limit).any():
        return []
    latest = last.groupby([catalog.group(symbol) for symbol in last.index.tolist()]).max()
    overdue = latest[latest <= limit].to_dict()
    message = (
        "Its last earnings date is {:%Y-%m-%d}, so a report may be due, and the margin has no "
        "allowance for one. Load the next date with --earnings."
    )
    return [
        Notice(symbol, "earnings-due", message.format(overdue[group]))
        for symbol in symbols.tolist()
        if (group := catalog.group(symbol)) in overdue
    ]
