"""Daily changes of every name's pivots, from the dates that have quotes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskengine.arrays import BoolArray, DateArray, Float32Array, TextArray
from riskengine.calibration.quote_days import DayPivots
from riskengine.instruments.calendar import sessions_between


@dataclass(frozen=True)
class PivotHistory:
    """``log_vols`` and ``filled`` are (dates, symbols, pivots), NaN where a name has no quotes."""

    dates: DateArray
    symbols: TextArray
    log_vols: Float32Array
    filled: BoolArray

    @classmethod
    def of(cls, dates: DateArray, days: Sequence[DayPivots], pivots: int) -> "PivotHistory":
        symbols = np.array([], dtype=str)
        for before, day in zip([None, *days], days, strict=False):
            if before is None or not np.array_equal(before.symbols, day.symbols):
                symbols = np.union1d(symbols, day.symbols)
        log_vols = np.full((len(dates), len(symbols), pivots), np.nan, dtype=np.float32)
        filled = np.zeros(log_vols.shape, dtype=bool)
        for row, day in enumerate(days):
            same = np.array_equal(day.symbols, symbols)
            columns = slice(None) if same else np.searchsorted(symbols, day.symbols)
            log_vols[row, columns], filled[row, columns] = np.log(day.vols), day.filled
        return cls(dates, symbols, log_vols, filled)

    def changes(self, sessions: DateArray, today: DayPivots) -> Float32Array:
        """Log changes of today's names, up to the last of ``sessions``, which is today.

        The result is (recent sessions, names, pivots). It starts with the first quotes, and is
        NaN around a day without them. ``today.vols`` is NaN for a name whose quotes are late.
        """
        past = np.flatnonzero((self.dates >= sessions[0]) & (self.dates < sessions[-1]))
        ages = sessions_between(self.dates[past], sessions[-1])
        shape = (ages.max(initial=0) + 1, *today.vols.shape)
        levels, filled = np.full(shape, np.nan, dtype=np.float32), np.zeros(shape, dtype=bool)
        levels[-1], filled[-1] = np.log(today.vols), today.filled
        known = np.flatnonzero(np.isin(today.symbols, self.symbols))
        columns = np.searchsorted(self.symbols, today.symbols[known])
        rows = np.ix_(-1 - ages, known)
        levels[rows] = self.log_vols[np.ix_(past, columns)]
        filled[rows] = self.filled[np.ix_(past, columns)]
        changes = np.diff(levels, axis=0)
        # A pivot that passes from extended to quoted, or back, jumps without the market moving.
        changes[filled[1:] != filled[:-1]] = np.nan
        return changes
