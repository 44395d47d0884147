"""Market data held in data frames, for work without a store."""

import datetime as dt

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskengine.arrays import BoolArray
from riskengine.market.checks import check_rows
from riskengine.market.fingerprints import day_digests
from riskengine.market.indexed import IndexedSource
from riskengine.market.merging import Frames, combine
from riskengine.market.rows import of_symbols
from riskengine.market.schema import MARKET_TABLES
from riskengine.market.source import Tree
from riskengine.notices import Notice

_MODELS_KEPT = 4  # a model can take 100 MB, and a backtest makes thousands


class MarketData(IndexedSource):
    """A ``MarketSource`` of canonical frames: ``MarketData(closes=frame, chains=[one, two])``.

    It gives the same rows and fingerprints as a new store loaded with these frames. ``notices``
    lists their conflicting duplicates, holiday dates and crossed quotes.
    """

    def __init__(self, **tables: Frames | None) -> None:
        self._tables: dict[str, pd.DataFrame] = {}
        self._indexes: dict[str, NDArray[np.void]] = {}
        self._derived: dict[str, dict[dt.date, tuple[str, Tree]]] = {}
        notices: list[Notice] = []
        for table, frames in (dict.fromkeys(MARKET_TABLES) | tables).items():
            held, conflicts = combine(table, [] if frames is None else frames)
            self._tables[table], self._indexes[table] = held, day_digests(table, held)
            notices += conflicts + check_rows(table, held)
        self.notices = tuple(sorted(notices))

    def index(self, table: str) -> NDArray[np.void]:
        return self._indexes[table]

    def held(self, table: str, chosen: BoolArray, symbols: list[str] | None) -> pd.DataFrame:
        sizes, days = self._indexes[table]["rows"], np.flatnonzero(chosen)
        first, last = (days[0], days[-1] + 1) if len(days) else (0, 0)
        rows = self._tables[table].iloc[sizes[:first].sum() : sizes[:last].sum()]
        if len(days) < last - first:
            rows = rows[np.repeat(chosen[first:last], sizes[first:last])]
        return of_symbols(table, rows, symbols)

    def recall(self, kind: str, date: dt.date, key: str) -> Tree | None:
        kept = self._derived.get(kind, {}).get(date)
        return kept[1] if kept and kept[0] == key else None

    def remember(self, kind: str, date: dt.date, key: str, tree: Tree) -> None:
        results = self._derived.setdefault(kind, {})
        results.pop(date, None)
        results[date] = key, tree
        if kind == "model":
            for older in list(results)[:-_MODELS_KEPT]:
                results.pop(older, None)
