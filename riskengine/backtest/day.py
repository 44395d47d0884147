"""One date of a backtest: margin as on that evening, then the P&L that the market gave."""

import datetime as dt
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from riskengine.arrays import BoolArray, Float64Array
from riskengine.backtest.hedging import hedged_book, pnl_parts, unhedged
from riskengine.calibration.feeds import Feeds
from riskengine.calibration.market_state import MarketState
from riskengine.errors import InputError
from riskengine.instruments.calendar import as_days
from riskengine.margin.book import Book, build_book, held_on
from riskengine.margin.charges import Charges, concentrated, scenario_charges
from riskengine.margin.fallbacks import account_fallbacks
from riskengine.margin.tail import BASE_CONFIDENCE, tail_size
from riskengine.margin.tally import tally_book
from riskengine.model.calibrate import calibrate_date
from riskengine.model.risk_model import RiskModel
from riskengine.notices import Notice
from riskengine.products.product import first_problem
from riskengine.products.registry import PRODUCTS
from riskengine.workers import Threads

MARGIN_FIGURES = ["market_value", "var_99", "es_99", "tail_sd", "initial_margin"]


def replay_date(
    feeds: Feeds, positions: pd.DataFrame, date: dt.date, hedge: bool
) -> tuple[pd.DataFrame, set[Notice]]:
    """A row for each account open on ``date``, and the fallbacks behind their margins.

    Where ``problem`` gives a reason, the P&L is NaN. So is the margin, if it would leave out a
    position.
    """
    held = held_on(positions, date)
    try:
        model = calibrate_date(feeds, date)
    except InputError as error:
        accounts = np.unique(held["account"].to_numpy(dtype=str))
        return pd.DataFrame({"account": accounts, "earnings": False, "problem": str(error)}), set()
    book = hedged_book(held, model) if hedge else build_book(held, model)
    today, later = model.market, feeds.market(model.horizon_date)

    gains = _unit_gains(book.contracts, today, later, feeds)
    reasons = _reasons(book, gains, today, later)
    gains = np.nan_to_num(gains)
    outcome = {"pnl": book.by_account(book.units * gains[book.contract])}
    notices: set[Notice] = set().union(*account_fallbacks(book, model))
    if hedge:
        outcome |= pnl_parts(book, gains, today, later, feeds)
        notices |= unhedged(book, today)

    unpriced = np.array([account in book.unpriced for account in book.accounts])
    columns: dict[str, Any] = {"account": book.accounts}
    columns |= {name: np.where(unpriced, np.nan, v) for name, v in _margins(book, model).items()}
    columns |= {name: np.where(reasons != "", np.nan, v) for name, v in outcome.items()}
    columns |= {"earnings": _reporting(book, model, feeds), "problem": reasons}
    return pd.DataFrame(columns), notices


def _margins(book: Book, model: RiskModel) -> dict[str, Float64Array]:
    batches = defaultdict(list)
    # The cores are busy with other dates.
    for tally in tally_book(book, model, workers=Threads(1)):
        apart = [concentrated(ranked, "stans", model) for ranked in tally.worst]
        charges = scenario_charges(tally.totals, apart, "stans")
        batches["var_99"].append(charges.var_99)
        batches["es_99"].append(charges.base)
        batches["tail_sd"].append(_tail_sd(charges, model.scenarios.count))
        batches["initial_margin"].append(charges.initial_margin)
    value = book.by_account(book.values * ~book.collateral)
    return {"market_value": value} | {name: np.concatenate(b) for name, b in batches.items()}


def _tail_sd(charges: Charges, scenarios: int) -> Float64Array:
    """The spread within the tail, read from ``shortfall_error`` to spare a second search for it."""
    size, beyond_var = tail_size(scenarios, BASE_CONFIDENCE), charges.base - charges.var_99
    variance = size * charges.standard_error**2 - (1 - size / scenarios) * beyond_var**2
    return np.asarray(np.sqrt(np.maximum(variance, 0)))


def _unit_gains(
    contracts: pd.DataFrame, today: MarketState, later: MarketState, feeds: Feeds
) -> Float64Array:
    gains = np.full(len(contracts), np.nan)
    product, products = pd.factorize(contracts["product"])
    for code, name in enumerate(products):
        own = product == code
        rows = contracts if own.all() else contracts[own]
        gains[own] = PRODUCTS[name].realised(rows, today, later, feeds)
    return gains


def _reasons(book: Book, gains: Float64Array, today: MarketState, later: MarketState) -> np.ndarray:
    """Why each account's P&L is not known, naming its first such position, or an empty string."""
    contracts, date = book.contracts, as_days(today.date)
    symbol = contracts["underlying"]
    old_quotes = as_days(today.lookup("quote_date", symbol)) < date
    # A stale mark serves a margin, but the change from it would span more than the horizon.
    causes = first_problem(
        (as_days(today.lookup("price_date", symbol)) < date, f"no price on {today.date}"),
        (old_quotes & (contracts["right"] != "").to_numpy(), f"no quotes on {today.date}"),
        (~np.isfinite(gains), f"no price or quotes at the end of the horizon, {later.date}"),
    )
    reasons = np.full(len(book.accounts), "", dtype=object)
    unknown = np.flatnonzero((causes != "")[book.contract] & (book.quantity != 0))
    accounts, first = np.unique(book.account[unknown], return_index=True)
    blamed = book.contract[unknown[first]]
    reasons[accounts] = symbol.to_numpy(dtype=object)[blamed] + ": " + causes[blamed]
    for place, account in enumerate(book.accounts):
        if unpriced := book.unpriced.get(account):
            reasons[place] = f"{unpriced[0].symbol}: {unpriced[0].reason}"
    return reasons


def _reporting(book: Book, model: RiskModel, feeds: Feeds) -> BoolArray:
    """Whether any of each account's underlyings reports earnings inside the horizon."""
    if book.contracts.empty:
        return np.zeros(len(book.accounts), dtype=bool)
    names, name = np.unique(book.contracts["underlying"].to_numpy(dtype=str), return_inverse=True)
    today, horizon = np.datetime64(model.date, "D"), np.datetime64(model.horizon_date, "D")
    ahead = feeds.reports.ahead(today, horizon, names)[name][book.contract]
    return np.asarray(book.by_account(np.where(ahead, np.abs(book.quantity), 0.0)) > 0)
