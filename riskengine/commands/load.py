from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from riskengine.commands import options
from riskengine.commands.context import Context, command
from riskengine.commands.show import show_notices, show_table

Files = list[Path] | None


def _files(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text, rich_help_panel="Tables (each option repeats)")


@command(options.TEXT_FLAGS, options.MARKET_FLAGS)
def load(
    context: Context,
    store: options.Store,
    closes: Annotated[Files, _files("Daily closes.")] = None,
    chains: Annotated[Files, _files("Option quotes.")] = None,
    surfaces: Annotated[Files, _files("A vendor's implied vols, in place of chains.")] = None,
    rates: Annotated[Files, _files("Treasury yields by tenor.")] = None,
    dividends: Annotated[Files, _files("Cash dividends, past and announced.")] = None,
    splits: Annotated[Files, _files("Stock splits.")] = None,
    earnings: Annotated[Files, _files("Earnings dates, past and scheduled.")] = None,
    instruments: Annotated[Files, _files("Terms of instruments that are not built in.")] = None,
    futures: Annotated[Files, _files("Futures settlements.")] = None,
    remove: Annotated[
        bool,
        typer.Option("--remove", metavar="", help="Take the files' rows out of the store instead."),
    ] = False,
) -> None:
    """Add market data to a store, creating it if need be."""
    from riskengine.api import loading

    report = loading.load(
        store,
        settings=context.settings,
        progress=context.progress,
        remove=remove,
        closes=closes or [],
        chains=chains or [],
        surfaces=surfaces or [],
        rates=rates or [],
        dividends=dividends or [],
        splits=splits or [],
        earnings=earnings or [],
        instruments=instruments or [],
        futures=futures or [],
    )

    counts = {table: asdict(count) for table, count in report.tables.items()}

    def document() -> dict[str, Any]:
        return {"tables": counts, "notices": [asdict(notice) for notice in report.notices]}

    def show() -> None:
        headings = ["Table", *(name.title() for name in asdict(report.total))]
        rows = ([table, *(f"{n:,}" for n in count.values())] for table, count in counts.items())
        show_table(
            context, f"Rows {'taken out of' if remove else 'loaded into'} {store}", headings, rows
        )
        show_notices(context, "Notices", report.notices)

    context.finish(document, show)
