from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskengine.commands import options
from riskengine.commands.context import Context, command
from riskengine.commands.show import dollars, show_margins, show_omissions, show_table
from riskengine.compile_cache import load_kernels_without_compiler
from riskengine.errors import InputError

if TYPE_CHECKING:
    from riskengine.margin.results import RulesComparison


class Rules(StrEnum):
    STANS = "stans"
    OCC = "occ"
    TIMS = "tims"
    ALL = "all"


@command(options.MODEL_FLAGS, options.TEXT_FLAGS)
def margin(
    context: Context,
    positions: options.Positions,
    store: Annotated[Path | None, typer.Option(metavar="DIR", help="The store's folder.")] = None,
    date: options.Date = None,
    arrays: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A risk-array file, in place of a store.")
    ] = None,
    rules: Annotated[
        Rules, typer.Option(case_sensitive=False, help="The rule set, or all side by side.")
    ] = Rules.STANS,
) -> None:
    """Each account's margin, from the saved model or from a risk-array file."""
    from riskengine.api.margins import compare_rules, compute_margin
    from riskengine.margin.array_file import RiskArrays

    load_kernels_without_compiler()
    given = store or arrays
    if given is None or (store and arrays):
        raise InputError("give either --store or --arrays")
    with RiskArrays(given) if arrays else nullcontext(given) as market:
        inputs = (positions, market, date, context.settings)
        if rules == Rules.ALL:
            each = compare_rules(*inputs, progress=context.progress)
            context.finish(each.to_dict, lambda: _show_comparison(context, each), each.complete)
        else:
            result = compute_margin(*inputs, rules.value, progress=context.progress)
            context.finish(result.to_dict, lambda: show_margins(context, result), result.complete)


def _show_comparison(context: Context, comparison: "RulesComparison") -> None:
    results = comparison.results
    accounts = zip(*(result.accounts for result in results), strict=True)
    rows = (
        [
            same[0].account,
            *(dollars(a.initial_margin) + ("" if a.complete else " (incomplete)") for a in same),
            dollars(same[0].market_value),
        ]
        for same in sorted(accounts, key=lambda same: -same[0].initial_margin)
    )
    headings = ["Account", *(result.rules.upper() for result in results), "Market value"]
    show_table(context, f"Initial margin on {results[0].date}, in dollars", headings, rows)
    # TIMS leaves out all that the others do, and what it has no rule for.
    show_omissions(context, comparison["tims"])
