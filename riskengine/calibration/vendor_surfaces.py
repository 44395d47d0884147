"""Vendors' surfaces, given by delta or by moneyness, to smiles and pivots."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pivots.scheme import Scheme
from pivots.smile import MAX_VOL, MIN_VOL, d1_at_delta, log_moneyness_at_d1
from riskengine.arrays import DAYS_PER_YEAR, BoolArray, Float64Array, IntArray
from riskengine.calibration.dividends import dividend_arrays
from riskengine.calibration.funding import Funding
from riskengine.calibration.groups import group_sum, run_starts, text_codes
from riskengine.calibration.quote_table import no_quotes
from riskengine.calibration.rates import RateCurve
from riskengine.calibration.slices import Fits, filled_notices, slice_table, underlying_table
from riskengine.calibration.surfaces import Surfaces
from riskengine.notices import Notice

# A vendor's points are smooth already, so the fit follows them to about this share of the vol.
ERROR = 5e-4


@dataclass(frozen=True)
class _Points:
    """A vendor's vols. ``delta`` is NaN where a point is placed by ``moneyness``."""

    name: IntArray
    days: Float64Array
    delta: Float64Array
    moneyness: Float64Array
    vol: Float64Array

    def take(self, rows: BoolArray | IntArray) -> "_Points":
        return _Points(*(column[rows] for column in vars(self).values()))


def fit_vendor_surfaces(
    date: datetime.date,
    surfaces: pd.DataFrame,
    closes: pd.Series,
    curve: RateCurve,
    dividends: pd.DataFrame,
    scheme: Scheme,
    pivots_only: bool,
) -> Surfaces:
    """The surfaces of the names in one date's rows of the surfaces table, if there are any."""
    name, names = text_codes(surfaces["underlying"])
    columns = ("days", "delta", "moneyness", "implied_vol")
    days, delta, moneyness, vol = (surfaces[column].to_numpy(np.float64) for column in columns)
    points = _Points(
        name, days, np.where((delta > 0) & (delta < 100), delta, np.nan), moneyness, vol
    )
    placed = ~np.isnan(points.delta) | (moneyness > 0)
    points = points.take(placed & (days > 0) & (vol >= MIN_VOL) & (vol <= MAX_VOL))
    kept = np.bincount(points.name, minlength=len(names)) > 0
    spot = closes.reindex(names).to_numpy(np.float64)

    pivots = _given_pivots(points, len(names), scheme)
    missing, filled = np.isnan(pivots), np.zeros(pivots.shape, dtype=np.bool_)
    drawn = kept & (missing.any(axis=1) | (not pivots_only))
    funding = Funding(
        curve, *dividend_arrays(dividends if drawn.any() else dividends[:0], names, date)
    )
    fits, forward = _fit(points.take(drawn[points.name]), spot, funding)
    term = fits.term_structure(len(names), sloped=True)
    found, beyond = term.pivots(np.flatnonzero(drawn), scheme, fits.quoted)
    pivots[drawn] = np.where(missing[drawn], found, pivots[drawn])
    filled[drawn] = missing[drawn] & beyond

    message = "Its vendor surface gives no smile: no point has a usable vol."
    notices = [Notice(symbol, "no-smile", message) for symbol in names[~kept].tolist()]
    if not pivots_only:
        notices += filled_notices(names, filled, scheme)
    count = len(forward)
    when = (date, names[fits.name], np.rint(fits.years * DAYS_PER_YEAR).astype(int), fits.years)
    funded = (forward, np.zeros(count), np.full(count, "rates"))
    return Surfaces(
        underlying_table(date, names[kept], spot[kept], "close", "surfaces", np.zeros(kept.sum())),
        slice_table(*when, *funded, fits.smiles, fits.error, fits.points),
        no_quotes(),
        pivots[kept],
        filled[kept],
        tuple(sorted(notices)),
    )


def _given_pivots(points: _Points, names: int, scheme: Scheme) -> Float64Array:
    """(names, pivots): the vendor's own vols where it has a point on a pivot, and else NaN."""
    pivot = np.full(len(points.name), -1)
    for column, (days, delta) in enumerate(scheme.points):
        pivot[(points.days == days) & (points.delta == delta)] = column
    cell, cells = (points.name * len(scheme) + pivot)[pivot >= 0], names * len(scheme)
    count = np.bincount(cell, minlength=cells)
    mean = group_sum(points.vol[pivot >= 0], cell, cells) / np.where(count > 0, count, np.nan)
    return mean.reshape(names, len(scheme))


def _fit(points: _Points, spot: Float64Array, funding: Funding) -> tuple[Fits, Float64Array]:
    """A smile for each name and tenor, and its forward, which is NaN without a spot."""
    points = points.take(np.lexsort((points.moneyness, points.delta, points.days, points.name)))
    starts = run_starts(points.name, points.days)
    tenor, name, years = (
        np.cumsum(starts) - 1,
        points.name[starts],
        points.days[starts] / DAYS_PER_YEAR,
    )
    held = funding.forwards(name, spot[name], years)
    growth = np.where(held.spot > 0, held.forward / held.spot, np.exp(held.rate * years))

    by_delta = ~np.isnan(points.delta)
    d1 = d1_at_delta(np.where(by_delta, points.delta, 50) / 100)
    k = log_moneyness_at_d1(points.vol, years[tenor], d1)
    k[~by_delta] = np.log(points.moneyness[~by_delta] / growth[tenor[~by_delta]])
    # Where no smile meets every point, those near the money come first.
    error = ERROR * (1 + k**2 / (points.vol**2 * years[tenor]))
    return Fits.through(name, years, tenor, k, points.vol, error, 1), held.forward
