"""Search among the day's tickers and listed options, as a trader types: "SPY dec 500 p"."""

import calendar
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskengine.calibration.market_state import MarketState
from riskengine.instruments.calendar import as_days
from riskengine.instruments.symbols import canonical_ticker, option_symbols, underlying_of_root

MOST_MATCHES = 12
_USUAL_DAYS = 30
_MONTHS = [name.upper() for name in calendar.month_name]
_OCC_START = re.compile(r"([A-Z.]+\d??) *(\d{2}|\d{4}|\d{6}(?:[CP]\d{0,8})?)")
_WORD = re.compile(r"\d{4}-[\d-]*|\d+(?:\.\d*)?|[A-Z]+")


@dataclass(frozen=True)
class Match:
    """``price`` is that of one unit, and None for a contract without a usable mark."""

    symbol: str
    description: str
    price: float | None


class SymbolIndex:
    def __init__(self, market: MarketState) -> None:
        self._date = as_days(market.date)
        self._names = market.underlyings[market.underlyings["problem"] == ""].sort_index()
        self._quotes = market.surfaces.quotes
        self._rows = self._quotes.groupby("underlying", observed=True).indices

    def search(self, text: str) -> list[Match]:
        """Tickers that start so; after a whole ticker, its options nearest to what follows."""
        text = text.strip().upper()
        first, _, rest = text.partition(" ")
        if not text:
            return []
        tickers = [] if rest else self._tickers(text)
        options = self._described(first, _WORD.findall(rest))
        if not (tickers or options) or re.search(r"\d{6}[CP]", text):
            options = self._spelled(text)
        return [*tickers, *options][:MOST_MATCHES]

    def _tickers(self, text: str) -> list[Match]:
        cash = [Match("$USD", "Cash", 1.0)] if "$USD".startswith(text) else []
        start = canonical_ticker(text)
        if not start:
            return cash
        names = self._names[self._names.index.str.startswith(start)].head(MOST_MATCHES)
        columns = names.index, names["kind"], names["price"].tolist()
        return cash + [
            Match(symbol, kind.capitalize() + ", with options" * (symbol in self._rows), price)
            for symbol, kind, price in zip(*columns, strict=True)
        ]

    def _spelled(self, text: str) -> list[Match]:
        """Options whose OCC symbols start so."""
        if (match := _OCC_START.fullmatch(text)) is None:
            return []
        chain = self._chain(match[1])
        chain = chain[pd.Index(_symbols(chain), dtype="str").str.startswith(match[1] + match[2])]
        return self._nearest(chain, None)

    def _described(self, root: str, words: list[str]) -> list[Match]:
        chain, strike = self._chain(root), None
        for word in words:
            expiry = chain["expiry"].dt
            if "CALLS".startswith(word) or "PUTS".startswith(word):
                chain = chain[chain["right"] == word[0]]
            elif word.isalpha():
                months = [i for i, name in enumerate(_MONTHS) if name.startswith(word)]
                chain = chain[expiry.month.isin(months)]
            elif "-" in word:
                chain = chain[np.char.startswith(as_days(chain["expiry"]).astype(str), word)]
            elif (expiry.year == float(word)).any() and not (chain["strike"] == float(word)).any():
                chain = chain[expiry.year == float(word)]
            else:
                strike = float(word)
        return self._nearest(chain, strike)

    def _chain(self, root: str) -> pd.DataFrame:
        chain = self._quotes.iloc[self._rows.get(underlying_of_root(root), [])]
        return chain[as_days(chain["expiry"]) > self._date]

    def _nearest(self, chain: pd.DataFrame, strike: float | None) -> list[Match]:
        """By strike if one was asked for; else around the money, about a month out."""
        if chain.empty:
            return []
        days = (as_days(chain["expiry"]) - self._date).astype(int)
        spot = self._names["spot"].get(chain["underlying"].iloc[0], 0.0)
        away = np.abs(chain["strike"].to_numpy() - (spot if strike is None else strike))
        keys = (away, days, np.abs(days - _USUAL_DAYS)) if strike is None else (days, away)
        best = chain.iloc[np.lexsort((chain["right"] == "P", *keys))[:MOST_MATCHES]]
        columns = (best[name].tolist() for name in ("expiry", "strike", "right", "mark"))
        return [
            Match(
                str(symbol),
                f"{expiry.day} {expiry:%b %Y}, {strike:,g} {'call' if right == 'C' else 'put'}",
                mark if np.isfinite(mark) else None,
            )
            for symbol, expiry, strike, right, mark in zip(_symbols(best), *columns, strict=True)
        ]


def _symbols(chain: pd.DataFrame) -> np.ndarray:
    return np.asarray(option_symbols(*(chain[c] for c in ("root", "expiry", "strike", "right"))))
