"""Which of the model's notices, and of its contracts' fallbacks, bear on each account."""

from collections import defaultdict

import numpy as np
import pandas as pd

from riskengine.calibration.market_state import RATES
from riskengine.margin.book import Book
from riskengine.margin.source import RiskSource
from riskengine.notices import Notice

# A notice whose kind has one of these words says nothing about a holding of the stock itself.
_ABOUT_OPTIONS = frozenset(
    ("pivot", "pivots", "quotes", "smile", "surface", "forward", "forwards", "dividends", "marks")
)
_NAMED = 5


def account_fallbacks(book: Book, source: RiskSource) -> list[tuple[Notice, ...]]:
    """For each of the book's accounts, in order."""
    by_symbol: dict[str, list[Notice]] = defaultdict(list)
    for notice in source.notices:
        by_symbol[notice.symbol].append(notice)

    factor, factors = pd.factorize(book.contracts["factor"])
    kind = factor * 2 + book.contracts["derivative"].to_numpy(dtype=np.int64)
    relevant = {
        code: _relevant(by_symbol, source, factors[code // 2], bool(code % 2))
        for code in np.unique(kind).tolist()
    }
    noted = np.array([bool(relevant[code]) for code in kind.tolist()], dtype=bool)
    held = noted[book.contract]
    pairs = np.unique(kind[book.contract[held]] * len(book.accounts) + book.account[held])

    found: list[set[Notice]] = [set() for _ in book.accounts]
    for pair in pairs.tolist():
        found[pair % len(book.accounts)].update(relevant[pair // len(book.accounts)])
    for account, notice in _contract_fallbacks(book):
        found[account].add(notice)
    return [
        tuple(sorted(notices, key=lambda n: (n.symbol, n.kind, n.message))) for notices in found
    ]


def _relevant(
    by_symbol: dict[str, list[Notice]], source: RiskSource, factor: str, derivative: bool
) -> list[Notice]:
    if not factor:
        return []
    symbols = ["", *source.notice_symbols(factor), *([RATES] if derivative else [])]
    return [
        notice
        for symbol in symbols
        for notice in by_symbol.get(symbol, ())
        if derivative or _ABOUT_OPTIONS.isdisjoint(notice.kind.split("-"))
    ]


def _contract_fallbacks(book: Book) -> list[tuple[int, Notice]]:
    """One notice for each account, underlying and fallback, which names the first few contracts."""
    held = np.flatnonzero((book.contracts["fallback"] != "").to_numpy()[book.contract])
    if not len(held):
        return []
    rows = book.contracts[["underlying", "fallback", "contract"]].iloc[book.contract[held]]
    case = rows.groupby(["underlying", "fallback"], sort=False).ngroup().to_numpy()
    key = case * len(book.accounts) + book.account[held]
    order = np.argsort(key, kind="stable")
    starts = np.flatnonzero(np.diff(key[order], prepend=-1))
    underlying, fallback, contract = (rows[column].to_numpy(object)[order] for column in rows)
    notices = []
    for start, stop in zip(starts.tolist(), [*starts[1:].tolist(), len(order)], strict=True):
        count = stop - start
        names = ", ".join(contract[start : min(stop, start + _NAMED)])
        names += f" and {count - _NAMED:,} more" if count > _NAMED else ""
        message = f"{count:,} contract{'s' * (count > 1)} {fallback[start]}: {names}."
        notice = Notice(underlying[start], "contract-value", message)
        notices.append((int(book.account[held[order[start]]]), notice))
    return notices
