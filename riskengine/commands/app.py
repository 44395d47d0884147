"""The list of commands."""

from typing import Annotated

import typer

from riskengine import __version__
from riskengine.commands import (
    backtest,
    demo,
    explain,
    hedge,
    inspection,
    load,
    margin,
    pivots,
    price,
    run,
    sensitivity,
    serve,
    store,
    stress,
    study,
    what_if,
)

app = typer.Typer(
    help="Margin and risk scenarios for equity derivatives. Start with: riskengine demo",
    epilog="Exit codes: 0 done, 1 could not finish, 2 input refused, 3 some positions unpriced.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"riskengine {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


app.command()(demo.demo)
app.command()(load.load)
app.command()(run.run)
app.command()(margin.margin)
app.command()(what_if.what_if)
app.command()(explain.explain)
app.command()(hedge.hedge)
app.command()(stress.stress)
app.command()(serve.serve)
app.command()(backtest.backtest)
app.command()(sensitivity.sensitivity)
app.add_typer(study.app, name="study")
app.command()(pivots.pivots)
app.command()(price.price)
app.command()(inspection.inspect)
app.command()(store.status)
app.command()(store.verify)
