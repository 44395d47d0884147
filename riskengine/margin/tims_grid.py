"""Contracts repriced at TIMS's ten price moves, each at its own vol, with no time passing."""

import math
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from riskengine.arrays import Float32Array
from riskengine.errors import RiskEngineError
from riskengine.margin.book import Book
from riskengine.margin.repricing import split_runs
from riskengine.margin.source import RiskSource
from riskengine.model.risk_model import RiskModel
from riskengine.notices import Unpriced
from riskengine.products.registry import PRODUCTS

# Each step as a share of the range, from the largest fall to the largest rise.
STEPS = np.array([-5, -4, -3, -2, -1, 1, 2, 3, 4, 5]) / 5
STEP_COLUMNS = [f"step_{i}" for i in range(len(STEPS))]
GRID_COLUMNS = ["on_grid", "minimum_charge", "grid_class", *STEP_COLUMNS]
# A price may fall almost to nothing, but its log must exist.
LARGEST_FALL = -0.9999
# On a flat smile an option keeps its own implied vol, wherever the price goes.
_FLAT_SMILE = {"smile_a": 1.0, "smile_b": 0.0}


@runtime_checkable
class StoredGrid(Protocol):
    """A source that holds what ``price_grid`` gave."""

    def grid(self, contracts: pd.DataFrame) -> pd.DataFrame: ...


def with_grid(book: Book, source: RiskSource) -> Book:
    """The book with ``GRID_COLUMNS`` among its contracts'. What has no rule becomes unpriced."""
    if isinstance(source, StoredGrid):
        grid = source.grid(book.contracts)
    else:
        assert isinstance(source, RiskModel)
        grid = price_grid(book.contracts, source)
    book = replace(book, contracts=pd.concat([book.contracts, grid], axis=1))
    ruled = grid["on_grid"].to_numpy()[book.contract]
    left_out = np.flatnonzero(~ruled & (book.quantity != 0))
    names = book.contracts[["contract", "product"]].iloc[book.contract[left_out]].to_numpy()
    unpriced = {account: set(entries) for account, entries in book.unpriced.items()}
    for account, (name, product) in zip(book.account[left_out], names, strict=True):
        entry = Unpriced(name, f"TIMS has no rule for this {product.replace('_', ' ')}")
        unpriced.setdefault(book.accounts[account], set()).add(entry)
    listed = {account: tuple(sorted(entries)) for account, entries in unpriced.items()}
    return replace(book.where(ruled), unpriced=listed)


def price_grid(contracts: pd.DataFrame, model: RiskModel) -> pd.DataFrame:
    """``GRID_COLUMNS`` for contracts in repricing order.

    ``grid_class`` is the underlying within which gains and losses net in full, and each step's
    column is the price change of one unit.
    """
    flags = {
        flag: contracts["product"].isin([n for n, p in PRODUCTS.items() if getattr(p, flag)])
        for flag in ("on_grid", "minimum_charge")
    }
    rows = np.flatnonzero(flags["on_grid"])
    draws = _GridDraws(model)
    # A leveraged fund moves by exactly its leverage here, and not as its link would have it.
    links = {s: link for s, link in model.links.items() if s not in model.market.underlyings.index}
    scenarios = replace(model, links=links).scenarios_of(draws, len(STEPS))
    changes = np.zeros((len(contracts), len(STEPS)), dtype=np.float32)
    runs, pricers = split_runs(contracts.iloc[rows].assign(**_FLAT_SMILE), model)
    for run in runs:
        own = np.arange(run.stop - run.start) + run.first_row
        repriced = pricers[run.product].changes(own, scenarios)
        changes[rows[run.start : run.stop]] = repriced.in_scenario_order()
    if not np.isfinite(changes).all():
        raise RiskEngineError("a price on the grid is not a number, so no margin can be given")
    place, factors = pd.factorize(contracts["factor"])
    classes = pd.array([draws.grid_class(factor) for factor in factors], dtype="str").take(place)
    steps = dict(zip(STEP_COLUMNS, changes.T, strict=True))
    return pd.DataFrame({**flags, "grid_class": classes, **steps}, index=contracts.index)


def follows_volatility(owner: str, model: RiskModel) -> bool:
    """Whether an owner of risk factors is a volatility index, or the curve of its futures."""
    return owner == "/VX" or model.market.catalog.is_volatility_index(owner)


@dataclass(frozen=True)
class _GridDraws:
    model: RiskModel

    def moves(self, owner: str) -> Float32Array:
        tims, factors = self.model.settings.tims, self.model.factors
        name, leverage = self._place(owner)
        group = tims.group_of(name)
        down, up = (group.down, group.up) if group else (tims.stock_range, tims.stock_range)
        returns = leverage * STEPS * np.where(STEPS < 0, down, up)
        moves: Float32Array = np.log1p(np.maximum(returns, LARGEST_FALL)).astype(np.float32)[None]
        if owner in self.model.market.underlyings.index or owner not in factors:
            return moves
        # Of curves, only futures prices move: rates, residuals and pivots stay.
        moving = ~np.strings.startswith(factors.labels[factors.rows(owner)], "vol-")
        return moves * (moving & follows_volatility(owner, self.model))[:, None]

    def grid_class(self, factor: str) -> str:
        return self._place(self.model.counts_as(factor))[0]

    def _place(self, symbol: str) -> tuple[str, float]:
        """The index that a symbol counts as, or else itself, and its multiple of the range."""
        catalog, tims = self.model.market.catalog, self.model.settings.tims
        line = list(
            takewhile(lambda name: not catalog.is_volatility_index(name), catalog.lineage(symbol))
        )
        top = next((i for i, name in enumerate(line) if tims.group_of(name)), None)
        leverage = math.prod(catalog[name].leverage for name in line[:top])
        return (symbol if top is None else line[top]), leverage
