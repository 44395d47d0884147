"""Operations on canonical frames of millions of rows.

They work on a table's *held* form: the columns of ``market_schema``, text as categories in
alphabetical order, and rows sorted by date and then by the rest of the key.
"""

import datetime as dt
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskengine.arrays import BoolArray, DateArray, IntArray
from riskengine.instruments.calendar import as_days, is_session
from riskengine.market.schema import SESSION_TABLES, TEXT, conform, empty, market_schema

_LARGE_TABLES = ("closes", "chains", "surfaces")


def held_form(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    """A canonical frame in the held form. Rows with equal keys keep their order."""
    schema = market_schema(table)
    held = conform(table, frame)
    if "link" in schema.columns:
        held["link"] = frame["link"].to_numpy(np.float64) if "link" in frame else np.nan
    for name, dtype in schema.columns.items():
        if dtype == TEXT:
            held[name] = _alphabetical(held[name])
    return sort_rows(held, held_order(table))


def given_form(table: str, held: pd.DataFrame) -> pd.DataFrame:
    """Held rows as ``MarketSource.read`` gives them: by key, and small tables with plain text."""
    schema = market_schema(table)
    if table in _LARGE_TABLES:
        return _renumbered(held)
    if held.empty:
        return empty(table)
    text = [name for name, dtype in schema.columns.items() if dtype == TEXT]
    rows = sort_rows(held, schema.key)
    return rows.astype(dict.fromkeys(text, "str")) if text else rows


def held_order(table: str) -> list[str]:
    """The table's key, with the date first."""
    schema = market_schema(table)
    return sorted(schema.key, key=lambda name: name != schema.date)


def row_days(table: str, frame: pd.DataFrame) -> DateArray:
    """Each row's date. The rows of a table without dates all get the same one."""
    column = market_schema(table).date
    return as_days(frame[column]) if column else np.zeros(len(frame), "datetime64[D]")


def in_range(table: str, days: DateArray, start: dt.date | None, end: dt.date | None) -> BoolArray:
    """Which of the table's ``days`` lie in the range. All do if the table has no dates."""
    inside = np.ones(len(days), bool)
    if market_schema(table).date and start is not None:
        inside &= days >= as_days(start)
    if market_schema(table).date and end is not None:
        inside &= days <= as_days(end)
    return inside


def on_holiday(table: str, days: DateArray) -> BoolArray:
    """Which of ``days`` cannot hold the table's rows, the exchange being closed."""
    return ~is_session(days) if table in SESSION_TABLES else np.zeros(len(days), bool)


def of_symbols(table: str, held: pd.DataFrame, symbols: Iterable[str] | None) -> pd.DataFrame:
    """The rows of these symbols; all rows for None, or if the table has no symbols."""
    column = market_schema(table).symbol
    if symbols is None or column is None:
        return held
    wanted = held[column].cat.categories.isin(list(symbols))
    return held if wanted.all() else held[wanted[codes(held[column])]]


def codes(text: pd.Series) -> NDArray[np.signedinteger[Any]]:
    """Each row's place among a column's categories."""
    return np.asarray(cast(pd.Categorical, text.array).codes)


def concat(table: str, frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Held frames end to end, not sorted, with their categories united."""
    frames = [frame for frame in frames if len(frame)] or frames[:1]
    if not frames:
        return _no_rows(table).copy(deep=False)
    if len(frames) == 1:
        return _renumbered(frames[0])
    columns = {
        name: pd.api.types.union_categoricals([part[name] for part in frames], sort_categories=True)
        if dtype == TEXT
        else np.concatenate([part[name].to_numpy() for part in frames])
        for name, dtype in market_schema(table).columns.items()
    }
    return pd.DataFrame(columns, copy=False)


def sort_rows(held: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """A stable sort with blanks first, which copies nothing when the rows are in order."""
    if not _is_sorted(held, by):
        held = held.take(np.argsort(row_keys(held, by), kind="stable"))
    return _renumbered(held)


def row_keys(held: pd.DataFrame, by: Sequence[str]) -> IntArray:
    """A number for each row that compares as the columns ``by`` do."""
    keys, span = np.zeros(len(held), np.int64), 1
    for name in by:
        ranks, distinct = pd.factorize(_comparable(held[name]), sort=True)
        if span * len(distinct) >= 2**62:
            keys, span = pd.factorize(keys, sort=True)[0], len(held)
        keys *= len(distinct)
        keys += ranks
        span *= len(distinct)
    return keys


def repeats(held: pd.DataFrame, by: Sequence[str]) -> BoolArray:
    """Whether each row equals the one before it in the columns ``by``."""
    same = np.ones(len(held), bool)
    same[:1] = False
    for name in by:
        values = _comparable(held[name])
        same[1:] &= values[1:] == values[:-1]
    return same


def differ(held: pd.DataFrame, first: IntArray, second: IntArray, by: Iterable[str]) -> BoolArray:
    """Whether the rows ``first`` differ from the rows ``second``, pair by pair."""
    different = np.zeros(len(first), bool)
    for name in by if len(first) else ():
        values = _comparable(held[name])
        different |= values[first] != values[second]
    return different


def run_starts(values: NDArray[Any]) -> IntArray:
    """Where each run of equal values begins."""
    return np.flatnonzero(np.r_[True, values[1:] != values[:-1]][: len(values)])


def _renumbered(held: pd.DataFrame) -> pd.DataFrame:
    """A frame of its own, with rows counted from 0. Several times quicker than ``reset_index``."""
    rows = held.copy(deep=False)
    rows.index = pd.RangeIndex(len(held))
    return rows


def _alphabetical(text: pd.Series) -> pd.Categorical:
    if isinstance(text.array, pd.Categorical):
        places, names = text.array.codes, text.array.categories.astype("str")
    else:
        places, names = pd.factorize(text)
    order = names.argsort()
    ranks = np.argsort(order).astype(np.min_scalar_type(-len(order) - 1))
    return pd.Categorical.from_codes(ranks[places], names[order], validate=False)


@cache
def _no_rows(table: str) -> pd.DataFrame:
    return held_form(table, empty(table))


def _is_sorted(held: pd.DataFrame, by: Sequence[str]) -> bool:
    tied = np.ones(max(len(held) - 1, 0), bool)
    for name in by:
        values = _comparable(held[name])
        if (tied & (values[1:] < values[:-1])).any():
            return False
        tied &= values[1:] == values[:-1]
    return True


def _comparable(column: pd.Series) -> NDArray[Any]:
    """The column as numbers, among which a blank equals a blank and comes first."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return codes(column)
    values = column.to_numpy()
    if values.dtype.kind == "M":
        return values.view(np.int64)
    if values.dtype.kind == "f" and (blank := np.isnan(values)).any():
        return np.where(blank, -np.inf, values)
    return values
