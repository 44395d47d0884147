"""One state of a store, which later writes do not disturb."""

import datetime as dt
import logging
import os
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskengine.arrays import BoolArray
from riskengine.errors import RiskEngineError
from riskengine.market.indexed import IndexedSource
from riskengine.market.rows import concat, held_order, run_starts, sort_rows
from riskengine.market.source import Tree
from riskengine.store import derived
from riskengine.store.files import DamagedStoreError
from riskengine.store.manifest import Manifest
from riskengine.store.segments import Segment

_SEGMENTS_KNOWN = 64  # each takes about 200 kB, with the names of a whole market
_log = logging.getLogger("riskengine")


class Snapshot(IndexedSource):
    """A ``MarketSource`` on a store. It keeps no file open, and can be pickled and shared.

    A result that cannot be saved is only not remembered, unless ``must_remember`` is set.
    """

    def __init__(self, manifest: Manifest, must_remember: bool = False) -> None:
        self._manifest, self._must_remember = manifest, must_remember
        self._has_warned = False
        self._segment = lru_cache(_SEGMENTS_KNOWN)(Segment)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._manifest, self._must_remember)

    def index(self, table: str) -> NDArray[np.void]:
        return self._manifest.pieces[table]

    def held(self, table: str, chosen: BoolArray, symbols: list[str] | None) -> pd.DataFrame:
        pieces = self.index(table)[chosen]
        if not len(pieces):
            return concat(table, [])
        # In the order of the manifest, a file's pieces are usually adjacent and need no sorting.
        starts = run_starts(pieces["file"])
        if len(starts) > 2 and len(starts) > 2 * len(np.unique(pieces["file"])):
            pieces = pieces[np.argsort(pieces["file"], kind="stable")]
            starts = run_starts(pieces["file"])
        wanted = None if symbols is None else pd.Index(list(set(symbols)), dtype="str")
        parts = (self._read_file(table, some, wanted) for some in np.split(pieces, starts)[1:])
        rows = concat(table, [part for part in parts if part is not None])
        return rows if len(starts) < 2 else sort_rows(rows, held_order(table))

    def recall(self, kind: str, date: dt.date, key: str) -> Tree | None:
        return derived.recall(self._manifest.folder, kind, date, key)

    def remember(self, kind: str, date: dt.date, key: str, tree: Tree) -> None:
        folder = self._manifest.folder
        if not (self._must_remember or os.access(folder, os.W_OK)):
            return
        try:
            derived.remember(folder, kind, date, key, tree)
        except RiskEngineError as error:
            if self._must_remember:
                raise
            if not self._has_warned:
                self._has_warned = True
                _log.warning("The %s of %s is not saved for next time: %s", kind, date, error)

    def _read_file(
        self, table: str, pieces: NDArray[np.void], symbols: pd.Index | None
    ) -> pd.DataFrame | None:
        file = pieces["file"][0]
        try:
            return self._segment(self._manifest.path(file), table).read(pieces, symbols)
        except DamagedStoreError as error:
            if file in Manifest.read(self._manifest.folder).in_use["id"]:
                raise
            raise RiskEngineError(
                f"{error.file} has been replaced since this work began; start it again"
            ) from error
