from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskengine.commands import options
from riskengine.commands.context import Context, command
from riskengine.commands.show import plain, show_margins, show_notices

if TYPE_CHECKING:
    from riskengine.margin.night import Night


class Arrays(StrEnum):
    HELD = "held"
    ALL = "all"
    NONE = "none"


@command(options.MODEL_FLAGS, options.TEXT_FLAGS)
def run(
    context: Context,
    store: options.Store,
    date: options.Date = None,
    positions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The positions to margin.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Folder for margins, report and risk arrays.")
    ] = None,
    arrays: Annotated[
        Arrays, typer.Option(help="The contracts that get a row in risk-arrays.h5.")
    ] = Arrays.HELD,
    array_bits: Annotated[
        int, typer.Option(metavar="32|16", help="Bits for each price change in that file.")
    ] = 32,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """The nightly job: calibrate a date, save its model, and margin the firm's positions."""
    from riskengine.api.night import run_night
    from riskengine.cluster import open_workers

    settings = context.settings
    with open_workers(workers, scheduler) as pool:
        night = run_night(
            store,
            positions,
            out,
            date,
            settings,
            arrays=arrays.value,
            array_bits=array_bits,
            workers=pool,
            progress=context.progress,
        )
    context.finish(night.to_dict, lambda: show_night(context, night, out), night.margins.complete)


def show_night(context: Context, night: "Night", out: Path | None) -> None:
    console, model = context.console, night.model
    if night.margins.accounts:
        show_margins(context, night.margins, night.changes)
    else:
        names, factors = len(model.market.underlyings), len(model.factors.owners)
        console.print(f"Calibrated {model.date}: {names:,} underlyings, {factors:,} risk factors.")
        show_notices(context, "Fallbacks", model.notices)
    if night.absent:
        absent = plain(", ".join(night.absent))
        console.print(f"Margined on {night.previous_date}, but not tonight: {absent}")
    if out is not None:
        console.print(f"\nReport: {out / 'report.html'}", soft_wrap=True)
