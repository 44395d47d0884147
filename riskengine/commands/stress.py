from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskengine.commands import analysis, options
from riskengine.commands.context import Context, command
from riskengine.commands.show import dollars, show_notices, show_omissions, show_table
from riskengine.errors import InputError

if TYPE_CHECKING:
    from riskengine.analysis.findings import Findings
    from riskengine.analysis.shocks import StressResults
    from riskengine.analysis.stress import StressGrid

_NAMED = 3


@command(options.MODEL_FLAGS, options.TEXT_FLAGS)
def stress(
    context: Context,
    positions: options.Positions,
    store: options.Store,
    date: options.Date = None,
    trade: analysis.Trade = None,
    trades: analysis.TradeFile = None,
    account: analysis.Account = None,
    rules: analysis.Rules = analysis.RuleSet.STANS,
    prices: Annotated[
        str | None, typer.Option(metavar="LIST", help="The grid's price moves, as in -10%,0,10%.")
    ] = None,
    vols: Annotated[
        str | None, typer.Option(metavar="LIST", help="Its vol moves; 50% takes 20 to 30.")
    ] = None,
    shocks: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Named shocks: name, symbol, factor, move.")
    ] = None,
    replay: Annotated[
        list[str] | None,
        typer.Option(metavar="DATE[:DATE]", help="A past date or period. It may repeat."),
    ] = None,
) -> None:
    """P&L on a grid of price against vol, under named shocks, or if a past date came again."""
    from riskengine.analysis.stress import PRICES, VOLS

    if sum(map(bool, (prices or vols, shocks, replay))) > 1:
        raise InputError("ask for one of a grid (--prices, --vols), --shocks and --replay")
    axes = _moves(prices) or PRICES, _moves(vols) or VOLS
    asked = analysis.question(context, positions, store, date, rules, account, trade, trades)
    if shocks is not None:
        found = asked.book.shocks(shocks, asked.trades, account)
    elif replay:
        found = asked.book.replay(replay, asked.trades, account)
    else:
        grids = asked.book.stress_grid(asked.trades, account, *axes)
        context.finish(grids.to_dict, lambda: _show_grids(context, grids), grids.complete)
        return
    context.finish(found.to_dict, lambda: _show_stresses(context, found), found.complete)


def _moves(text: str | None) -> tuple[float, ...]:
    words = (text or "").replace(",", " ").split()
    try:
        return tuple(float(w.removesuffix("%")) / (100 if w.endswith("%") else 1) for w in words)
    except ValueError:
        raise InputError(f"{text!r} is not a list of moves, such as -10%,0,10%") from None


def _show_grids(context: Context, found: "Findings[StressGrid]") -> None:
    for margin, grid in zip(found.margins.accounts, found.accounts, strict=True):
        rows = (
            [f"{100 * price:+g}%", *map(dollars, pnl)]
            for price, pnl in zip(grid.prices, grid.pnl.T, strict=True)
        )
        title = (
            f"{analysis.titled(margin)}: P&L in dollars, "
            f"against an initial margin of {dollars(margin.initial_margin)}"
        )
        show_table(context, title, ["Prices", *(f"Vols {100 * v:+g}%" for v in grid.vols)], rows)
    show_omissions(context, found.margins)


def _show_stresses(context: Context, found: "Findings[StressResults]") -> None:
    rows = []
    for margin, results in zip(found.margins.accounts, found.accounts, strict=True):
        for name, pnl in results.pnl.items():
            parts = results.underlyings[name]
            largest = parts[parts.abs().nlargest(_NAMED).index]
            named = "; ".join(f"{symbol} {dollars(part, True)}" for symbol, part in largest.items())
            figures = dollars(pnl), dollars(margin.initial_margin)
            rows.append([analysis.titled(margin), name, named, *figures])
    headings = ["Account", "Stress", "Largest parts", "P&L", "Initial margin"]
    show_table(context, f"Stresses of the books of {found.margins.date}", headings, rows, 3)
    show_notices(context, "Notices", found.notices)
    show_omissions(context, found.margins)
