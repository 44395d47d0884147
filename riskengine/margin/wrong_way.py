"""Collateral that loses value just when the positions that it secures do."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from riskengine.arrays import Float64Array
from riskengine.margin.book import Book
from riskengine.margin.repricing import GroupPnl, group_pnls, plan_tasks
from riskengine.margin.source import RiskSource
from riskengine.margin.tail import BASE_CONFIDENCE, expected_shortfall, tail_size

# Flagged from this share of the collateral's own shortfall. Chance alone seldom gives half of it.
LEAST_SHARE = 0.25
# A bill barely moves, whatever it moves with.
LEAST_FALL = 0.001


@dataclass(frozen=True)
class WrongWay:
    """One group's collateral: its ``value``, and its mean ``loss`` in the positions' worst 1%."""

    group: str
    value: float
    loss: float


def wrong_way(
    book: Book, source: RiskSource, first: int, pnl: Float64Array
) -> list[tuple[WrongWay, ...]]:
    """For the accounts from ``first`` on, whose ``pnl`` (accounts, scenarios) includes collateral.

    Only the collateral is repriced.
    """
    found: list[list[WrongWay]] = [[] for _ in pnl]
    if book.collateral.any():
        risky = (book.contracts["factor"] != "").to_numpy()[book.contract]
        risky = risky & (book.account >= first) & (book.account < first + len(pnl))
        secured = np.isin(book.account, np.unique(book.account[risky & ~book.collateral]))
        pledged = book.where(risky & secured & book.collateral)
        for account, flag in _flags(replace(pledged, account=pledged.account - first), source, pnl):
            found[account].append(flag)
    return [tuple(sorted(flags, key=lambda flag: -flag.loss)) for flags in found]


def _flags(pledged: Book, source: RiskSource, pnl: Float64Array) -> Iterator[tuple[int, WrongWay]]:
    tasks = plan_tasks(pledged, source)

    # Twice over, so that memory does not grow with the number of groups.
    def groups() -> Iterator[GroupPnl]:
        return (group for task in tasks for group in group_pnls(task, source.scenarios))

    positions, size = pnl.copy(), tail_size(pnl.shape[1], BASE_CONFIDENCE)
    for group in groups():
        positions[group.account] -= group.pnl
    tails = np.zeros((len(pnl), size), dtype=np.int64)
    accounts = np.unique(pledged.account)
    tails[accounts] = np.argpartition(positions[accounts], size - 1)[:, :size]
    losing = np.take_along_axis(positions, tails, 1).mean(axis=1) < 0
    names, values = pledged.contracts["group"].to_numpy()[pledged.contract], pledged.values
    for group in groups():
        own = names == group.group
        value = np.bincount(pledged.account[own], values[own])[group.account]
        loss = -np.take_along_axis(group.pnl, tails[group.account], 1).mean(axis=1)
        alone = expected_shortfall(group.pnl, BASE_CONFIDENCE)
        least = np.maximum(LEAST_SHARE * alone, LEAST_FALL * np.abs(value))
        for row in np.flatnonzero((loss > least) & losing[group.account]):
            yield (
                int(group.account[row]),
                WrongWay(group.group, float(value[row]), float(loss[row])),
            )
