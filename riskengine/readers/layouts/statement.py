"""What brokers' exports share: sections under repeated headings, among titles and totals."""

import datetime as dt
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskengine.instruments.symbols import Symbol, parse_symbol, plain_text
from riskengine.readers.cells import Cells
from riskengine.readers.columns import HEADINGS
from riskengine.readers.dates import dates
from riskengine.readers.grid import Grid, Origin, key
from riskengine.readers.layouts.securities import Security, unknown
from riskengine.readers.netting import AS_OF
from riskengine.readers.numbers import NO_VALUE, cell_numbers
from riskengine.readers.trimming import TOTAL

# No broker has these columns, and a broker's reader would pass over them.
OWN_HEADINGS = "notional moneyness group collateral right"
ACCOUNT = HEADINGS["positions"]["account"]
# Some brokers' headings are so common that these, too, mark a table as its user's own.
TERM_HEADINGS = f"{AS_OF} " + " ".join(
    heading
    for column in ("side", "expiry", "strike", "right", "date", "currency", "multiplier")
    for heading in HEADINGS["positions"][column]
)


@dataclass(frozen=True)
class Line:
    """A row of a statement, under the headings of its section."""

    origin: Origin
    row: int
    cells: Sequence[str]
    keys: Sequence[str]

    def get(self, *names: str) -> str:
        """The first of these columns that holds something. ``NA`` may be a ticker, so it counts."""
        for name in map(key, names):
            if name in self.keys and (text := self.cells[self.keys.index(name)]).strip("-"):
                return text
        return ""

    def figure(self, *names: str) -> str:
        texts = map(self.get, names)
        return next((text for text in texts if not re.match(NO_VALUE, text.lower())), "")

    def number(self, *names: str) -> float:
        grid = self._alone(names[0], self.figure(*names))
        return float(cell_numbers(grid, grid.columns[0])[0])

    def date(self, *names: str) -> dt.date | None:
        day = dates(self._alone(names[0], self.get(*names)), names[0])[0]
        return None if np.isnat(day) else day.item().date()

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell.strip("-")]

    def _alone(self, name: str, text: str) -> Grid:
        return Grid(self.origin, [key(name)], [Cells.of_texts(name, [text])], np.array([self.row]))


class _Holding(NamedTuple):
    row: int
    account: str
    symbol: str
    quantity: str
    multiplier: str
    value: str
    security: Security


class Statement:
    """Gathers the holdings of a broker's file. ``quantity`` lists that column's headings."""

    def __init__(self, grid: Grid, *quantity: str) -> None:
        self.origin, self._grid, self._quantity = grid.origin, grid, quantity
        self._holdings: list[_Holding] = []

    def lines(self) -> Iterator[Line]:
        """Each row but the headings, of which a later row may bring new ones."""
        keys = self._grid.keys
        for row, cells in self._grid.records():
            names = [key(cell) for cell in cells]
            if any(key(name) in names for name in self._quantity) and len({*names} & {*keys}) > 2:
                keys = names
                self.origin.skip(row, "repeats the headings")
            else:
                yield Line(self.origin, row, cells, keys)

    def title(self, pattern: str) -> re.Match[str] | None:
        """The first match in the rows above the headings."""
        matches = (re.search(pattern, " ".join(cells)) for _, cells in self.origin.titles)
        return next(filter(None, matches), None)

    def passes_over(self, line: Line, symbol: str) -> bool:
        """Skip the line, and say so, if it is a total or a note and not a holding."""
        has_quantity = bool(line.figure(*self._quantity))
        label = symbol or next(iter(line.filled), "")
        # A fund's name may end in Total, but then it has a quantity.
        if (re.match if has_quantity else re.search)(TOTAL, label.lower()):
            self.origin.skip(line.row, "a total")
        elif not has_quantity and (not symbol or _is_note(line, symbol)):
            self.origin.skip(line.row, "a note")
        else:
            return False
        return True

    def add(
        self,
        line: Line,
        symbol: str,
        security: Security,
        *,
        account: str = "",
        quantity: str | None = None,
        multiplier: str = "",
        value: str = "",
        currency: str = "",
    ) -> None:
        """Hold ``security``. ``value`` is the line's market value, which is the amount of cash."""
        kind = security.contract.kind
        if quantity is None:
            quantity = line.figure(*self._quantity)
        if kind == "cash":
            quantity = value or quantity
            if not quantity:
                return self.origin.skip(line.row, "a cash line with no amount")
        elif plain_text(currency) not in ("", "USD"):
            security = unknown(f"it is held in {currency}, not in US dollars")
        elif not quantity and value:
            quantity, security = value, unknown("the file gives its value, but no quantity")
        if kind not in ("option", "future", "future_option"):
            multiplier = ""
        account = line.get(*ACCOUNT) or account
        holding = _Holding(line.row, account, symbol, quantity, multiplier, value, security)
        return self._holdings.append(holding)

    def finished(self) -> Grid:
        """The holdings, under the names of the table of positions."""
        held = sorted(self._holdings, key=lambda holding: holding.row)
        grid = Grid(self.origin, (), (), np.array([holding.row for holding in held], np.int64))
        texts = {
            name: Cells.of_texts(name, [getattr(holding, name) for holding in held])
            for name in ("account", "symbol", "multiplier")
        }
        for name in Symbol._fields:
            values = [getattr(holding.security.contract, name) for holding in held]
            if name == "strike":
                texts[name] = Cells(name, np.array(values, np.float64))
            else:
                texts[name] = Cells.of_texts(name, [str(value or "") for value in values])
        return grid.select(
            quantity=self._quantities(grid, held),
            coupon=Cells("coupon", np.array([holding.security.coupon for holding in held])),
            problem=Cells.of_texts("problem", [holding.security.problem for holding in held]),
            **texts,
        )

    def _quantities(self, grid: Grid, held: Sequence[_Holding]) -> Cells:
        """Brokers count bonds by face value or in lots of $1,000: the market value tells which."""
        label = (self._grid.get(*self._quantity) or grid.constant("Quantity", "")).label
        written = Cells.of_texts(label, [holding.quantity for holding in held])
        quantities = cell_numbers(grid, written, required=True)
        bonds = [h.value if h.security.contract.kind == "bond" else "" for h in held]
        values = cell_numbers(grid, Cells.of_texts("value", bonds))
        in_lots = np.abs(values) > 200 * np.abs(quantities)
        return Cells(label, np.where(in_lots, 1000 * quantities, quantities))


def with_stated_terms(
    line: Line, root: str, expiry: Sequence[str], strike: Sequence[str], right: Sequence[str]
) -> str:
    """An option's symbol, from its root and the line's columns; "" if one of them is blank."""
    date, price, side = line.date(*expiry), line.number(*strike), line.get(*right)[:1]
    return f"{root} {date:%y%m%d}{side}{price:f}" if date and side and price > 0 else ""


def _is_note(line: Line, symbol: str) -> bool:
    return len(line.filled) == 1 and parse_symbol(symbol).kind == "unknown"
