"""The options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

Store = Annotated[Path, typer.Option("--store", metavar="DIR", help="The store's folder.")]
Date = Annotated[
    str | None,
    typer.Option(metavar="YYYY-MM-DD", help="Valuation date. The latest with data, if not given."),
]
Positions = Annotated[
    Path, typer.Argument(metavar="POSITIONS", help="A positions table or a broker's export.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Run on this many processes of this machine.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of a dask scheduler.")
]


class DateOrder(StrEnum):
    MDY = "mdy"
    DMY = "dmy"
    YMD = "ymd"


class Decimal(StrEnum):
    POINT = "point"
    COMMA = "comma"


class Unit(StrEnum):
    DECIMAL = "decimal"
    PERCENT = "percent"


def _flag(kind: Any, panel: str, text: str, *names: str, metavar: str | None = None) -> Any:
    return Annotated[
        kind | None, typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)
    ]


_FILES = "Reading files"

JSON = Annotated[
    bool, typer.Option("--json", metavar="", help="Print one JSON document, and nothing else.")
]
CONFIG = _flag(Path, "Settings", "A TOML file of settings.", metavar="FILE")
# Each flag overrides the setting of its own name, in the table that heads its group.
MODEL_FLAGS = {
    "seed": _flag(int, "Settings", "Seed of the random draws.", metavar="N"),
    "scenarios": _flag(int, "Settings", "Number of scenarios; 10,000 if not set.", metavar="N"),
}
TEXT_FLAGS = {
    "date_order": _flag(DateOrder, _FILES, "How to read a date such as 03/04/2026."),
    "decimal": _flag(Decimal, _FILES, "The decimal mark."),
    "encoding": _flag(str, _FILES, "Text encoding, such as cp1252.", metavar="NAME"),
    "sheet": _flag(str, _FILES, "The sheet of an Excel workbook.", metavar="NAME"),
}
MARKET_FLAGS = {
    "quote_date": _flag(str, _FILES, "Date of quotes that carry none.", metavar="YYYY-MM-DD"),
    "underlying": _flag(str, _FILES, "Ticker of a file that names none.", metavar="TICKER"),
    "vol_unit": _flag(Unit, _FILES, "Whether a vol of 20% is written 0.2 or 20."),
    "rate_unit": _flag(Unit, _FILES, "Whether a rate of 4% is written 0.04 or 4."),
    "raw_closes": _flag(
        bool,
        _FILES,
        "Closes are as traded: apply splits and dividends.",
        "--raw-closes",
        metavar="",
    ),
}
