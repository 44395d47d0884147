"""A book with its model and rules, and with whatever has been repriced of it so far."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import pandas as pd

from riskengine.analysis.books import combined, one_account
from riskengine.analysis.pnl import AccountPnl, book_parts
from riskengine.margin.accounts import by_account, margin_result, tims_result
from riskengine.margin.book import Book, build_book
from riskengine.margin.results import MarginResult
from riskengine.margin.tims_grid import with_grid
from riskengine.margin.wrong_way import wrong_way
from riskengine.model.risk_model import RiskModel

T = TypeVar("T")


class Once(Generic[T]):
    """A value worked out on first use. ``cached_property`` would make all instances queue."""

    def __init__(self, work: Callable[[], T]) -> None:
        self._work, self._lock = work, threading.Lock()
        self._done: list[T] = []

    def __call__(self) -> T:
        with self._lock:
            if not self._done:
                self._done.append(self._work())
        return self._done[0]


@dataclass(frozen=True)
class Portfolio:
    """It never changes, so threads may share it. ``pnl()`` maps accounts to their P&L."""

    book: Book
    model: RiskModel
    rules: str
    pnl: Once[dict[str, AccountPnl]]

    @classmethod
    def of(cls, positions: pd.DataFrame, model: RiskModel, rules: str) -> "Portfolio":
        book = _valued(positions, model, rules)
        return cls(book, model, rules, Once(lambda: _added({}, book, model)))

    def under(self, model: RiskModel) -> "Portfolio":
        """The same contracts, under a model of the same market with other scenarios."""
        return Portfolio(self.book, model, self.rules, Once(lambda: _added({}, self.book, model)))

    def plus(self, trades: pd.DataFrame) -> "Portfolio":
        """With these rows of a positions table too. Only they are valued and repriced."""
        if not len(trades):
            return self
        traded = _valued(trades, self.model, self.rules)
        pnl = Once(lambda: _added(self.pnl(), traded, self.model))
        return replace(self, book=combined(self.book, traded), pnl=pnl)

    def only(self, account: str) -> "Portfolio":
        """One account, which is empty if the book has none of that name."""
        nothing = AccountPnl.nothing(self.model.scenarios.count)
        pnl = Once(lambda: {account: self.pnl().get(account, nothing)})
        return replace(self, book=one_account(self.book, account), pnl=pnl)

    def each(self) -> list["Portfolio"]:
        return [self.only(account) for account in self.book.accounts]

    def margin(self) -> MarginResult:
        if self.rules == "tims":
            return tims_result(self.book, self.model)
        figures: list[dict[str, Any]] = []
        for place, account in enumerate(self.book.accounts):
            own = self.pnl()[account]
            flags = wrong_way(self.book, self.model, place, own.totals[0])
            figures += by_account(own.charges(self.rules, self.model), wrong_way=flags)
        return margin_result(self.book, self.model, self.rules, figures)


def _valued(positions: pd.DataFrame, model: RiskModel, rules: str) -> Book:
    book = build_book(positions, model)
    return with_grid(book, model) if rules == "tims" else book


def _added(held: dict[str, AccountPnl], book: Book, model: RiskModel) -> dict[str, AccountPnl]:
    nothing = AccountPnl.nothing(model.scenarios.count)
    parts = zip(book.accounts, book_parts(book, model), strict=True)
    return held | {account: held.get(account, nothing).plus(own) for account, own in parts}
