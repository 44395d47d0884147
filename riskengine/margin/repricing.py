"""A book's scenario P&L, group by group. Memory never grows with contracts times scenarios."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from riskengine.arrays import Float64Array, IntArray
from riskengine.margin.book import Book
from riskengine.margin.source import RiskSource
from riskengine.margin.sums import add_holdings
from riskengine.products.moves import Scenarios
from riskengine.products.product import Changes, Pricer

# Valuations in one call to a kernel: 10 MB of price changes.
_CHUNK = 2_560_000
# Work is counted in contracts repriced. Drawing and ordering a name's scenarios costs about this.
_WORK_OF_A_NAME = 30
_LEAST_TASK_WORK = 2_000
_MOST_TASKS = 64
_AS_DRAWN = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Run:
    """Contracts ``start`` to ``stop`` of a task: one product's, on one underlying."""

    group: str
    product: str
    start: int
    stop: int
    first_row: int  # in the product's pricer


@dataclass(frozen=True)
class Task:
    """Whole groups of contracts, with their holdings as in ``Book``. It is all a worker needs."""

    runs: tuple[Run, ...]
    pricers: dict[str, Pricer]
    account: IntArray
    contract: IntArray
    units: Float64Array

    def changes(self, run: Run, scenarios: Scenarios) -> Iterator[tuple[int, Changes]]:
        """A run's price changes, a chunk at a time, each with the place of its first contract."""
        step = max(_CHUNK // scenarios.count, 1)
        for start in range(run.start, run.stop, step):
            rows = np.arange(start, min(start + step, run.stop)) - run.start + run.first_row
            yield start, self.pricers[run.product].changes(rows, scenarios)


@dataclass(frozen=True)
class GroupPnl:
    """``pnl`` is (the accounts that hold the group, scenarios), in dollars, gains positive."""

    group: str
    account: IntArray
    pnl: Float64Array


def plan_tasks(book: Book, source: RiskSource) -> list[Task]:
    """Cut the book's risky holdings into tasks of like work, whatever the number of workers."""
    held, contract = np.unique(book.contract, return_inverse=True)
    contracts = book.contracts.iloc[held] if len(held) < len(book.contracts) else book.contracts
    runs, pricers = split_runs(contracts, source)
    if not runs:
        return []
    first_holding = np.searchsorted(contract, np.arange(len(contracts) + 1))
    starts, stops = np.array([(run.start, run.stop) for run in runs]).T
    holdings = first_holding[stops] - first_holding[starts]
    work = np.cumsum(_WORK_OF_A_NAME + stops - starts + holdings / 8)
    share = work // max(_LEAST_TASK_WORK, work[-1] / _MOST_TASKS)
    groups = [0, *(i for i in range(1, len(runs)) if runs[i].group != runs[i - 1].group)]
    cuts = [0, *(b for a, b in pairwise(groups) if share[b] != share[a]), len(runs)]

    units, tasks = book.units, []
    for first, last in pairwise(cuts):
        kept = slice(first_holding[starts[first]], first_holding[stops[last - 1]])
        own = own_runs(runs[first:last], pricers)
        tasks.append(Task(*own, book.account[kept], contract[kept], units[kept]))
    return tasks


def split_runs(contracts: pd.DataFrame, source: RiskSource) -> tuple[list[Run], dict[str, Pricer]]:
    """The runs of risky contracts, which must be in repricing order, and each product's pricer."""
    product, products = pd.factorize(contracts["product"])
    factor = pd.factorize(contracts["factor"])[0]
    row, pricers = np.zeros(len(contracts), dtype=np.int64), {}
    for code, name in enumerate(products):
        own = product == code
        row[own] = np.arange(own.sum())
        pricers[name] = source.pricer(name, contracts if own.all() else contracts[own])
    starts = np.flatnonzero(np.diff(factor * len(products) + product, prepend=-1))
    groups = contracts["group"].iloc[starts].tolist()
    bounds = pairwise([*starts.tolist(), len(contracts)])
    names = products.tolist()
    runs = [
        Run(group, names[product[start]], start, stop, int(row[start]))
        for group, (start, stop) in zip(groups, bounds, strict=True)
        if group
    ]
    return runs, pricers


def own_runs(
    runs: list[Run], pricers: dict[str, Pricer]
) -> tuple[tuple[Run, ...], dict[str, Pricer]]:
    """Consecutive runs, with pricers cut down to their rows."""
    first: dict[str, int] = {}
    last: dict[str, int] = {}
    for run in runs:
        first.setdefault(run.product, run.first_row)
        last[run.product] = run.first_row + run.stop - run.start
    moved = (
        Run(run.group, run.product, run.start, run.stop, run.first_row - first[run.product])
        for run in runs
    )
    return tuple(moved), {p: pricers[p].take(np.arange(first[p], last[p])) for p in first}


def group_pnls(task: Task, scenarios: Scenarios) -> Iterator[GroupPnl]:
    """Reprice a task's contracts, and sum each account's holdings at once."""
    groups: dict[str, list[Run]] = {}
    for run in task.runs:
        groups.setdefault(run.group, []).append(run)
    for group, runs in groups.items():
        first, last = np.searchsorted(task.contract, [runs[0].start, runs[-1].stop])
        account, slot = np.unique(task.account[first:last], return_inverse=True)
        contract, units = task.contract[first:last], task.units[first:last]
        pnl, started = np.empty((len(account), scenarios.count)), np.zeros(len(account), bool)
        for run in runs:
            for start, changes in task.changes(run, scenarios):
                held = slice(*np.searchsorted(contract, [start, start + len(changes.values)]))
                order = _AS_DRAWN if changes.order is None else changes.order
                rows = contract[held] - start
                add_holdings(pnl, started, changes.values, order, rows, slot[held], units[held])
        yield GroupPnl(group, account, pnl)
