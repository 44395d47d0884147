"""Why an account's margin is what it is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskengine.analysis.contributions import CHARGES, Tails, contributions
from riskengine.analysis.findings import records
from riskengine.analysis.greeks import GREEKS, dollar_greeks
from riskengine.analysis.market_terms import Move, market_moves
from riskengine.analysis.pnl import AccountPnl
from riskengine.analysis.portfolio import Portfolio
from riskengine.arrays import Float64Array, IntArray
from riskengine.margin.profile import histogram
from riskengine.margin.tims import tims_contributions
from riskengine.model.risk_model import RiskModel

WORST_SCENARIOS = 5
_NAMED_IN_A_SCENARIO = 3


@dataclass(frozen=True)
class WorstScenario:
    """A scenario's P&L, and the moves and P&L of the underlyings that mattered most in it."""

    scenario: int
    pnl: float
    moves: tuple[tuple[Move, float], ...]

    @property
    def description(self) -> str:
        return "; ".join(str(move) for move, _ in self.moves)

    def to_dict(self) -> dict[str, Any]:
        moves = [vars(move) | {"pnl": pnl} for move, pnl in self.moves]
        return vars(self) | {"description": self.description, "moves": moves}


@dataclass(frozen=True)
class Explanation:
    """One account. The tables run from the largest part of the initial margin down.

    ``underlyings`` has ``underlying`` and ``positions`` has ``contract, underlying, quantity``.
    Both have ``market_value``, the charges, and the Greeks, and each of those columns adds up to
    the account's. The histogram of P&L has one more of ``edges`` than of ``counts``.
    """

    underlyings: pd.DataFrame
    positions: pd.DataFrame
    worst_scenarios: tuple[WorstScenario, ...]
    edges: Float64Array
    counts: IntArray

    @property
    def greeks(self) -> dict[str, float]:
        return {name: float(self.underlyings[name].sum()) for name in GREEKS}

    def to_dict(self) -> dict[str, Any]:
        return {
            "greeks": self.greeks,
            "underlyings": records(self.underlyings),
            "positions": records(self.positions),
            "worst_scenarios": [scenario.to_dict() for scenario in self.worst_scenarios],
            "histogram": {"edges": self.edges.tolist(), "counts": self.counts.tolist()},
        }


def explain(portfolio: Portfolio, by_position: bool = True) -> Explanation:
    """For a portfolio of one account. Only the table of positions needs the book repriced."""
    book, model = portfolio.book, portfolio.model
    account = portfolio.pnl()[book.accounts[0]]
    if portfolio.rules == "tims":
        underlying, charged = "grid_class", ["initial_margin"]
        charges = tims_contributions(book, model.settings.tims)[:, None]
    else:
        underlying, charged = "group", list(CHARGES)
        charges = np.zeros((len(book.quantity), len(CHARGES)))
        if by_position:
            charges = contributions(book, account, portfolio.rules, model)
    names = book.contracts[["contract", underlying]].iloc[book.contract]
    figures = np.column_stack([book.values * ~book.collateral, charges, dollar_greeks(book, model)])
    summed = ["market_value", *charged, *GREEKS]
    columns = {
        "contract": names["contract"].array,
        "underlying": names[underlying].mask(names[underlying] == "", names["contract"]).array,
        "quantity": book.quantity,
    }
    positions = pd.DataFrame(columns | dict(zip(summed, figures.T, strict=True)))
    positions = positions[book.quantity != 0]
    underlyings = positions.groupby("underlying", as_index=False)[summed].sum()
    if not by_position:
        positions = positions.iloc[:0]
        if portfolio.rules != "tims":
            underlyings[charged] = _of_groups(underlyings["underlying"], account, portfolio)
    worst = _worst_scenarios(account, _largest_factors(portfolio), model)
    return Explanation(_ranked(underlyings), _ranked(positions), worst, *histogram(account.pnl))


def _of_groups(groups: pd.Series, account: AccountPnl, portfolio: Portfolio) -> Float64Array:
    """(groups, CHARGES), from the P&L that is kept for each. Cash has none."""
    tails = Tails.of(account, portfolio.rules, portfolio.model)
    charges = np.zeros((len(groups), len(CHARGES)))
    for row, group in enumerate(groups):
        if group in account.parts:
            charges[row] = tails.charged(account.parts[group])
    return charges


def _ranked(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values("initial_margin", ascending=False, kind="stable", ignore_index=True)


def _largest_factors(portfolio: Portfolio) -> dict[str, str]:
    """For each group, the ticker or curve on which the account has most at stake."""
    book = portfolio.book
    held = book.contracts[["group", "factor", "exposure"]].iloc[book.contract]
    stakes = (held["exposure"] * book.quantity).abs().groupby([held["group"], held["factor"]]).sum()
    return dict(stakes.sort_values(kind="stable").index.tolist())


def _worst_scenarios(
    account: AccountPnl, factors: dict[str, str], model: RiskModel
) -> tuple[WorstScenario, ...]:
    if not account.parts:
        return ()
    picked = np.argsort(account.pnl, kind="stable")[:WORST_SCENARIOS]
    groups = list(account.parts)
    pnl = np.array([part.pnl[picked] for part in account.parts.values()])
    named = np.argsort(-np.abs(pnl), axis=0, kind="stable")[:_NAMED_IN_A_SCENARIO]
    moves = {g: market_moves(factors[groups[g]], picked, model) for g in set(named.flat)}
    return tuple(
        WorstScenario(
            int(scenario),
            float(account.pnl[scenario]),
            tuple((moves[g][i], float(pnl[g, i])) for g in named[:, i]),
        )
        for i, scenario in enumerate(picked)
    )
