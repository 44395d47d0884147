"""Columns of text: names, tickers, and words from a short list."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskengine.arrays import BoolArray
from riskengine.instruments.symbols import canonical_ticker
from riskengine.readers.grid import Grid

_NOTHING = dict.fromkeys(["", "-", "--", "n/a", "#n/a", "na", "nan", "null", "none"], "")


def spellings(**meanings: str) -> dict[str, str]:
    """Each spelling's meaning, from each meaning's spellings, which spaces separate."""
    return _NOTHING | {word: meaning for meaning in meanings for word in meanings[meaning].split()}


RIGHTS = spellings(C="c call calls", P="p put puts")
STYLES = spellings(american="a amer american", european="e eu euro european")
_FLAGS = spellings(yes="1 true t yes y x on ja wahr ✓", no="0 false f no n off nein falsch")


def texts(
    grid: Grid,
    name: str,
    convert: Callable[[str], str | None] | None = None,
    cause: str = "",
    *,
    required: bool = False,
) -> pd.Categorical:
    """A column with each distinct value converted; "" where blank or absent.

    ``convert`` returns None for a value that it refuses, and ``cause`` then says why.
    """
    cells = grid[name] if required else grid.get(name)
    cells = (cells or grid.constant(name, "")).as_text()
    values = [(convert or composed)(text) for text in cells.values.to_pylist()]
    if None in values:
        grid.refuse(cells.spread(np.array([value is None for value in values])), cells, cause)
    if required and "" in values:
        blank = np.array([value == "" for value in values])
        grid.refuse(cells.spread(blank), cells, f"is not allowed: each row needs its {name}")
    categories, codes = np.unique(np.array(values, object), return_inverse=True)
    narrow = codes.astype(np.min_scalar_type(-len(categories) - 1))
    dtype = pd.CategoricalDtype(pd.Index(categories, dtype="str"))
    return pd.Categorical.from_codes(cells.spread(narrow), dtype=dtype, validate=False)


def choices(
    grid: Grid, name: str, meanings: Mapping[str, str], cause: str, *, required: bool = False
) -> pd.Categorical:
    return texts(grid, name, lambda text: meanings.get(text.lower()), cause, required=required)


def rights(grid: Grid, name: str = "right", *, required: bool = False) -> pd.Categorical:
    return choices(grid, name, RIGHTS, "is neither a call (C) nor a put (P)", required=required)


def styles(grid: Grid) -> pd.Categorical:
    return choices(grid, "style", STYLES, "is neither american nor european")


def flags(grid: Grid, name: str) -> BoolArray:
    if name not in grid:
        return np.zeros(len(grid), bool)
    return np.asarray(choices(grid, name, _FLAGS, "is neither yes nor no") == "yes")


def tickers(
    grid: Grid, name: str, spell: Callable[[str], str] = canonical_ticker, *, required: bool = True
) -> pd.Categorical:
    def convert(text: str) -> str | None:
        ticker = spell(text)
        return ticker if re.fullmatch(r"(?a)([\w/$][\w ./&=$+^:-]{0,39})?", ticker) else None

    return texts(grid, name, convert, "is not a ticker", required=required)


def either(first: pd.Categorical, second: pd.Categorical) -> pd.Categorical:
    """``first``, and ``second`` where that is blank."""
    if "" not in first.categories:
        return first
    if len(first.categories) == 1:
        return second
    both = first.categories.union(second.categories)
    codes = np.where(
        first == "", second.set_categories(both).codes, first.set_categories(both).codes
    )
    return pd.Categorical.from_codes(codes, both).remove_unused_categories()


def plain(values: pd.Categorical) -> Any:
    """The same text as an array of dtype ``str``."""
    return values.categories.array.take(values.codes)


def composed(text: str) -> str:
    """An accent may be written as one character or as two; a name must not depend on which."""
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ")
