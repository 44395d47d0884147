from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskengine.commands import analysis, options
from riskengine.commands.context import Context, command
from riskengine.commands.show import dollars, show_notices, show_omissions, show_table
from riskengine.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from riskengine.analysis.change import MarginChange
    from riskengine.analysis.explanation import Explanation
    from riskengine.analysis.findings import Findings

_COLUMNS = ("initial_margin", "base", "delta", "gamma", "vega", "theta")
_CHANGE = "The change between two dates"


@command(options.MODEL_FLAGS, options.TEXT_FLAGS)
def explain(
    context: Context,
    store: options.Store,
    positions: Annotated[
        Path | None,
        typer.Argument(metavar="[POSITIONS]", help="Those of the date's run, if not given."),
    ] = None,
    date: options.Date = None,
    trade: analysis.Trade = None,
    trades: analysis.TradeFile = None,
    account: analysis.Account = None,
    rules: analysis.Rules = analysis.RuleSet.STANS,
    top: Annotated[int, typer.Option(min=1, help="Rows in each table. JSON has all.")] = 10,
    change: Annotated[
        bool,
        typer.Option(
            "--change", metavar="", help="Split the change by its cause.", rich_help_panel=_CHANGE
        ),
    ] = False,
    since: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="The earlier date.", rich_help_panel=_CHANGE),
    ] = None,
    previous: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The earlier positions.", rich_help_panel=_CHANGE),
    ] = None,
) -> None:
    """Why margin is what it is, or with --change, why it moved since the run before."""
    from riskengine.api.changes import explain_change, kept_night, night_inputs
    from riskengine.api.inputs import as_date

    if change or since or previous:
        if trade or trades:
            raise InputError("trades have no part in the change between two dates")
        inputs = (store, since, date, positions, previous, context.settings, rules.value)
        moved = explain_change(*inputs, account=account, progress=context.progress)
        context.finish(moved.to_dict, lambda: _show_change(context, moved), moved.complete)
        return
    book: Path | pd.DataFrame
    if positions is None:
        book, context.settings = night_inputs(kept_night(store, as_date(date)), context.settings)
    else:
        book = positions
    asked = analysis.question(context, book, store, date, rules, account, trade, trades)
    found = asked.book.explain(asked.trades, account)
    context.finish(found.to_dict, lambda: _show(context, found, top), found.complete)


def _show(context: Context, found: "Findings[Explanation]", top: int) -> None:
    margins = found.margins
    for margin, why in zip(margins.accounts, found.accounts, strict=True):
        heading = (
            f"{analysis.titled(margin)}: initial margin of {dollars(margin.initial_margin)} "
            f"dollars on {margins.date} under {margins.rules.upper()} rules\n"
        )
        context.console.print(heading, style="bold")
        _show_parts(context, "By underlying", why.underlyings, "underlying", top)
        _show_parts(context, "By position", why.positions, "contract", top)
        if rows := [[worst.description, dollars(worst.pnl)] for worst in why.worst_scenarios]:
            show_table(context, "Worst scenarios", ["Moves", "P&L"], rows)
    show_omissions(context, margins)


def _show_parts(context: Context, title: str, table: "pd.DataFrame", key: str, top: int) -> None:
    """The rows that add or save most, and then the rest together, so that the total is whole."""
    columns = [name for name in _COLUMNS if name in table]
    largest = table.index.isin(table["initial_margin"].abs().nlargest(top).index)
    rows = [[row[key], *(dollars(row[c]) for c in columns)] for _, row in table[largest].iterrows()]
    if not largest.all():
        rows.append([f"{(~largest).sum():,} more", *map(dollars, table[~largest][columns].sum())])
    rows.append(["Total", *map(dollars, table[columns].sum())])
    headings = [name.replace("_", " ").capitalize() for name in (key, *columns)]
    show_table(context, title, headings, rows)


def _show_change(context: Context, change: "MarginChange") -> None:
    rows = (
        [
            analysis.titled(a.after if a.before.complete else a.before),
            dollars(a.before.initial_margin),
            *(dollars(rise, True) for rise in a.causes().values()),
            dollars(a.after.initial_margin),
        ]
        for a in change.accounts
    )
    title = f"Initial margin from {change.before.date} to {change.after.date}, in dollars"
    headings = ["Account", "Before", "Positions", "Market", "Model", "After"]
    show_table(context, title, headings, rows)
    show_notices(context, "Notes", change.notices)
    if not change.before.complete:
        context.console.print(f"On {change.before.date}:")
        show_omissions(context, change.before)
        context.console.print(f"\nOn {change.after.date}:")
    show_omissions(context, change.after)
