"""Rows that are not data: empty ones, totals, notes and repeated headings."""

import re

import numpy as np

from riskengine.arrays import BoolArray
from riskengine.instruments.symbols import parse_symbol
from riskengine.readers.grid import Grid, key

TOTAL = (
    r"^((grand|sub|account|portfolio|net)[ -]?)?(totals?|summe|gesamt)"
    r"( ?\(.*\)| for .*| [0-9]+ .*)?:?$|. (sub)?total:?$"
)
_COMMENT = r"^(#|//)( |#|$)"
_LABEL_COLUMNS = 3


def without_empty_rows(grid: Grid) -> Grid:
    empty = np.ones(len(grid), bool)
    for cells in grid.columns:
        empty &= cells.blank()
        if not empty.any():
            return grid
    return grid.take(~empty)


def only_data(grid: Grid, symbol_names: tuple[str, ...] = ()) -> Grid:
    """The rows of a plain table that hold data. The others are reported as skipped.

    A row with a symbol under one of ``symbol_names`` is no total, whatever its account is called.
    """
    named = [i for i, cells in enumerate(grid.columns) if cells.label]
    if not named or not len(grid):
        return grid
    first = grid.columns[named[0]]
    heading = first.matches(f"^{re.escape(first.label)}$")
    for i in named[1:_LABEL_COLUMNS]:
        if heading.any():
            heading &= grid.columns[i].matches(f"^{re.escape(grid.columns[i].label)}$")
    grid = grid.skip(heading, "repeats the headings")
    grid = grid.skip(_totals(grid, named, symbol_names), "a total")
    grid = grid.skip(_notes(grid), "a note")
    _refuse_overflow(grid, named[-1])
    return grid


def _totals(grid: Grid, named: list[int], symbol_names: tuple[str, ...]) -> BoolArray:
    totals = np.zeros(len(grid), bool)
    for cells in grid.columns[: named[0] + _LABEL_COLUMNS]:
        totals |= cells.matches(TOTAL)
    if not totals.any():
        return totals
    symbols = [i for i in named if grid.keys[i] in map(key, symbol_names)]
    cells = grid.columns[(symbols or named)[0]]
    return totals & (cells.blank() | cells.matches(TOTAL))


def _notes(grid: Grid) -> BoolArray:
    """Comments, and words alone on their row, unless those spell a symbol."""
    notes = grid.columns[0].matches(_COMMENT)
    if len(grid.columns) == 1:
        return notes
    filled = np.zeros(len(grid), np.int32)
    for cells in grid.columns:
        filled += ~cells.blank()
        if not (filled < 2).any():
            return notes
    for cells in grid.columns[:2]:
        for position in np.flatnonzero((filled == 1) & cells.matches(r"\pL.* |^[#*=_`-]|:$")):
            notes[position] |= parse_symbol(cells.at(int(position))).kind == "unknown"
    return notes


def _refuse_overflow(grid: Grid, last_named: int) -> None:
    """A cell beyond the headings means that an unquoted separator has shifted its row."""
    if not grid.origin.separator or grid.origin.header_row is None:
        return
    for cells in grid.columns[last_named + 1 :]:
        grid.refuse(
            ~cells.blank(),
            cells,
            f"lies beyond the last heading; quote any value that holds {grid.origin.separator!r}, "
            "or give the column a heading",
        )
