"""What each ticker is, and which reference it moves with."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskengine.arrays import DateArray, Float64Array
from riskengine.errors import InputError
from riskengine.instruments import builtin
from riskengine.instruments.builtin import AM_SETTLED_ROOTS
from riskengine.instruments.deliverables import parse_deliverable
from riskengine.instruments.futures import FUTURES, VIX_ROOTS, FutureTerms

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
        self._stated: dict[str, dict[str, Any]] = {}
        # Each fund's earlier leverages, with the day on which each one ended.
        self._former: dict[str, list[tuple[float, np.datetime64]]] = {}
        for symbol, (leverage, changed) in builtin.FORMER_LEVERAGE.items():
            if date is not None and date < dt.date.fromisoformat(changed):
                self._known[symbol] = replace(self._known[symbol], leverage=leverage)
            else:
                self._former[symbol] = [(leverage, np.datetime64(changed))]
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
        among = (
            available
            if isinstance(available, set | frozenset | dict | pd.Index)
            else set(available)
        )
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

    def stated(self, *kinds: str) -> dict[str, dict[str, Any]]:
        """The cells that the instruments table fills for each symbol of these kinds, or of any."""
        return {s: row for s, row in self._stated.items() if not kinds or row["kind"] in kinds}

    @cached_property
    def futures(self) -> dict[str, FutureTerms]:
        """The roots of futures: the usual ones, and those in the instruments table."""
        futures = dict(FUTURES)
        for symbol, row in self.stated("future").items():
            root = "/" + symbol.lstrip("/")
            usual = futures.get(root, FutureTerms("", np.nan))
            if index := row.get("tracks", usual.index):
                futures[root] = FutureTerms(index, row.get("multiplier", usual.multiplier))
        return futures

    @cached_property
    def daily_funds(self) -> tuple[str, ...]:
        """The funds that reset each day to a multiple of their reference, VIX funds included."""
        return _usual_daily_funds() if not self._stated else self._daily_funds()

    @cached_property
    def vix_funds(self) -> tuple[str, ...]:
        """The funds that hold VIX futures."""
        return tuple(s for s in self.daily_funds if self[s].tracks in _VOLATILITY)

    def exposure(self, symbol: str) -> tuple[str, float]:
        """The first of a fund's references that is no such fund, and its leverage on that."""
        leverage = 1.0
        for name in self.lineage(symbol):
            if name not in self.daily_funds:
                break
            leverage *= self[name].leverage
        return ("VIX" if name in VIX_ROOTS else name), leverage

    def leverages(self, symbol: str, dates: DateArray) -> Float64Array:
        """The leverage of ``exposure`` on each of these past dates."""
        today = self.exposure(symbol)[1]
        leverage = np.full(len(dates), today)
        for former, ended in reversed(self._former.get(symbol, [])):
            leverage[dates < ended] = today * former / self[symbol].leverage
        return leverage

    @staticmethod
    def is_volatility_index(symbol: str) -> bool:
        """Whether the symbol belongs to its reference's group without tracking it, as VIX does."""
        return symbol in builtin.VOLATILITY_INDICES

    def _daily_funds(self) -> tuple[str, ...]:
        held = ((s, terms) for s, terms in self._known.items() if terms.kind not in _NO_FUNDS)
        return tuple(
            sorted(s for s, t in held if t.tracks and (t.leverage != 1 or t.tracks in _VOLATILITY))
        )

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
            symbol = row["symbol"]
            cells = {str(name): cell for name, cell in row.items() if pd.notna(cell) and cell != ""}
            self._stated[symbol] = self._stated.get(symbol, {"kind": ""}) | cells
            given = {name: cells[name] for name in vars(_STOCK) if name in cells}
            # An adjusted contract belongs with the first security that it delivers.
            if (basket := parse_deliverable(cells.get("deliverable", ""))) and basket.shares:
                first = next(iter(basket.shares))
                given |= {"tracks": first} if first != symbol else {}
            if "leverage" in given and "since" not in cells:
                self._former.pop(symbol, None)
            elif "leverage" in given and symbol in self._known:
                ended = np.datetime64(cells["since"].date())
                self._former.setdefault(symbol, []).append((self[symbol].leverage, ended))
            unknown = _INDEX if row["kind"] == "index" else _STOCK
            self._known[symbol] = replace(self._known.get(symbol, unknown), **given)


_STOCK = Instrument()
_INDEX = Instrument("index", "european")
_NO_FUNDS = ("index", "future", "option", "variance_swap")
_VOLATILITY = frozenset({*builtin.VOLATILITY_INDICES, *VIX_ROOTS})


@cache
def _usual_daily_funds() -> tuple[str, ...]:
    return tuple(sorted(fund for funds in builtin.LEVERAGED_FUNDS.values() for fund in funds))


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
    curve = Instrument("future", "european", tracks="VIX")
    return known | dict.fromkeys([*VIX_ROOTS, builtin.VIX_FORWARDS], curve)
