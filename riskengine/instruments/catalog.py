"""What each ticker is, and which reference it moves with."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from riskengine.errors import InputError
from riskengine.instruments import builtin
from riskengine.instruments.builtin import AM_SETTLED_ROOTS

__all__ = ["AM_SETTLED_ROOTS", "Catalog", "Instrument"]


@dataclass(frozen=True)
class Instrument:
    """A ticker's terms. ``style`` and ``multiplier`` are those of its options."""

    kind: str = "stock"
    style: str = "american"
    multiplier: float = 100.0
    tracks: str = ""
    leverage: float = 1.0


class Catalog:
    """The built-in tickers under the user's instruments table, as they stood on ``date``.

    Any other ticker is a stock with American options on 100 shares.
    """

    def __init__(
        self, instruments: pd.DataFrame | None = None, date: dt.date | None = None
    ) -> None:
        self._known = dict(_built_in())
        for symbol, (leverage, changed) in builtin.FORMER_LEVERAGE.items():
            if date is not None and date < dt.date.fromisoformat(changed):
                self._known[symbol] = replace(self._known[symbol], leverage=leverage)
        if instruments is not None and len(instruments):
            self._override(instruments, date)

    def __getitem__(self, symbol: str) -> Instrument:
        return self._known.get(symbol, _STOCK)

    def lineage(self, symbol: str) -> list[str]:
        """The symbol, what it tracks, what that tracks, and so on."""
        line = [symbol]
        while parent := self[line[-1]].tracks:
            if parent in line:
                circle = " tracks ".join([*line, parent])
                raise InputError(f"references run in a circle: {circle}", "instruments")
            line.append(parent)
        return line

    def describe(self, symbols: Iterable[str]) -> pd.DataFrame:
        """Each symbol's terms, its ``group`` (top reference), and whether that is ``broad``."""
        index = pd.Index(list(symbols), dtype="str")
        columns = ["kind", "style", "multiplier", "tracks", "leverage", "group", "broad"]
        rows = [self._row(symbol) for symbol in index]
        frame = pd.DataFrame(rows, index=index, columns=columns)
        return frame.astype({"multiplier": float, "leverage": float, "broad": bool})

    def stand_in(self, reference: str, available: Iterable[str]) -> str | None:
        """``reference`` if it is available, or else the best unleveraged tracker of the same."""
        among = available if isinstance(available, set | dict | pd.Index) else set(available)
        if reference in among:
            return reference
        if not self._follows_group(reference):
            return None
        top = self.lineage(reference)[-1]
        trackers = (s for s in self._known if s in among and self._follows_group(s))
        return top if top in among else next((s for s in trackers if self.group(s) == top), None)

    def group(self, symbol: str) -> str:
        """The reference under which the symbol counts as one underlying with its kin."""
        return self.lineage(symbol)[-1]

    def direction(self, symbol: str) -> int:
        """1 if the symbol rises with its group's reference, and -1 if it falls."""
        signs = [
            -1 if name in builtin.VOLATILITY_INDICES else np.sign(self[name].leverage)
            for name in self.lineage(symbol)
        ]
        return int(np.prod(signs))

    @staticmethod
    def is_volatility_index(symbol: str) -> bool:
        """Whether the symbol belongs to its reference's group without tracking it, as VIX does."""
        return symbol in builtin.VOLATILITY_INDICES

    def _follows_group(self, symbol: str) -> bool:
        return all(
            self[name].leverage == 1 and name not in builtin.VOLATILITY_INDICES
            for name in self.lineage(symbol)
        )

    def _row(self, symbol: str) -> tuple[str, str, float, str, float, str, bool]:
        terms, line = self[symbol], self.lineage(symbol)
        broad = line[-1] in builtin.BROAD_INDICES and builtin.VOLATILITY_INDICES.isdisjoint(line)
        kind, style, multiplier = terms.kind, terms.style, terms.multiplier
        return kind, style, multiplier, terms.tracks, terms.leverage, line[-1], broad

    def _override(self, instruments: pd.DataFrame, date: dt.date | None) -> None:
        """Apply the user's rows, oldest first. An empty cell keeps what stood before."""
        if date is not None:
            instruments = instruments[~(instruments["since"] > pd.Timestamp(date))]
        for row in instruments.sort_values("since", na_position="first").to_dict("records"):
            given = {
                name: row[name]
                for name in ("kind", "style", "multiplier", "tracks", "leverage")
                if pd.notna(row[name]) and row[name] != ""
            }
            unknown = _INDEX if row["kind"] == "index" else _STOCK
            self._known[row["symbol"]] = replace(self._known.get(row["symbol"], unknown), **given)


_STOCK = Instrument()
_INDEX = Instrument("index", "european")


@cache
def _built_in() -> dict[str, Instrument]:
    known = {symbol: replace(_INDEX, tracks=tracks) for symbol, tracks in builtin.INDICES.items()}
    for symbol in builtin.AMERICAN_INDICES:
        known[symbol] = replace(known[symbol], style="american")
    for tracks, funds in builtin.FUNDS.items():
        known |= {fund: Instrument("fund", tracks=tracks) for fund in funds}
    known |= {symbol: Instrument(tracks=main) for symbol, main in builtin.SHARE_CLASSES.items()}
    for tracks, leveraged in builtin.LEVERAGED_FUNDS.items():
        for fund, leverage in leveraged.items():
            known[fund] = Instrument("fund", tracks=tracks, leverage=leverage)
    return known
