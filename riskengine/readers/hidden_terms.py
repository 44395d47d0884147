"""Columns of a table of positions whose headings we do not know, but whose cells change a holding.

Passing over one would read a short as a long, or an option as its stock.
"""

import numpy as np

from riskengine.instruments.symbols import symbol_fields
from riskengine.readers.cells import Cells
from riskengine.readers.grid import Grid, key

Found = dict[str, Cells | None]

_SHORT, _SIDE = r"^(short|sell|sold)$", r"^(long|buy|bought|short|sell|sold|-*)$"
_OPTION_LIKE = r"[0-9] ?[CP](ALL|UT)?\b|[0-9 ][CP][0-9]"
_NAMES_THE_HOLDING = ("contract", "instrument", "security", "description", "name", "option")


def with_hidden_terms(grid: Grid, found: Found) -> Found:
    """``found`` has the columns known by their headings; this adds those known by their cells."""
    known = {id(cells) for name, cells in found.items() if name != "type"}
    spare = [cells for cells in grid.columns if cells.is_text and id(cells) not in known]
    found = dict(found)
    for cells in spare:
        if not found["side"] and _holds_sides(cells) and not _is_signed(found):
            found["side"] = _taken(grid, cells, "the side, long or short")
        if cells is found["type"] or found["right"]:
            continue
        if _holds_rights(cells):
            found["right"] = _taken(grid, cells, "the right, call or put")
        elif (symbols := found["symbol"]) and not found["strike"]:
            found["symbol"] = _with_options(grid, symbols, cells)
    return found


def refuse_account_sections(whole: Grid, holdings: Grid) -> None:
    """Without a column of accounts, those named on rows of their own would be netted as one."""
    if len(holdings):
        first = whole.columns[0]
        between = (whole.rows > holdings.rows[0]) & (whole.rows < holdings.rows[-1])
        named = first.matches(r"^(account|acct|portfolio)\b") & ~first.matches("total")
        if (named := named & between).any():
            cause = "seems to start another account; name each row's in a column account"
            whole.refuse(named & ~np.isin(whole.rows, holdings.rows), first, cause)


def _holds_sides(cells: Cells) -> bool:
    return bool(cells.matches(_SHORT).any() and cells.matches(_SIDE).all())


def _is_signed(found: Found) -> bool:
    sizes = (cells for cells in (found["quantity"], found["notional"]) if cells)
    return any(cells.as_text().matches("[-(\u2212\u2013]").any() for cells in sizes)


def _holds_rights(cells: Cells) -> bool:
    """A lone C may be a ticker or a grade, so letters count only under a telling heading."""
    telling = any(word in key(cells.label) for word in ("put", "call", "right", "opt"))
    stated = cells.matches("^(c|p|calls?|puts?)$" if telling else "^(calls?|puts?)$")
    return bool(stated.any() and cells.matches("^(c|p|calls?|puts?|n/?a|-*)$").all())


def _taken(grid: Grid, cells: Cells, meaning: str) -> Cells:
    grid.origin.notice("column-by-content", f"column {cells.label} is read as {meaning}")
    return cells


def _with_options(grid: Grid, symbols: Cells, others: Cells) -> Cells:
    """The symbols, with an option from ``others`` where they give only its underlying."""
    is_mapped = "symbol" in grid.origin.reading.columns.get("positions", {})
    if is_mapped or not others.matches(_OPTION_LIKE).any():
        return symbols
    text = symbols.as_text(distinct=False)
    own, other = (symbol_fields(cells.values, None, cells.codes) for cells in (text, others))
    hidden = (own["kind"] == "stock") & (other["kind"] == "option")
    if not hidden.any():
        return symbols
    if not any(word in key(others.label) for word in _NAMES_THE_HOLDING):
        cause = (
            f"is an option, but column {symbols.label} names a stock; say which is held "
            "with symbol in the setting reading.columns.positions"
        )
        grid.refuse(hidden, others, cause)
    _taken(grid, others, "the symbol, where it names an option")
    return Cells.of_texts(symbols.label, np.where(hidden, others.to_list(), text.to_list()))
