"""Collateral that loses value just when the positions that it secures do."""

from dataclasses import dataclass, replace

import numpy as np

from riskengine.arrays import Float64Array
from riskengine.margin.book import Book
from riskengine.margin.repricing import group_pnls, plan_tasks
from riskengine.margin.source import RiskSource
from riskengine.margin.tail import BASE_CONFIDENCE, expected_shortfall, tail_size

# Flagged from this share of the collateral's own shortfall. Chance alone gives about 0.07.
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
    book: Book, source: RiskSource, account: int, pnl: Float64Array
) -> tuple[WrongWay, ...]:
    """``pnl`` (scenarios,) is the whole account's, collateral included. Only that is repriced."""
    own = book.account == account
    risky = own & (book.contracts["factor"] != "").to_numpy()[book.contract]
    if not (risky & book.collateral).any() or not (risky & ~book.collateral).any():
        return ()
    pledged = book.where(risky & book.collateral)
    pledged = replace(pledged, accounts=("",), account=0 * pledged.account)
    tasks = plan_tasks(pledged, source)
    parts = {g.group: g.pnl[0] for task in tasks for g in group_pnls(task, source.scenarios)}
    positions, size = pnl - sum(parts.values()), tail_size(len(pnl), BASE_CONFIDENCE)
    tail = np.argpartition(positions, size - 1)[:size]
    groups = pledged.contracts["group"].to_numpy()[pledged.contract]
    found = []
    for group, part in parts.items():
        value, loss = float(pledged.values[groups == group].sum()), -float(part[tail].mean())
        alone = float(expected_shortfall(part, BASE_CONFIDENCE))
        if loss > max(LEAST_SHARE * alone, LEAST_FALL * abs(value)) and positions[tail].mean() < 0:
            found.append(WrongWay(group, value, loss))
    return tuple(sorted(found, key=lambda flag: -flag.loss))
