"""What the commands ``what-if``, ``explain``, ``hedge`` and ``stress`` share."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskengine.commands.context import Context
from riskengine.compile_cache import load_kernels_without_compiler

if TYPE_CHECKING:
    import pandas as pd

    from riskengine.api.analysis import WhatIf
    from riskengine.margin.results import AccountMargin


class RuleSet(StrEnum):
    STANS = "stans"
    OCC = "occ"
    TIMS = "tims"


Rules = Annotated[RuleSet, typer.Option(case_sensitive=False, help="The rule set.")]
Account = Annotated[str | None, typer.Option(metavar="NAME", help="Only this account.")]
Trade = Annotated[
    list[str] | None,
    typer.Option(metavar='"QUANTITY SYMBOL"', help="A trade; negative sells. It may repeat."),
]
TradeFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Trades, laid out as positions are.")
]


@dataclass(frozen=True)
class Question:
    """A book under its model, and the trades to add to it, if any."""

    book: "WhatIf"
    trades: "pd.DataFrame | None"


def question(
    context: Context,
    positions: "Path | pd.DataFrame",
    store: Path,
    date: str | None,
    rules: RuleSet,
    account: str | None,
    written: list[str] | None,
    file: Path | None,
) -> Question:
    """Trades are read first, so that a slip is found before any work. Other accounts are let be."""
    import pandas as pd

    from riskengine.analysis.trades import read_trades
    from riskengine.api.analysis import WhatIf, check_account
    from riskengine.api.inputs import read_positions

    load_kernels_without_compiler()
    settings = context.settings
    tables = [read_trades(given, settings.reading) for given in (written, file) if given]
    if account is not None:
        held = read_positions(positions, settings)
        check_account(account, sorted(held["account"].unique()))
        positions = held[held["account"] == account]
    book = WhatIf(positions, store, date, settings, rules.value, progress=context.progress)
    return Question(book, pd.concat(tables, ignore_index=True) if tables else None)


def titled(margin: "AccountMargin") -> str:
    """An account's name as a heading gives it."""
    from riskengine.commands.show import plain

    return plain(margin.account) + ("" if margin.complete else " (incomplete)")
