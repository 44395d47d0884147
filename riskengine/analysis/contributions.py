"""Each holding's part of the charges.

Every charge is a weighted sum of mean losses over tails, and a tail's loss is a sum over holdings.
So a charge is the holdings' losses under one set of weights on the scenarios (Euler allocation).
"""

from dataclasses import dataclass

import numpy as np

from riskengine.analysis.pnl import AccountPnl, Part
from riskengine.arrays import Float32Array, Float64Array, IntArray
from riskengine.margin.book import Book
from riskengine.margin.charges import ADD_ON_WEIGHT, REST_CONFIDENCE
from riskengine.margin.repricing import Task, plan_tasks
from riskengine.margin.tail import ADD_ON_CONFIDENCE, BASE_CONFIDENCE, expected_shortfall, tail_size
from riskengine.model.risk_model import RiskModel
from riskengine.products.moves import Scenarios
from riskengine.workers import Threads

CHARGES = ("base", "dependence", "concentration", "initial_margin")


@dataclass(frozen=True)
class Tails:
    """The scenarios behind one account's charges."""

    base: IntArray
    regime: int  # the worst row of the totals
    stressed: IntArray  # its tail, in that regime's order
    apart: dict[str, IntArray]  # each concentrated group's own tail
    rest: IntArray
    mix: Float64Array  # (CHARGES, 3): the weights of the base, stressed and separate tails

    @classmethod
    def of(cls, account: AccountPnl, rules: str, model: RiskModel) -> "Tails":
        apart, charges = account.apart(rules, model), account.charges(rules, model)
        regime = int(expected_shortfall(account.totals[:, 0], ADD_ON_CONFIDENCE).argmax())
        rest = account.pnl - sum(exposure.pnl for exposure in apart)
        dependence, concentration = charges.dependence[0], charges.concentration[0]
        base, stressed, separate = np.eye(3)
        base = base * (charges.base[0] > 0)
        first = ADD_ON_WEIGHT * (stressed - base) * (dependence > 0)
        second = ADD_ON_WEIGHT * (separate - base) * (concentration > 0)
        greater = first if dependence >= concentration else second
        add_on = first + second if rules == "stans" else greater
        return cls(
            base=tail(account.pnl, BASE_CONFIDENCE),
            regime=regime,
            stressed=tail(account.totals[regime, 0], ADD_ON_CONFIDENCE),
            apart={exposure.group: tail(exposure.pnl, ADD_ON_CONFIDENCE) for exposure in apart},
            rest=tail(rest, REST_CONFIDENCE[rules]),
            mix=np.array([base, first, second, base + add_on]),
        )

    def of_group(self, part: Part) -> tuple[IntArray, IntArray, IntArray]:
        """A group's own scenarios in the base, stressed and separate tails."""
        stressed = part.orders[self.regime - 1][self.stressed] if self.regime else self.stressed
        return self.base, stressed, self.apart.get(part.group, self.rest)

    def charged(self, part: Part) -> Float64Array:
        """A group's part of each of ``CHARGES``."""
        return np.asarray(self.mix @ [-part.pnl[own].mean() for own in self.of_group(part)])


def tail(pnl: Float64Array | Float32Array, confidence: float) -> IntArray:
    """The scenarios with the worst P&L, in no order."""
    size = tail_size(len(pnl), confidence)
    return np.argpartition(pnl, size - 1)[:size]


def contributions(book: Book, account: AccountPnl, rules: str, model: RiskModel) -> Float64Array:
    """(holdings, CHARGES) in dollars, for a book of one account. This reprices the book."""
    tails = Tails.of(account, rules, model)
    held, contract = np.unique(book.contract, return_inverse=True)
    losses = np.zeros((len(held), 3))
    shared = (model.scenarios, {g: tails.of_group(part) for g, part in account.parts.items()})
    for chunks in Threads().map(_tail_losses, shared, plan_tasks(book, model)):
        for start, chunk in chunks:
            losses[start : start + len(chunk)] = chunk
    return np.asarray(book.units[:, None] * (losses @ tails.mix.T)[contract] + 0.0)


def _tail_losses(
    shared: tuple[Scenarios, dict[str, tuple[IntArray, IntArray, IntArray]]], task: Task
) -> list[tuple[int, Float64Array]]:
    """One unit's mean loss over each tail: chunks of (contracts, 3), each with its first place."""
    scenarios, tails = shared
    chunks = []
    for run in task.runs:
        column = np.arange(scenarios.count)
        for start, changes in task.changes(run, scenarios):
            if changes.order is not None:
                column[changes.order] = np.arange(scenarios.count)
            picked = (changes.values.take(column[own], axis=1) for own in tails[run.group])
            means = [values.mean(axis=1, dtype=np.float64) for values in picked]
            chunks.append((start, -np.stack(means, axis=1)))
    return chunks
