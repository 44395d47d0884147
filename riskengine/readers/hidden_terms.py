"""Columns of a table of positions whose headings we do not know, but whose cells change a holding.

Passing over one would read a short as a long, or an option as its stock.
"""

import re
from collections.abc import Mapping

import numpy as np

from riskengine.instruments.symbols import symbol_fields
from riskengine.readers.cells import Cells
from riskengine.readers.grid import Grid, key
from riskengine.readers.hidden_shorts import Found, with_shorts
from riskengine.readers.netting import snapshot_dates
from riskengine.readers.numbers import cell_numbers

_OPTION_LIKE = r"[0-9] ?[CP](ALL|UT)?\b|[0-9 ][CP][0-9]"
# Funds have such words in their names too, but not next to a strike.
WORDED_OPTION = r"[0-9] ?(CALL|PUT)S?$|^(CALL|PUT) .*[0-9]"
_NAMES_THE_HOLDING = ("contract", "instrument", "security", "description", "name", "option")
_TERMS = {
    "strike": "(option)?strike(pr[a-z]*)?",
    "expiry": "(option)?exp(iry|iration|ire)?(dt|date)?",
}


def with_hidden_terms(grid: Grid, found: Found) -> Found:
    """``found`` has the columns known by their headings; this adds those known by their cells."""
    known = {id(cells) for name, cells in found.items() if name != "type"}
    spare = [cells for cells in grid.columns if id(cells) not in known]
    found = dict(with_shorts(grid, _with_contracts(grid, found), spare))
    for cells in spare:
        for name, heading in _TERMS.items():
            if not found[name] and re.fullmatch(heading, key(cells.label)):
                found[name] = _taken(grid, cells, f"the {name}")
    for cells in spare:
        if not cells.is_text or cells is found["type"] or found["right"]:
            continue
        if _holds_rights(cells):
            found["right"] = _taken(grid, cells, "the right, call or put")
        elif (symbols := found["symbol"]) and not found["strike"]:
            found["symbol"] = _with_options(grid, symbols, cells)
    if not (found["type"] and found["type"].matches(r"^(c|p|calls?|puts?)$").any()):
        found["type"] = next(filter(_names_derivatives, spare), found["type"])
    holding = (found[name] for name in ("account", "symbol", "expiry", "strike", "right"))
    return found | {"date": found["date"] or snapshot_dates(grid, *holding)}


def _with_contracts(grid: Grid, found: Found) -> Found:
    """Beside ``Shares``, a column ``Contracts`` sizes the options."""
    shares, is_mapped = found["quantity"], "quantity" in _mapped(grid)
    if is_mapped or not shares or key(shares.label) != "shares" or "contracts" not in grid:
        return found
    cells = _taken(grid, grid["contracts"], "the quantity, where there are no shares")
    stated, contracts = cell_numbers(grid, shares), cell_numbers(grid, cells)
    has_contracts = np.abs(contracts) > 0
    cause = (
        f"stands beside a number in column {shares.label}; say which is held "
        "with quantity in the setting reading.columns.positions"
    )
    grid.refuse(has_contracts & (np.abs(stated) > 0), cells, cause)
    sizes = np.where(has_contracts | np.isnan(stated), contracts, stated)
    return found | {"quantity": Cells(shares.label, sizes)}


def _mapped(grid: Grid) -> Mapping[str, str]:
    return grid.origin.reading.columns.get("positions", {})


def _names_derivatives(cells: Cells) -> bool:
    """ES and CL are stocks too, so only a column of types tells their futures from them."""
    is_type = re.search("type|class|category|product|instrument", key(cells.label))
    return bool(is_type and cells.matches(r"^(\w+ )?(opt|options?|fut|futures?|fop)$").any())


def _holds_rights(cells: Cells) -> bool:
    """A lone C may be a ticker or a grade, so letters count only under a telling heading."""
    telling = re.search("put|call|right|opt|^(pc|cp)(ind|flag|code|$)", key(cells.label))
    stated = cells.matches("^(c|p|calls?|puts?)$" if telling else "^(calls?|puts?)$")
    return bool(stated.any() and cells.matches("^(c|p|calls?|puts?|n/?a|-*)$").all())


def _taken(grid: Grid, cells: Cells, meaning: str) -> Cells:
    grid.note_meaning(cells, meaning)
    return cells


def _with_options(grid: Grid, symbols: Cells, others: Cells) -> Cells:
    """The symbols, with an option from ``others`` where they give only its underlying."""
    if "symbol" in _mapped(grid) or not others.matches(f"{_OPTION_LIKE}|{WORDED_OPTION}").any():
        return symbols
    text = symbols.as_text(distinct=False)
    own, other = (symbol_fields(cells.values, None, cells.codes) for cells in (text, others))
    is_name = any(word in key(others.label) for word in _NAMES_THE_HOLDING)
    worded = others.matches(WORDED_OPTION) & (other["kind"] == "unknown") & is_name
    hidden = (own["kind"] == "stock") & ((other["kind"] == "option") | worded)
    if not hidden.any():
        return symbols
    if not is_name:
        cause = (
            f"is an option, but column {symbols.label} names a stock; say which is held "
            "with symbol in the setting reading.columns.positions"
        )
        grid.refuse(hidden, others, cause)
    _taken(grid, others, "the symbol, where it names an option")
    return Cells.of_texts(symbols.label, np.where(hidden, others.to_list(), text.to_list()))
