"""Closes and daily total returns on the exchange's calendar."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from riskengine.arrays import BoolArray, DateArray, Float64Array, IntArray, TextArray
from riskengine.instruments import calendar
from riskengine.market import checks
from riskengine.market.returns import by_symbol, total_returns
from riskengine.market.rows import codes, run_starts
from riskengine.market.source import MarketSource
from riskengine.notices import Notice

# Gaps and stale closes older than the correlation window hardly move a model. A jump does for as
# long as it is in the long-run variance.
_RECENT_SESSIONS = 500


@dataclass(frozen=True)
class PriceHistory:
    """Closes over consecutive sessions, of the symbols that have any. The arrays are read-only.

    ``dates`` is (T,), ``symbols`` (n,) and sorted. ``closes`` (T, n) are as quoted. ``returns``
    (T, n) are daily log total returns. Both are NaN on a day without a close. The move across a
    gap counts on the day that closes resume, divided by the square root of the sessions it took.
    """

    dates: DateArray
    symbols: TextArray
    closes: Float64Array
    returns: Float64Array
    _panel: "_Panel" = field(repr=False, compare=False)
    _columns: IntArray = field(repr=False, compare=False)

    def until(self, date: dt.date, sessions: int) -> "PriceHistory":
        """What ``price_history`` gives for an earlier date, without reading anything."""
        dates = _window(date, sessions)
        if dates[-1] > self.dates[-1]:
            raise ValueError(f"the history ends on {self.dates[-1]}, before {date}")
        return self._panel.window(dates)

    def growth(self, start: dt.date, end: dt.date) -> Float64Array:
        """What a dollar held from the close of ``start`` is worth at that of ``end``: (n,).

        It is NaN without a close on ``end``. Without one on ``start``, the last before it counts.
        """
        days = np.array([start, end], "datetime64[D]")
        if calendar.shift_sessions(days.max(), 0) > self.dates[-1]:
            raise ValueError(f"the history ends on {self.dates[-1]}, before {days.max()}")
        rows = np.searchsorted(self._panel.dates, days, side="right") - 1
        if rows.min() < 0:
            return np.full(len(self.symbols), np.nan)
        first, last = self._panel.levels[rows][:, self._columns]
        growth: Float64Array = np.exp(last - first)
        growth[np.isnan(self._panel.closes[rows[1], self._columns])] = np.nan
        return growth

    @cached_property
    def notices(self) -> tuple[Notice, ...]:
        """The doubts that still bear on a model of the last date. Worked out when first asked."""
        return self.doubts(self.dates[0], self.dates[-_RECENT_SESSIONS:][0])

    def doubts(self, jumps_from: np.datetime64, others_from: np.datetime64) -> tuple[Notice, ...]:
        """Jumps and splits since one date; gaps, stale closes and holidays since another."""
        panel, last = self._panel, self.dates[-1]
        jumps, others = np.searchsorted(self.dates, np.array([jumps_from, others_from]))
        stale = slice(max(others - checks.STALE_SESSIONS, 0), None)
        holidays = panel.holidays[(panel.holidays >= others_from) & (panel.holidays <= last)]
        notices = (
            checks.jump_notices(self.dates, self.symbols, self.returns, jumps)
            + checks.split_notices(self._since(panel.surprises, jumps_from))
            + checks.gap_notices(self._since(panel.gaps, others_from))
            + checks.stale_notices(self.dates[stale], self.symbols, self.closes[stale])
            + checks.holiday_notices(holidays)
        )
        return tuple(sorted(notices))

    def _since(self, events: pd.DataFrame, first: np.datetime64) -> pd.DataFrame:
        """The events from ``first`` on whose returns this history holds."""
        if events.empty:
            return events
        days, before = events["date"].to_numpy(), calendar.shift_sessions(self.dates[0], -1)
        inside = (days >= first) & (days <= self.dates[-1]) & (events["since"].to_numpy() >= before)
        return events.take(np.flatnonzero(inside))


def price_history(
    source: MarketSource, end: dt.date, sessions: int, symbols: Iterable[str] | None = None
) -> PriceHistory:
    """The last ``sessions`` sessions up to ``end``. Nothing dated later has any effect."""
    dates = _window(end, sessions)
    return _Panel(source, _window(end, sessions + 1), symbols).window(dates)


def _window(end: dt.date, sessions: int) -> DateArray:
    last = calendar.add_sessions(end, 0)
    return calendar.sessions(calendar.add_sessions(last, 1 - sessions), last)


class _Panel:
    """All that was read for a history, with one session before it to give the first returns."""

    def __init__(self, source: MarketSource, dates: DateArray, only: Iterable[str] | None) -> None:
        first, last = dates[0].item(), dates[-1].item()
        closes = by_symbol(source.read("closes", first, last, only))
        splits, dividends = (source.read(table, first, last) for table in ("splits", "dividends"))
        returns, surprises = total_returns(closes, splits, dividends)
        starts = run_starts(codes(closes["symbol"]))
        self.dates, self.holidays = dates, source.holidays("closes")
        self.is_all = not (source.dates("closes") <= dates[0]).any()
        self.symbols: TextArray = np.array(closes["symbol"].take(starts).tolist(), dtype=np.str_)
        rows = np.searchsorted(dates, calendar.as_days(closes["date"]))
        columns = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(closes)))

        def events(at: IntArray) -> pd.DataFrame:
            place = {"row": rows[at], "column": columns[at], "symbol": self.symbols[columns[at]]}
            return pd.DataFrame({**place, "date": dates[rows[at]], "since": dates[rows[at - 1]]})

        resumed = 1 + np.flatnonzero((np.diff(rows) > 1) & (np.diff(columns) == 0))
        took = rows[resumed] - rows[resumed - 1]
        self.gaps = events(resumed).assign(missing=took - 1, move=np.expm1(returns[resumed]))
        self.surprises = events(surprises["row"].to_numpy()).assign(
            ratio=surprises["ratio"].to_numpy(), applied=surprises["applied"].to_numpy()
        )
        returns[resumed] /= np.sqrt(took)
        self._gap_rows, self._gap_columns, self._gap_took = rows[resumed], columns[resumed], took
        self._first_rows, self._last_rows = rows[starts], np.r_[rows[starts[1:] - 1], rows[-1:]]
        self.closes, self.returns = np.full((2, len(dates), len(starts)), np.nan)
        self.closes[rows, columns], self.returns[rows, columns] = closes["close"], returns
        self._narrowed = np.ones(len(starts), bool), self.closes, self.returns

    @cached_property
    def levels(self) -> Float64Array:
        """The log of a total-return index, carried over gaps; NaN before the first close."""
        moves = np.nan_to_num(self.returns)
        moves[self._gap_rows, self._gap_columns] *= np.sqrt(self._gap_took)
        levels: Float64Array = np.cumsum(moves, axis=0, out=moves)
        levels[np.arange(len(levels))[:, None] < self._first_rows] = np.nan
        return levels

    def window(self, dates: DateArray) -> PriceHistory:
        """The history over ``dates``, as if nothing but they and the day before had been read."""
        stop = int(np.searchsorted(self.dates, dates[-1], side="right"))
        start = stop - len(dates)
        if start < 1 and not self.is_all:
            raise ValueError(f"the history was read from {self.dates[1]}, not from {dates[0]}")
        resumed, left = self._gap_rows, self._gap_rows - self._gap_took
        present = (self._first_rows < stop) & (self._last_rows >= start)
        present[self._gap_columns[(left < start) & (resumed >= stop)]] = False
        columns = np.flatnonzero(present)
        closes, returns = (array[max(start, 0) : stop] for array in self._narrow(present))
        if start < 0:
            blank = np.full((-start, len(columns)), np.nan)
            closes, returns = np.vstack([blank, closes]), np.vstack([blank, returns])
        cut = (left < start - 1) & (resumed >= start) & (resumed < stop)
        if cut.any():
            returns = returns.copy()
            returns[resumed[cut] - start, np.searchsorted(columns, self._gap_columns[cut])] = np.nan
        closes.flags.writeable = returns.flags.writeable = False
        return PriceHistory(dates, self.symbols[columns], closes, returns, self, columns)

    def _narrow(self, present: BoolArray) -> tuple[Float64Array, Float64Array]:
        """Closes and returns of some columns. A backtest asks for the same ones for months."""
        narrowed = self._narrowed
        if not np.array_equal(narrowed[0], present):
            arrays = (np.compress(present, array, axis=1) for array in (self.closes, self.returns))
            narrowed = self._narrowed = present, next(arrays), next(arrays)
        return narrowed[1:]
