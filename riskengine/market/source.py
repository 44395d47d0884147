"""What the models ask of market data, whether it lies in a store or in memory."""

import datetime as dt
from collections.abc import Iterable
from typing import Any, Protocol

import pandas as pd

from riskengine.arrays import DateArray

# Names to arrays, data frames, text, numbers, flags, dates, None, or further trees.
Tree = dict[str, Any]


class MarketSource(Protocol):
    """One unchanging state of the market's tables, and a cache of results derived from it.

    Ranges of dates include both ends, and None leaves an end open.
    """

    def read(
        self,
        table: str,
        start: dt.date | None = None,
        end: dt.date | None = None,
        symbols: Iterable[str] | None = None,
    ) -> pd.DataFrame:
        """Canonical rows, sorted by key. Prices and quotes dated on holidays are left out."""

    def dates(self, table: str) -> DateArray:
        """The dates on which ``read`` has rows, ascending."""

    def holidays(self, table: str) -> DateArray:
        """The dates whose rows are left out because the exchange was closed."""

    def fingerprint(
        self, table: str, start: dt.date | None = None, end: dt.date | None = None
    ) -> str:
        """Text that changes when, and only when, the rows in that range do."""

    def recall(self, kind: str, date: dt.date, key: str) -> Tree | None:
        """The result remembered under this kind, date and key, if it is still there."""

    def remember(self, kind: str, date: dt.date, key: str, tree: Tree) -> None:
        """Keep a result, perhaps at the cost of older ones of the same kind and date."""
