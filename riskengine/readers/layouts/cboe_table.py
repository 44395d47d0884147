"""Cboe's downloaded quote tables: a call and a put on each row, under two title rows.

The oldest form names a contract ``13 Dec 245.00 (AAPL1321L245)``. Later ones use OCC symbols.
"""

import datetime as dt
import re

import numpy as np

from riskengine.readers.cells import Cells, stacked
from riskengine.readers.dates import american_date, session_of
from riskengine.readers.grid import Grid, Origin, key
from riskengine.readers.layouts.layout import Layout
from riskengine.readers.trimming import only_data

_FIELDS = {
    "last": ("last_sale",),
    "bid": ("bid",),
    "ask": ("ask",),
    "volume": ("volume", "vol"),
    "implied_vol": ("iv",),
    "open_interest": ("open_interest", "open_int"),
}
_ONE_EXCHANGE = r"-\w\)?$"
_OLD_NAME = r"[0-9]{2} \w{3} ([0-9.]+) \((.+?)([0-9]{2})([0-9]{2})([A-X])[0-9.]+\)"
_STAMP = (
    r"(?:Date: )?(?P<day>\w+\.? [0-9]{1,2},? [0-9]{4}|[0-9]{1,2}\.? \w+ [0-9]{4}),? (?:@|at) "
    r"(?P<hour>[01]?[0-9]|2[0-3]):(?P<minute>[0-5][0-9])\s?(?P<half>[AP]M)?\s?(?P<zone>\S*)"
)
_HOURS_BEHIND_NEW_YORK = {"C": 1, "M": 2, "P": 3}


def _read(grid: Grid) -> Grid:
    grid = only_data(grid)
    calls, puts = grid.keys.index("calls"), grid.keys.index("puts")
    if puts < calls or "bid" not in grid.keys[calls:puts] or "bid" not in grid.keys[puts:]:
        cause = "needs the calls' columns after Calls, and then the puts' after Puts"
        raise grid.origin.error(cause, grid.origin.header_row)
    grid = grid.skip(
        grid.columns[calls].matches(_ONE_EXCHANGE),
        "one exchange's quotes, beside the row that combines all",
    )
    sides = (range(calls, puts), range(puts, len(grid.keys)))
    columns = {"contract": stacked([_occ_names(grid.columns[side[0]]) for side in sides])}
    for name, headings in _FIELDS.items():
        found = [grid.columns[i] for s in sides for i in s if grid.keys[i] in map(key, headings)]
        if len(found) == 2:
            columns[name] = stacked(found)
    both = Grid(grid.origin, (), (), np.tile(grid.rows, 2))
    date, price = _quote_date(grid.origin), _underlying_price(grid.origin)
    both = both.select(
        date=both.constant("Date", date.isoformat()) if date else None,
        underlying_price=both.constant("Last", price),
        **columns,
    )
    return both.take(np.argsort(both.rows, kind="stable"))


def _occ_names(names: Cells) -> Cells:
    """In the old form a letter gives both the month and the right: A to L are calls."""

    def spelled(name: str) -> str:
        if not (match := re.fullmatch(_OLD_NAME, name)):
            return name
        strike, root, year, day, letter = match.groups()
        is_put, month = divmod(ord(letter) - ord("A"), 12)
        return f"{root} {year}{month + 1:02}{day}{'CP'[is_put]}{strike}"

    return Cells.of_texts(names.label, map(spelled, names.to_list()))


def _quote_date(origin: Origin) -> dt.date | None:
    """The session before the download, whose time the title gives in the reader's own zone."""
    for _, cells in origin.titles:
        stamp = re.match(_STAMP, " ".join(cells[:2]))
        if stamp and (day := american_date(stamp["day"])) and 1970 < day.year < 2100:
            hour, zone = int(stamp["hour"]), stamp["zone"]
            if stamp["half"]:
                hour = hour % 12 + 12 * (stamp["half"] == "PM")
            moment = dt.datetime.combine(day, dt.time(hour, int(stamp["minute"])))
            if offset := re.fullmatch(
                r"(?:GMT|UTC)(?:([-+])([01]?[0-9])(?::([0-5][0-9]))?)?", zone
            ):
                ahead = dt.timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
                moment = moment.replace(tzinfo=dt.timezone(-ahead if offset[1] == "-" else ahead))
            elif re.fullmatch("[CMP][SD]?T", zone):
                moment += dt.timedelta(hours=_HOURS_BEHIND_NEW_YORK[zone[0]])
            return session_of(moment)
    return None


def _underlying_price(origin: Origin) -> str:
    for _, cells in origin.titles:
        for cell in cells[1:]:
            if price := re.fullmatch(r"(?:Last:\s*)?([0-9][0-9.,]*)", cell):
                return price[1]
            if cell.startswith("Bid"):
                break
    return ""


LAYOUT = Layout("cboe-quote-table", "chains", _read, "calls puts last_sale bid ask")
