"""Each date's quotes as surfaces, and the pivots of past dates, which the store keeps."""

import datetime as dt
import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pivots.scheme import Scheme
from riskengine import __version__
from riskengine.arrays import BoolArray, DateArray, Float32Array, TextArray
from riskengine.calibration.dividends import dividend_schedules, restated_for_splits
from riskengine.calibration.rates import RateCurve, rate_curve
from riskengine.calibration.smiles import fit_surfaces
from riskengine.calibration.surfaces import Surfaces
from riskengine.instruments.calendar import as_days, is_session
from riskengine.instruments.catalog import Catalog
from riskengine.market.source import MarketSource
from riskengine.notices import Notice

# Raise this when a change to the code alters what is derived, so that nothing older is reused.
METHOD = 4
# The tables whose rows up to a date bear on its pivots.
_BEHIND_PIVOTS = ("rates", "dividends", "splits", "instruments")


def cache_key(*parts: object) -> str:
    """A key that changes with any of ``parts``, and with the engine."""
    return hashlib.sha256(repr((__version__, METHOD, parts)).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class DayPivots:
    """One date's vols at the pivots. ``vols`` and ``filled`` are (symbols, pivots)."""

    symbols: TextArray
    vols: Float32Array
    filled: BoolArray

    @classmethod
    def of(cls, surfaces: Surfaces) -> "DayPivots":
        symbols = surfaces.underlyings.index.to_numpy(dtype=str)
        return cls(symbols, surfaces.pivots.astype(np.float32), surfaces.filled)


class QuoteDays:
    """Fits any date of a source, from what was known on that date."""

    def __init__(self, source: MarketSource, scheme: Scheme) -> None:
        self._source, self._scheme = source, scheme
        self.instruments = source.read("instruments")
        self.dividends = source.read("dividends")
        self.splits = source.read("splits")
        self._rates = source.read("rates")
        self._rate_dates = as_days(self._rates["date"])

    @cached_property
    def dates(self) -> DateArray:
        """The sessions that have chains or surfaces."""
        dates = np.union1d(self._source.dates("chains"), self._source.dates("surfaces"))
        return dates[is_session(dates)]

    def curve(self, date: dt.date) -> tuple[RateCurve, dt.date | None]:
        """The latest curve and its date, or zero rates and None if there is none."""
        stop = np.searchsorted(self._rate_dates, as_days(date), side="right")
        if stop == 0:
            return RateCurve(np.array([365.0]), np.zeros(1)), None
        latest = self._rate_dates[stop - 1]
        start = np.searchsorted(self._rate_dates, latest)
        return rate_curve(self._rates.iloc[start:stop]), dt.date.fromisoformat(str(latest))

    def fit(
        self,
        date: dt.date,
        schedules: pd.DataFrame,
        symbols: list[str] | None = None,
        pivots_only: bool = False,
    ) -> Surfaces:
        """The surfaces of the names quoted on ``date``, or of ``symbols`` among them."""
        closes = self._source.read("closes", date, date)
        return fit_surfaces(
            date,
            self._source.read("chains", date, date, symbols),
            self._source.read("surfaces", date, date, symbols),
            pd.Series(closes["close"].to_numpy(), index=pd.Index(closes["symbol"], dtype="str")),
            self.curve(date)[0],
            schedules,
            Catalog(self.instruments, date),
            self._scheme,
            pivots_only=pivots_only,
        )

    def schedules(self, date: dt.date) -> tuple[pd.DataFrame, tuple[Notice, ...]]:
        """The dividends ahead of ``date``, announced and projected, for one share of that date."""
        known, restated = restated_for_splits(self.dividends, self.splits, date)
        schedules, notices = dividend_schedules(known, date)
        return schedules, (*restated, *notices)

    def past_schedules(self, date: dt.date) -> pd.DataFrame:
        """Dividends projected from those already paid, so that no announcement refits history."""
        paid = self.dividends[self.dividends["ex_date"] <= pd.Timestamp(date)]
        return dividend_schedules(restated_for_splits(paid, self.splits, date)[0], date)[0]

    def pivots(self, date: dt.date) -> DayPivots:
        """A past date's pivots: as saved, if its inputs are unchanged, and else fitted now."""
        fingerprint = self._source.fingerprint
        key = cache_key(
            self._scheme.points,
            [fingerprint(table, date, date) for table in ("chains", "surfaces")],
            [fingerprint(table, None, date) for table in _BEHIND_PIVOTS],
        )
        # Vendors restate old closes, which must not refit the days that never used them.
        closes = fingerprint("closes", date, date)
        saved: Any = self._source.recall("pivots", date, key)
        if saved is not None and saved["closes"] in ("", closes):
            return DayPivots(saved["symbols"], saved["vols"], saved["filled"])
        surfaces = self.fit(date, self.past_schedules(date), pivots_only=True)
        pivots = DayPivots.of(surfaces)
        own_prices = (surfaces.underlyings["spot_source"] == "chain").all() and not surfaces.notices
        tree = vars(pivots) | {"closes": "" if own_prices else closes}
        self._source.remember("pivots", date, key, tree)
        return pivots
