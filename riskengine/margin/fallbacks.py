"""Which of the model's notices, and of its contracts' fallbacks, bear on each account."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from riskengine.arrays import IntArray
from riskengine.calibration.market_state import RATES
from riskengine.margin.book import Book
from riskengine.margin.source import RiskSource
from riskengine.notices import Notice

# The kinds of notice that say nothing about a holding of the stock itself. Any other is shown.
ABOUT_OPTIONS = frozenset(
    {
        *("no-smile", "vendor-surface", "stale-quotes", "refused-marks", "foreign-contracts"),
        *("poor-fit", "doubtful-vols", "filled-pivots"),
        *("spot-from-close", "forward-without-parity", "negative-carry"),
        *("projected-dividends", "special-dividend", "suspended-dividends"),
        *("split-dividends", "doubtful-dividends"),
        *("flat-pivot-history", "borrowed-pivot-history", "proxy-pivot-history"),
        *("prior-pivot-volatility", "prior-pivot-earnings"),
    }
)
# With more underlyings than this to a kind of fallback, an account gets one notice for them all.
MOST_OF_A_KIND = 200
_NAMED = 5


def account_fallbacks(book: Book, source: RiskSource) -> list[tuple[Notice, ...]]:
    """For each of the book's accounts, in order."""
    found: list[list[Notice]] = [
        [book.misdated[name]] if name in book.misdated else [] for name in book.accounts
    ]
    for account, notices in (*_model_notices(book, source), *_contract_notices(book)):
        found[account] += notices
    return [tuple(sorted(own, key=lambda n: (n.symbol, n.kind, n.message))) for own in found]


def _model_notices(book: Book, source: RiskSource) -> Iterator[tuple[int, list[Notice]]]:
    """Each account's notices, a kind at a time."""
    factor, factors = pd.factorize(book.contracts["factor"].array)
    behind = [source.notice_symbols(name) if name else [] for name in factors.tolist()]
    wanted = {"", RATES}.union(*behind)
    possible = {notice for notice in source.notices if notice.symbol in wanted}
    notices = sorted(possible, key=lambda n: (n.kind, n.symbol, n.message))
    if not notices or not len(book.contract):
        return
    need = factor * 2 + book.contracts["derivative"].to_numpy(dtype=np.int64)
    relevant = _relevant(notices, behind, pd.unique(need))
    counts = np.array([len(rows) for rows in relevant])
    flat = np.array([row for rows in relevant for row in rows], dtype=np.int64)

    account, held = np.divmod(
        pd.unique(book.account * len(relevant) + need[book.contract]), len(relevant)
    )
    size = counts[held]
    within = np.arange(size.sum()) - (size.cumsum() - size).repeat(size)
    row = flat[(counts.cumsum() - counts)[held].repeat(size) + within]
    pairs = np.sort(pd.unique(account.repeat(size) * len(notices) + row))
    account, row = np.divmod(pairs, len(notices))
    kind = pd.factorize(np.array([notice.kind for notice in notices]))[0]
    for start, stop in _spans(account * len(notices) + kind[row]):
        own = [notices[i] for i in row[start:stop].tolist()]
        if len(own) > MOST_OF_A_KIND:
            first, symbols = own[0], [notice.symbol for notice in own]
            example = f"{first.symbol}: {first.message} The model's notices give each of"
            own = [Notice("", first.kind, f"{example} {_listed(symbols)}.")]
        yield int(account[start]), own


def _relevant(notices: list[Notice], behind: list[list[str]], needs: IntArray) -> list[list[int]]:
    """The notices of each factor's plain holdings, and then of its derivatives.

    ``behind`` has the symbols whose notices bear on each factor.
    """
    by_symbol: dict[str, list[int]] = defaultdict(list)
    for row, notice in enumerate(notices):
        by_symbol[notice.symbol].append(row)
    plain = [notice.kind not in ABOUT_OPTIONS for notice in notices]
    relevant: list[list[int]] = [[] for _ in range(2 * len(behind))]
    for need in needs.tolist():
        own, derivative = behind[need // 2], need % 2
        if own:
            symbols = {"", *own, RATES if derivative else ""}
            rows = (row for symbol in symbols for row in by_symbol.get(symbol, ()))
            relevant[need] = [row for row in rows if derivative or plain[row]]
    return relevant


def _contract_notices(book: Book) -> Iterator[tuple[int, list[Notice]]]:
    """For each account and fallback, a notice for each underlying that names a few contracts."""
    held = np.flatnonzero((book.contracts["fallback"] != "").to_numpy()[book.contract])
    if not len(held):
        return
    rows = book.contracts[["underlying", "fallback", "contract"]].iloc[book.contract[held]]
    fallback, fallbacks = pd.factorize(rows["fallback"])
    underlying, underlyings = pd.factorize(rows["underlying"], sort=True)
    case = book.account[held] * len(fallbacks) + fallback
    order = np.lexsort((underlying, case))
    case, underlying, names = case[order], underlying[order], rows["contract"].to_numpy()[order]
    symbols = underlyings.to_numpy()

    for start, stop in _spans(case):
        account, cause = divmod(int(case[start]), len(fallbacks))
        own, parts = names[start:stop], _spans(underlying[start:stop])
        tickers = symbols[np.unique(underlying[start:stop])].tolist()
        if len(tickers) > MOST_OF_A_KIND:
            text = f"{_counted(own, fallbacks[cause])} They are on {_listed(tickers)}."
            texts = {"": text}
        else:
            texts = {
                ticker: _counted(own[first:last], fallbacks[cause])
                for ticker, (first, last) in zip(tickers, parts, strict=True)
            }
        yield account, [Notice(symbol, "contract-value", text) for symbol, text in texts.items()]


def _counted(contracts: np.ndarray, fallback: str) -> str:
    count, names = len(contracts), ", ".join(sorted(contracts)[:_NAMED])
    more = f" and {count - _NAMED:,} more" if count > _NAMED else ""
    return f"{count:,} contract{'s' * (count > 1)} {fallback}: {names}{more}."


def _listed(symbols: list[str]) -> str:
    return f"{len(symbols):,} underlyings: {', '.join(symbols)}"


def _spans(sorted_keys: IntArray) -> Iterator[tuple[int, int]]:
    """Where each run of equal, non-negative keys starts and stops."""
    return pairwise([*np.flatnonzero(np.diff(sorted_keys, prepend=-1)).tolist(), len(sorted_keys)])
