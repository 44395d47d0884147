"""Which day's return holds each earnings report."""

import numpy as np
import pandas as pd

from riskengine.arrays import BoolArray, DateArray, Float64Array, TextArray
from riskengine.instruments.calendar import as_days, shift_sessions


class ReportDays:
    """A report moves the price on its own session, or on the next if it follows the close.

    Where its time is not known, it may be either.
    """

    def __init__(self, earnings: pd.DataFrame) -> None:
        dates, time = as_days(earnings["date"]), earnings["time"].to_numpy(dtype=str)
        same, following = shift_sessions(dates - 1, 1), shift_sessions(dates, 1)
        self._symbols = earnings["symbol"].to_numpy(dtype=str)
        self._first = np.where(time == "after", following, same)
        self._last = np.where(time == "before", same, following)

    def past(self, dates: DateArray, symbols: TextArray, returns: Float64Array) -> BoolArray:
        """Shaped as ``returns``, (dates, symbols). Of two possible days, the larger move counts."""
        reports, columns = self._between(dates[0], dates[-1], symbols)
        first = np.searchsorted(dates, self._first[reports])
        last = np.minimum(np.searchsorted(dates, self._last[reports]), len(dates) - 1)
        later = np.abs(returns[last, columns]) > np.abs(returns[first, columns])
        held = np.zeros(returns.shape, dtype=bool)
        held[np.where(later, last, first), columns] = True
        return held

    def ahead(self, today: np.datetime64, horizon: np.datetime64, symbols: TextArray) -> BoolArray:
        """Whether each symbol may report after today's close and before the horizon's."""
        ahead = np.zeros(len(symbols), dtype=bool)
        ahead[self._between(today + 1, horizon, symbols)[1]] = True
        return ahead

    def _between(
        self, start: np.datetime64, end: np.datetime64, symbols: TextArray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The reports that may fall in these dates, and their places among sorted ``symbols``."""
        reports = np.flatnonzero((self._last >= start) & (self._first <= end))
        columns = np.minimum(np.searchsorted(symbols, self._symbols[reports]), len(symbols) - 1)
        known = symbols[columns] == self._symbols[reports]
        return reports[known], columns[known]
