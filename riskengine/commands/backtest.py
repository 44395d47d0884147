from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskengine.commands import options
from riskengine.commands.context import Context, command
from riskengine.commands.show import show_notices, show_table, show_text
from riskengine.notices import Notice

if TYPE_CHECKING:
    from riskengine.backtest.comparison import Comparison
    from riskengine.backtest.results import Backtest

_DATE = "YYYY-MM-DD"
_MOST_ROWS = 10


@command(options.MODEL_FLAGS, options.TEXT_FLAGS)
def backtest(
    context: Context,
    positions: options.Positions,
    store: options.Store,
    start: Annotated[
        str | None,
        typer.Option(
            "--from", metavar=_DATE, help="First date. A year into the data, if not given."
        ),
    ] = None,
    end: Annotated[
        str | None,
        typer.Option("--to", metavar=_DATE, help="Last date. The latest whose outcome is known."),
    ] = None,
    every: Annotated[int, typer.Option(metavar="N", help="Take every Nth trading day.")] = 1,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Folder for the results. A killed run resumes from it."),
    ] = None,
    hedge: Annotated[
        bool,
        typer.Option("--hedge", metavar="", help="Hedge delta daily, and split the P&L by Greek."),
    ] = False,
    compare: Annotated[
        bool,
        typer.Option(
            "--compare", metavar="", help="Run the model's variants on the same dates too."
        ),
    ] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Replay past margins against the P&L that followed, and test the record."""
    from riskengine.api.backtesting import compare_settings
    from riskengine.backtest.comparison import VARIANTS
    from riskengine.cluster import Processes, open_workers

    unasked = workers is None and scheduler is None
    with Processes() if unasked else open_workers(workers, scheduler) as chosen:
        result = compare_settings(
            positions,
            store,
            start,
            end,
            context.settings,
            variants=VARIANTS if compare else {"default": {}},
            every=every,
            hedge=hedge,
            out=out,
            workers=chosen,
            progress=context.progress,
        )

    def show() -> None:
        show_backtest(context, result.first)
        if compare:
            _show_comparison(context, result)
        if out is not None:
            context.console.print(f"\nReport: {out / 'backtest.html'}", soft_wrap=True)

    context.finish((result if compare else result.first).to_dict, show, result.first.complete)


def show_backtest(context: Context, result: "Backtest") -> None:
    """Each group and each account outside one, the verdict, and what was left out."""
    from riskengine.reports.backtest_tables import (
        greeks_table,
        headline_records,
        record_table,
        unvalued_table,
    )

    records = headline_records(result)
    dates = f"{len(result.ledger.dates):,} dates from {result.start} to {result.end}"
    show_table(context, f"Breaches on {dates}", *record_table(records))
    if result.hedged:
        show_table(context, "Mean P&L of the hedged books, in dollars", *greeks_table(records))
    show_text(context, result.overall.explanation)
    context.console.print()
    if len(result.unvalued):
        headings, rows = unvalued_table(result)
        abridged = f" (the {_MOST_ROWS} longest; --json lists each)" * (len(rows) > _MOST_ROWS)
        show_table(
            context, "Days that could not be valued" + abridged, headings, rows[:_MOST_ROWS], 2
        )
    show_notices(context, "Doubts about the data", result.notices)
    cases: Any = result.fallbacks.itertuples()
    fallbacks = (
        Notice(c.symbol, c.kind, f"{c.message} (On {c.days:,} of the dates, from {c.first}.)")
        for c in cases
    )
    show_notices(context, "Fallbacks", fallbacks)


def _show_comparison(context: Context, comparison: "Comparison") -> None:
    from riskengine.reports.backtest_tables import comparison_table

    context.console.print()
    title = "Breaches of VaR 99% / of margin / mean margin beside the first setting's"
    show_table(context, title, *comparison_table(comparison))
