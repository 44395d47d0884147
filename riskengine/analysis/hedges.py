"""The few listed trades that cut an account's margin most for their cost."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from riskengine.analysis.findings import records
from riskengine.analysis.hedge_candidates import Candidates, hedge_candidates
from riskengine.analysis.hedge_search import cheapest_hedge, polished
from riskengine.analysis.pnl import AccountPnl, Part
from riskengine.analysis.portfolio import Portfolio
from riskengine.analysis.trades import AccountChange
from riskengine.arrays import Float64Array
from riskengine.errors import InputError
from riskengine.market.schema import conform
from riskengine.model.risk_model import RiskModel

MAX_TRADES = 3
MOST_TRADES = 8
COST_WEIGHT = 10.0


@dataclass(frozen=True)
class Hedge:
    """One account's proposed trades, which may be none.

    ``trades`` has ``symbol, quantity, price, premium, cost, cost_source``: the premium is paid for
    the contracts, and the cost is lost to the spread. ``fresh`` is the account before and after
    them on scenarios that the search never saw, and ``searched`` on those that it did.
    """

    trades: pd.DataFrame
    fresh: AccountChange
    searched: AccountChange

    @property
    def cost(self) -> float:
        return float(self.trades["cost"].sum())

    @property
    def saving(self) -> float:
        """The fall in initial margin, on the fresh scenarios."""
        return 0.0 - self.fresh.change

    def to_dict(self) -> dict[str, Any]:
        return {
            "trades": records(self.trades),
            "cost": self.cost,
            "premium": float(self.trades["premium"].sum()),
            "saving": self.saving,
            "saving_in_search": 0.0 - self.searched.change,
            "before": self.fresh.before.to_dict(),
            "after": self.fresh.after.to_dict(),
        }


def fresh_model(model: RiskModel) -> RiskModel:
    """The same calibration with the next seed, and so with independent scenarios."""
    seed = (model.settings.model.seed + 1) % 2**63
    return replace(model, settings=model.settings.changed(model={"seed": seed}))


def check_search(max_trades: int, cost_weight: float) -> None:
    if not 1 <= max_trades <= MOST_TRADES:
        raise InputError(f"a hedge has from 1 to {MOST_TRADES} trades, not {max_trades}")
    if not 0 <= cost_weight <= 1e6:
        raise InputError(f"the weight of cost must be from 0 to a million, not {cost_weight}")


def hedge(portfolio: Portfolio, fresh: Portfolio, max_trades: int, cost_weight: float) -> Hedge:
    """For one account, given twice: under the model, and under ``fresh_model``."""
    name = portfolio.book.accounts[0]
    account = portfolio.pnl()[name]
    candidates = hedge_candidates(portfolio.book, account, portfolio.model)
    penalty = cost_weight * candidates.table["cost"].to_numpy()
    limit = candidates.table["limit"].to_numpy()
    rows, sizes = cheapest_hedge(account.pnl, candidates.pnl, penalty, limit, max_trades)

    def burden(trial: Float64Array) -> float:
        hedged = _with_trades(account, candidates, rows, trial)
        rules = "occ" if portfolio.rules == "occ" else "stans"
        margin = hedged.charges(rules, portfolio.model).initial_margin[0]
        return float(margin + penalty[rows] @ np.abs(trial))

    sizes = polished(sizes, limit[rows], burden)
    chosen, quantity = candidates.table.iloc[rows[sizes != 0]], sizes[sizes != 0]
    terms = chosen.assign(account=name, symbol=chosen["contract"], quantity=quantity)
    positions = conform("positions", terms)
    trades = {
        "symbol": chosen["contract"].to_numpy(),
        "quantity": quantity.astype(np.int64),
        "price": chosen["mark"].to_numpy(),
        "premium": quantity * chosen["value"].to_numpy(),
        "cost": np.abs(quantity) * chosen["cost"].to_numpy(),
        "cost_source": chosen["cost_source"].to_numpy(),
    }
    return Hedge(pd.DataFrame(trades), _scored(fresh, positions), _scored(portfolio, positions))


def _with_trades(
    account: AccountPnl, candidates: Candidates, rows: np.ndarray, sizes: Float64Array
) -> AccountPnl:
    return account.plus(
        Part(group, size * candidates.pnl[row].astype(np.float64), candidates.orders[group])
        for row, size in zip(rows, sizes, strict=True)
        for group in [candidates.groups[row]]
    )


def _scored(portfolio: Portfolio, trades: pd.DataFrame) -> AccountChange:
    before, after = portfolio.margin(), portfolio.plus(trades).margin()
    return AccountChange(before.accounts[0], after.accounts[0])
