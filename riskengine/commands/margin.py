from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from riskengine.commands import options
from riskengine.commands.context import Context, command
from riskengine.commands.show import show_margins
from riskengine.errors import InputError


@command(options.MODEL_FLAGS, options.TEXT_FLAGS)
def margin(
    context: Context,
    positions: options.Positions,
    store: Annotated[Path | None, typer.Option(metavar="DIR", help="The store's folder.")] = None,
    date: options.Date = None,
    arrays: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A risk-array file, in place of a store.")
    ] = None,
) -> None:
    """Each account's margin, from the saved model or from a risk-array file."""
    from riskengine.api.margins import compute_margin
    from riskengine.margin.array_file import RiskArrays

    given = store or arrays
    if given is None or (store and arrays):
        raise InputError("give either --store or --arrays")
    with RiskArrays(given) if arrays else nullcontext(given) as market:
        result = compute_margin(
            positions, market, date, context.settings, progress=context.progress
        )
    context.finish(result.to_dict, lambda: show_margins(context, result), result.complete)
