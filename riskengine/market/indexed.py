"""The part that every source shares: answering from an index of each table's dates."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskengine.arrays import BoolArray, DateArray
from riskengine.market.fingerprints import fingerprint_of
from riskengine.market.rows import given_form, in_range, on_holiday
from riskengine.market.schema import market_schema


class IndexedSource(ABC):
    """The reading half of ``MarketSource``, which documents these methods."""

    @abstractmethod
    def index(self, table: str) -> NDArray[np.void]:
        """Records with at least the fields of ``fingerprints.DAY``, by date. A date may repeat."""

    @abstractmethod
    def held(self, table: str, chosen: BoolArray, symbols: list[str] | None) -> pd.DataFrame:
        """The rows behind the chosen records of the index, in held form."""

    def days(self, table: str) -> DateArray:
        """The date of each record of the index."""
        market_schema(table)
        return self.index(table)["day"].astype("datetime64[D]")

    def read(
        self,
        table: str,
        start: dt.date | None = None,
        end: dt.date | None = None,
        symbols: Iterable[str] | None = None,
    ) -> pd.DataFrame:
        days = self.days(table)
        chosen = in_range(table, days, start, end) & ~on_holiday(table, days)
        if symbols is not None:
            symbols = [symbols] if isinstance(symbols, str) else [str(name) for name in symbols]
        return given_form(table, self.held(table, chosen, symbols))

    def dates(self, table: str) -> DateArray:
        days = np.unique(self.days(table))
        return days[~on_holiday(table, days)] if market_schema(table).date else days[:0]

    def holidays(self, table: str) -> DateArray:
        days = np.unique(self.days(table))
        return days[on_holiday(table, days)]

    def fingerprint(
        self, table: str, start: dt.date | None = None, end: dt.date | None = None
    ) -> str:
        chosen = in_range(table, self.days(table), start, end)
        return fingerprint_of(self.index(table)[chosen])
