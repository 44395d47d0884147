"""All that the charges need of accounts' P&L, gathered group by group in bounded memory."""

import bisect
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from riskengine.arrays import Float32Array, Float64Array
from riskengine.margin.book import Book
from riskengine.margin.repricing import GroupPnl, Task, group_pnls, plan_tasks
from riskengine.margin.source import RiskSource
from riskengine.margin.sums import add_regimes
from riskengine.margin.tail import ADD_ON_CONFIDENCE, tail_size
from riskengine.products.moves import Scenarios
from riskengine.progress import Progress, silent
from riskengine.workers import Threads, Workers

# Accounts times scenarios in one pass over the contracts: 60 MB of totals.
_PASS_SIZE = 2_560_000
# The concentration charge takes an account's two worst groups.
CONCENTRATED = 2


@dataclass(frozen=True)
class Exposure:
    """One group in one account: its ES(99.5%) alone, and its (scenarios,) P&L."""

    group: str
    shortfall: float
    pnl: Float32Array


class Tally:
    """``totals`` is (3, accounts, scenarios): P&L as drawn, perfectly correlated, and independent.

    ``worst`` holds each account's ``keep`` riskiest groups, the worst first.
    """

    def __init__(self, accounts: int, scenarios: int, keep: int = CONCENTRATED) -> None:
        self.totals = np.zeros((3, accounts, scenarios))
        self.worst: list[list[Exposure]] = [[] for _ in range(accounts)]
        self._keep = keep
        self._bar = np.full(accounts, -np.inf)

    @property
    def pnl(self) -> Float64Array:
        """(accounts, scenarios) under the historical correlations, in dollars."""
        return np.asarray(self.totals[0])

    def add(self, group: GroupPnl, scenarios: Scenarios) -> None:
        orders, tail = scenarios.orders(group.group), tail_size(scenarios.count, ADD_ON_CONFIDENCE)
        shortfalls = add_regimes(self.totals, group.account, group.pnl, *orders, tail)
        rows = np.flatnonzero(shortfalls >= self._bar[group.account])
        contenders = (rows.tolist(), group.account[rows].tolist(), shortfalls[rows].tolist())
        for row, account, shortfall in zip(*contenders, strict=True):
            self._rank(account, Exposure(group.group, shortfall, group.pnl[row].astype(np.float32)))

    def merge(self, other: "Tally") -> None:
        """Add the tally of other groups."""
        self.totals += other.totals
        for account, exposures in enumerate(other.worst):
            for exposure in exposures:
                self._rank(account, exposure)

    def _rank(self, account: int, exposure: Exposure) -> None:
        ranked = self.worst[account]
        bisect.insort(ranked, exposure, key=lambda e: (-e.shortfall, e.group))
        del ranked[self._keep :]
        if len(ranked) == self._keep:
            self._bar[account] = ranked[-1].shortfall


def tally_book(
    book: Book,
    source: RiskSource,
    keep: int = CONCENTRATED,
    workers: Workers | None = None,
    progress: Progress = silent,
) -> Iterator[Tally]:
    """Tallies of consecutive batches of the book's accounts. Most books make one batch."""
    scenarios = source.scenarios
    size = max(_PASS_SIZE // scenarios.count, 1)
    for first in range(0, len(book.accounts), size):
        accounts = book.accounts[first : first + size]
        batch = book.where((book.account >= first) & (book.account < first + size))
        tasks = plan_tasks(replace(batch, accounts=accounts, account=batch.account - first), source)
        stage = "Repricing" + (f", accounts from {first + 1:,}" if first else "")
        progress(stage, 0, len(tasks))
        total, shared = None, (scenarios, len(accounts), keep)
        for done, part in enumerate((workers or Threads()).map(_tally_task, shared, tasks), 1):
            if total is None:
                total = part
            else:
                total.merge(part)
            progress(stage, done, len(tasks))
        yield total or Tally(len(accounts), scenarios.count, keep)


def _tally_task(shared: tuple[Scenarios, int, int], task: Task) -> Tally:
    scenarios, accounts, keep = shared
    tally = Tally(accounts, scenarios.count, keep)
    for group in group_pnls(task, scenarios):
        tally.add(group, scenarios)
    return tally
