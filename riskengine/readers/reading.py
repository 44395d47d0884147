"""A source to a canonical table: find its layout, then parse and validate its columns."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from riskengine.errors import InputError
from riskengine.market.schema import BLANK, TABLES, TEXT
from riskengine.notices import Notice
from riskengine.readers import columns, market_tables, netting, words
from riskengine.readers.chains import chains
from riskengine.readers.dates import dates
from riskengine.readers.grid import Grid, Origin, Skipped
from riskengine.readers.headers import Vocabulary
from riskengine.readers.layouts import LAYOUTS, Layout
from riskengine.readers.market_tables import Columns
from riskengine.readers.numbers import numbers
from riskengine.readers.positions import positions, resolved_positions
from riskengine.readers.sources import Source, read_grid
from riskengine.readers.trimming import only_data, without_empty_rows
from riskengine.settings.reading import ReadingSettings

OWN_LAYOUT, MAPPED_LAYOUT = "riskengine", "mapped"

_BUILDERS: dict[str, Callable[[Grid], Columns]] = {
    "closes": market_tables.closes,
    "chains": chains,
    "surfaces": market_tables.surfaces,
    "rates": market_tables.rates,
    "dividends": market_tables.dividends,
    "splits": market_tables.splits,
    "futures": market_tables.futures,
    "earnings": market_tables.earnings,
    "instruments": market_tables.instruments,
    "positions": positions,
}
_LONG_TABLES = ("closes", "chains")  # their text stays categorical, at a byte or two a row


class OtherTableError(InputError):
    """The file has the layout of another table than the one that was asked for."""

    table = ""


@dataclass(frozen=True)
class Reading:
    """A validated table, the layout that it was found in, and what was left out or assumed."""

    frame: pd.DataFrame
    layout: str
    skipped: tuple[Skipped, ...] = ()
    notices: tuple[Notice, ...] = ()


def read_table(
    table: str, source: Source, reading: ReadingSettings | None = None, *, name: str | None = None
) -> Reading:
    """Read one of the tables of `riskengine.market.schema`, in any known layout.

    ``source`` is a path, the bytes of an upload, a data frame or a list of dictionaries, and
    ``name`` stands for it in messages. Bad input raises `InputError`.
    """
    if table not in TABLES:
        raise InputError(f"there is no table {table!r}; {columns.suggestion(table, list(TABLES))}")
    reading = reading or ReadingSettings()
    if fault := columns.mapping_fault(reading.columns):
        raise InputError(f"setting reading.columns.{'.'.join(fault[0])}: {fault[1]}")
    grid = read_grid(source, reading, _vocabulary(table, reading), name=name, table=table)
    origin = grid.origin
    whole = without_empty_rows(grid)
    layout, grid = _under_our_names(whole, table)
    resolved = table == "positions" and "kind" in grid
    frame = _frame(table, (resolved_positions if resolved else _BUILDERS[table])(grid))
    if table == "positions" and not origin.canonical:
        netting.note_unused_owners(whole, grid)
        netting.note_trade_dates(grid, frame)
    if frame.empty:
        origin.notice("empty-table", f"holds no {table}")
    return _finished(origin, frame, layout)


def read_columns(
    source: Source,
    kinds: Mapping[str, Literal["text", "ticker", "number", "date"]],
    reading: ReadingSettings | None = None,
    *,
    optional: Sequence[str] = (),
    name: str | None = None,
) -> Reading:
    """Read any other small table, such as index weights: the columns ``kinds``, and ``row``.

    Every cell is needed but in the ``optional`` columns, which may be absent. 25% is 0.25.
    """
    vocabulary = Vocabulary.of(kinds, kinds)
    grid = only_data(without_empty_rows(read_grid(source, reading, vocabulary, name=name)))
    values: dict[str, Any] = {}
    for column, kind in kinds.items():
        required = column not in optional
        if kind == "number":
            values[column] = numbers(grid, column, required=required, percent=True)
        elif kind == "date":
            values[column] = dates(grid, column, required=required)
        elif kind == "ticker":
            values[column] = words.tickers(grid, column, required=required).astype("str")
        else:
            values[column] = words.texts(grid, column, required=required).astype("str")
    return _finished(grid.origin, pd.DataFrame(values | {"row": grid.rows}), OWN_LAYOUT)


def _vocabulary(table: str, reading: ReadingSettings) -> Vocabulary:
    own = columns.headings(table, reading.columns.get(table, {}))
    layouts = [layout for layout in LAYOUTS if layout.table == table]
    return Vocabulary.of(
        [name for names in (*own.values(), *(each.headings for each in layouts)) for name in names],
        [name for column in columns.DECISIVE[table] for name in own[column]]
        + [name for layout in layouts for name in layout.decisive],
    )


def _under_our_names(grid: Grid, table: str) -> tuple[str, Grid]:
    origin = grid.origin
    if columns.is_canonical(grid, table):
        origin.canonical = origin.header_row is None  # a text file may have been edited since
        if origin.canonical:
            origin.know_units()
        return OWN_LAYOUT, only_data(grid, ("symbol", "underlying"))
    mapped = origin.reading.columns.get(table, {})
    is_mapped = bool(mapped) and all(heading in grid for heading in mapped.values())
    if not is_mapped and (layout := _recognised(grid, table)):
        if layout.vendor:
            origin.know_units()
        origin.usual_date_order = layout.date_order
        return layout.name, layout.read(grid)
    symbol_names = columns.headings(table, mapped).get("symbol", ())
    own = columns.own_columns(only_data(grid, symbol_names), table)
    if table == "positions" and "account" not in own:
        netting.refuse_account_sections(grid, own)
    return MAPPED_LAYOUT if is_mapped else OWN_LAYOUT, own


def _recognised(grid: Grid, table: str) -> Layout | None:
    for layout in LAYOUTS:
        if layout.table == table and layout.fits(grid):
            return layout
    for layout in LAYOUTS:
        if layout.vendor and {layout.table, table} == {"chains", "surfaces"} and layout.fits(grid):
            error = OtherTableError(
                f"holds {layout.table} ({layout.name}), not {table}; load it with --{layout.table}",
                grid.origin.name,
            )
            error.table = layout.table
            raise error
    return None


def _frame(table: str, values: Columns) -> pd.DataFrame:
    rows = len(next(iter(values.values())))
    ordered = {}
    for name, dtype in TABLES[table].columns.items():
        column = values[name] if name in values else np.full(rows, BLANK[dtype])
        if dtype == TEXT and isinstance(column, pd.Categorical):
            column = _used_categories(column) if table in _LONG_TABLES else words.plain(column)
        elif isinstance(column, np.ndarray) and not column.flags.writeable:
            column = column.copy()  # a view of the user's own frame, or of Arrow's memory
        ordered[name] = column
    return pd.DataFrame(ordered, copy=False)


def _used_categories(column: pd.Categorical) -> pd.Categorical:
    used = np.zeros(len(column.categories), bool)
    used[column.codes] = True
    return column if used.all() else column.set_categories(column.categories[used])


def _finished(origin: Origin, frame: pd.DataFrame, layout: str) -> Reading:
    titles = [Skipped(record.row, "a title") for record in origin.titles if record.row]
    skipped = sorted({*titles, *origin.skipped})
    first_rows = {reason: row for row, reason in reversed(skipped)}
    for reason, count in Counter(reason for _, reason in skipped).items():
        rows = f"{count:,} rows from row" if count > 1 else "row"
        origin.notice("skipped-rows", f"skipped {rows} {first_rows[reason]}: {reason}")
    return Reading(frame, layout, tuple(skipped), tuple(origin.notices))
