"""All of a night's notices, each held once however many accounts it bears on."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from riskengine.arrays import IntArray
from riskengine.notices import Notice

# A kind with one of these words is a doubt about the inputs. Any other is a fallback.
_ABOUT_DATA = frozenset(
    ("stale", "holiday", "crossed", "gap", "unchanged", "flat", "split", "large", "mismatch")
)


@dataclass(frozen=True)
class Kind:
    """The notices of one kind. They are rows ``start`` to ``stop`` of the index."""

    name: str
    start: int
    stop: int
    symbols: int
    accounts: int
    example: Notice

    @property
    def about_data(self) -> bool:
        return not _ABOUT_DATA.isdisjoint(self.name.split("-"))


@dataclass(frozen=True)
class NoticeIndex:
    """``table`` has kind, symbol and message, sorted. ``of_accounts`` holds each one's rows."""

    table: pd.DataFrame
    of_accounts: list[IntArray]

    @classmethod
    def of(cls, model: Sequence[Notice], accounts: Sequence[Sequence[Notice]]) -> "NoticeIndex":
        listed = list(chain(model, *accounts))
        # Accounts mostly share the same objects, and identity is far cheaper to compare.
        same, _ = pd.factorize(np.fromiter(map(id, listed), np.int64, len(listed)))
        first = np.zeros(same.max(initial=-1) + 1, np.int64)
        first[same] = np.arange(len(listed))
        fields = [(n.kind, n.symbol, n.message) for n in map(listed.__getitem__, first.tolist())]
        distinct = sorted(set(fields))
        row = {notice: place for place, notice in enumerate(distinct)}
        rows = np.array([row[notice] for notice in fields], np.int64)[same]
        parts = np.split(rows, np.cumsum([len(model), *map(len, accounts)]))[1:-1]
        table = pd.DataFrame(distinct, columns=["kind", "symbol", "message"], dtype=object)
        return cls(table, [np.sort(part) for part in parts])

    def kinds(self) -> list[Kind]:
        """Those that bear on the most accounts come first."""
        code, names = pd.factorize(self.table["kind"])
        bounds = np.searchsorted(code, np.arange(len(names) + 1)).tolist()
        accounts = np.zeros(len(names), np.int64)
        for rows in self.of_accounts:
            accounts += np.bincount(code[rows], minlength=len(names)) > 0
        kinds = []
        for name, start, stop, count in zip(names, bounds, bounds[1:], accounts, strict=False):
            own = self.table.iloc[start:stop]
            example = Notice(own["symbol"].iloc[0], name, own["message"].iloc[0])
            kinds.append(Kind(name, start, stop, own["symbol"].nunique(), int(count), example))
        return sorted(kinds, key=lambda kind: -kind.accounts)

    def columns(self) -> dict[str, Any]:
        """Each column as its distinct texts, and each row's place among them."""
        coded = {name: pd.factorize(self.table[name]) for name in self.table.columns}
        return {
            name: {"texts": texts.tolist(), "codes": codes}
            for name, (codes, texts) in coded.items()
        }
