"""Positions matched with valued contracts, netted, and with the unpriced ones set apart."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from riskengine.arrays import BoolArray, Float64Array, IntArray
from riskengine.errors import InputError
from riskengine.instruments.calendar import as_days
from riskengine.margin.source import RiskSource
from riskengine.notices import Notice, Unpriced
from riskengine.products.product import TERMS

# Beyond this many dollars a position is a typing mistake, and its square would overflow float32.
_LARGEST_EXPOSURE = 1e17


@dataclass(frozen=True)
class Book:
    """The priced holdings of some accounts.

    ``contracts`` has the columns of ``Product.value``, and keeps each group's, each factor's and
    each product's rows together. The four arrays are (holdings,), sorted by contract: ``account``
    and ``contract`` are places in ``accounts`` and ``contracts``, and short is negative.
    """

    accounts: tuple[str, ...]
    contracts: pd.DataFrame
    account: IntArray
    contract: IntArray
    quantity: Float64Array
    collateral: BoolArray
    unpriced: dict[str, tuple[Unpriced, ...]]
    misdated: dict[str, Notice]  # for each account whose dated positions are of another day

    @property
    def units(self) -> Float64Array:
        """Quantity times multiplier: the dollars that a holding gains on a price change of 1."""
        return np.asarray(self.quantity * self.contracts["multiplier"].to_numpy()[self.contract])

    @property
    def values(self) -> Float64Array:
        """Each holding's market value, in dollars."""
        return np.asarray(self.quantity * self.contracts["value"].to_numpy()[self.contract])

    def by_account(self, amounts: Float64Array) -> Float64Array:
        """Sum a (holdings,) array into (accounts,)."""
        return np.bincount(self.account, amounts, len(self.accounts)).astype(np.float64)

    def where(self, kept: BoolArray) -> "Book":
        """The same accounts and contracts, with only these holdings."""
        return replace(
            self,
            account=self.account[kept],
            contract=self.contract[kept],
            quantity=self.quantity[kept],
            collateral=self.collateral[kept],
        )


def held_on(positions: pd.DataFrame, date: dt.date) -> pd.DataFrame:
    """Rows without a date, and each account's latest dated rows up to ``date``."""
    dates = as_days(positions["date"])
    if np.isnat(dates).all():
        return positions
    known = positions["date"].where(dates <= as_days(date))
    latest = known.groupby(positions["account"], observed=True).transform("max")
    return positions[np.isnat(dates) | (known == latest).to_numpy()]


def build_book(positions: pd.DataFrame, source: RiskSource) -> Book:
    """Value a canonical positions table. The result does not depend on the order of its rows."""
    misdated = _misdated(positions, source.date)
    if len(positions) and not len(positions := held_on(positions, source.date)):
        raise InputError(f"every position is dated after {source.date}", column="date")
    account, accounts = pd.factorize(positions["account"].astype("str"), sort=True)
    if misdated:
        listed = accounts.union(pd.Index(list(misdated), dtype="str"))
        account, accounts = listed.get_indexer(accounts)[account], listed
    problem = positions["problem"].to_numpy(dtype=object, copy=True)
    understood = np.flatnonzero(problem == "")

    terms, term = distinct_terms(
        positions.iloc[understood] if len(understood) < len(problem) else positions
    )
    contracts, place = in_repricing_order(source.contracts(terms))
    contract = place[term]
    quantity = positions["quantity"].to_numpy()[understood]
    exposure = contracts["exposure"].to_numpy()[contract]
    by_notional = positions["notional"].to_numpy()[understood] / exposure
    quantity = np.where(np.isnan(quantity), by_notional, quantity)

    reason = contracts["problem"].to_numpy(dtype=object)[contract]
    absurd = (reason == "") & ~(np.abs(quantity * exposure) < _LARGEST_EXPOSURE)
    reason[absurd] = "its size is beyond any real position"
    problem[understood] = reason
    priced = reason == ""

    # Sorting by quantity too fixes the order in which duplicates are summed.
    collateral = positions["collateral"].to_numpy()[understood]
    used, contract = np.unique(contract[priced], return_inverse=True)
    key = (contract * len(accounts) + account[understood][priced]) * 2 + collateral[priced]
    order = np.lexsort((quantity[priced], key))
    keys, holding = np.unique(key[order], return_inverse=True)
    return Book(
        accounts=tuple(accounts),
        contracts=contracts if priced.all() else contracts.iloc[used].reset_index(drop=True),
        account=keys // 2 % max(len(accounts), 1),
        contract=keys // 2 // max(len(accounts), 1),
        quantity=np.bincount(holding, quantity[priced][order]).astype(np.float64),
        collateral=keys % 2 == 1,
        unpriced=_unpriced(positions, problem),
        misdated=misdated,
    )


