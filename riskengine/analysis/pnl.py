"""Accounts' scenario P&L kept by group, so that a trade adds to it without repricing the rest."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from riskengine.arrays import Float64Array, IntArray
from riskengine.errors import InputError
from riskengine.margin.book import Book
from riskengine.margin.charges import Charges, concentrated, scenario_charges
from riskengine.margin.repricing import GroupPnl, Task, group_pnls, plan_tasks
from riskengine.margin.source import RiskSource
from riskengine.margin.tail import ADD_ON_CONFIDENCE, expected_shortfall
from riskengine.margin.tally import Exposure
from riskengine.products.moves import Scenarios
from riskengine.workers import Threads

MOST_BYTES = 2 << 30

Orders = tuple[IntArray, IntArray]


@dataclass(frozen=True)
class Part:
    """One group's (scenarios,) P&L in one account, and the group's ``Scenarios.orders``."""

    group: str
    pnl: Float64Array
    orders: Orders


@dataclass(frozen=True)
class AccountPnl:
    """``totals`` is (3, 1, scenarios), as in a ``Tally``. ``shortfalls`` are ES(99.5%) alone."""

    totals: Float64Array
    parts: dict[str, Part] = field(default_factory=dict)
    shortfalls: dict[str, float] = field(default_factory=dict)

    @classmethod
    def nothing(cls, scenarios: int) -> "AccountPnl":
        return cls(np.zeros((3, 1, scenarios)))

    @property
    def pnl(self) -> Float64Array:
        """(scenarios,) under the historical correlations, in dollars."""
        return np.asarray(self.totals[0, 0])

    def plus(self, added: Iterable[Part]) -> "AccountPnl":
        """A new account that holds these too."""
        totals, parts, shortfalls = self.totals.copy(), dict(self.parts), dict(self.shortfalls)
        for part in added:
            totals[0] += part.pnl
            for regime, order in enumerate(part.orders, 1):
                totals[regime] += part.pnl.take(order)
            held = parts.get(part.group)
            pnl = part.pnl if held is None else held.pnl + part.pnl
            parts[part.group] = Part(part.group, pnl, part.orders)
            shortfall = expected_shortfall(pnl.astype(np.float32), ADD_ON_CONFIDENCE)
            shortfalls[part.group] = float(shortfall)
        return AccountPnl(totals, parts, shortfalls)

    def apart(self, rules: str, source: RiskSource) -> list[Exposure]:
        """The groups that the concentration charge sets apart."""
        ranked = sorted(self.shortfalls.items(), key=lambda item: (-item[1], item[0]))
        exposures = (Exposure(g, loss, self.parts[g].pnl.astype(np.float32)) for g, loss in ranked)
        return concentrated(exposures, rules, source)

    def charges(self, rules: str, source: RiskSource) -> Charges:
        return scenario_charges(self.totals, [self.apart(rules, source)], rules)


def book_parts(book: Book, source: RiskSource) -> list[list[Part]]:
    """Reprice a book: for each account, its P&L in each group that it holds."""
    _check_size(book, source.scenarios.count)
    parts: list[list[Part]] = [[] for _ in book.accounts]
    for groups in Threads().map(_repriced, source.scenarios, plan_tasks(book, source)):
        for group, orders in groups:
            for account, pnl in zip(group.account.tolist(), group.pnl, strict=True):
                parts[account].append(Part(group.group, pnl, orders))
    return parts


def _repriced(scenarios: Scenarios, task: Task) -> list[tuple[GroupPnl, Orders]]:
    return [(group, scenarios.orders(group.group)) for group in group_pnls(task, scenarios)]


def _check_size(book: Book, scenarios: int) -> None:
    group, groups = pd.factorize(book.contracts["group"])
    pairs = len(pd.unique(book.account * len(groups) + group[book.contract]))
    size = 8 * scenarios * (pairs + 2 * len(groups) + 3 * len(book.accounts))
    if size > MOST_BYTES:
        raise InputError(
            f"keeping this book's P&L takes {size / 2**30:.1f} GiB, and the limit is "
            f"{MOST_BYTES >> 30}; give fewer accounts or scenarios"
        )