def _misdated(positions: pd.DataFrame, date: dt.date) -> dict[str, Notice]:
    dates = as_days(positions["date"])
    if np.isnat(dates).all():
        return {}
    dated = positions.loc[~np.isnat(dates), ["account", "date"]]
    known = dated["date"].where(dated["date"] <= pd.Timestamp(date))
    latest = known.groupby(dated["account"], observed=True).max()
    return {
        str(account): Notice(
            "", "later-positions", f"Its positions dated after {date} are left out."
        )
        if pd.isna(day)
        else Notice("", "old-positions", f"Its latest positions are those of {day:%Y-%m-%d}.")
        for account, day in latest[latest != pd.Timestamp(date)].items()
    }


def distinct_terms(positions: pd.DataFrame) -> tuple[pd.DataFrame, IntArray]:
    """The different things held, in a fixed order, and each position's place among them."""
    key = np.zeros(len(positions), dtype=np.int64)
    size = 1
    columns = {name: _plain(positions[name]).array for name in TERMS}
    for column in columns.values():
        codes, values = _sorted_codes(column)
        if size * (len(values) + 1) >= 2**62:
            key, size = np.unique(key, return_inverse=True)[1], len(key)
        key, size = key * (len(values) + 1) + codes + 1, size * (len(values) + 1)
    _, first, place = np.unique(key, return_index=True, return_inverse=True)
    terms = {name: column.take(first) for name, column in columns.items()}
    return pd.DataFrame(terms, copy=False), place


def _sorted_codes(column: ExtensionArray) -> tuple[IntArray, np.ndarray]:
    """As ``pd.factorize(sort=True)``, at a fraction of its overhead on a small book."""
    codes, distinct = column.factorize()
    values = np.asarray(distinct)
    if len(values) > 1:
        codes = np.append(np.argsort(np.argsort(values)), -1)[codes]
    return codes, values


def in_repricing_order(contracts: pd.DataFrame) -> tuple[pd.DataFrame, IntArray]:
    """The contracts by group, factor, product and expiry, and where each one went."""
    keys = [_sorted_codes(contracts[c].array)[0] for c in ("product", "factor", "group")]
    order = np.lexsort((as_days(contracts["expiry"]).astype(np.int64), *keys))
    return contracts.iloc[order].reset_index(drop=True), np.argsort(order)


def _plain(column: pd.Series) -> pd.Series:
    return column.astype("str") if isinstance(column.dtype, pd.CategoricalDtype) else column


def _unpriced(positions: pd.DataFrame, problem: np.ndarray) -> dict[str, tuple[Unpriced, ...]]:
    # A closed position needs no value.
    rows = np.flatnonzero((problem != "") & (positions["quantity"].to_numpy() != 0))
    if not len(rows):
        return {}
    listed: dict[str, set[Unpriced]] = {}
    accounts, symbols = (positions[name].iloc[rows] for name in ("account", "symbol"))
    names = _spelled_out(positions.iloc[rows], symbols)
    for account, symbol, reason in zip(accounts, names, problem[rows], strict=True):
        listed.setdefault(account, set()).add(Unpriced(symbol, reason))
    return {account: tuple(sorted(entries)) for account, entries in listed.items()}


def _spelled_out(positions: pd.DataFrame, symbols: pd.Series) -> list[str]:
    """Each symbol as it was written, with the terms that other columns gave."""
    names = symbols.astype("str").tolist()
    bare = (symbols.astype("str").str.len() < 9) & (positions["right"] != "")
    for i in np.flatnonzero(bare):
        row = positions.iloc[i]
        when = f"{row['days']:g} days" if pd.isna(row["expiry"]) else f"{row['expiry']:%Y-%m-%d}"
        places = (("", row["strike"]), ("moneyness ", row["moneyness"]), ("delta ", row["delta"]))
        where = next((f"{label}{value:g}" for label, value in places if pd.notna(value)), "")
        names[i] = f"{names[i]} {when} {where} {row['right']}"
    return names
