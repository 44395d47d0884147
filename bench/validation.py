"""Every figure of docs/validation.md, from the folder of vendor data.

python -m bench.validation DATA [--sets NAME ...] [--every N] [--scenarios N] [--compare]
"""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

import riskengine
from riskengine.cluster import Processes
from riskengine.reports import backtest_tables as tables

# The first date of each set: the years before it give the first model its history.
STARTS = {"stocks-250": "2004-01-01", "atm-50": "2023-08-01", "spx-2008": "2007-02-01"}
STARTS["leveraged"] = "2013-01-01"
# The futures and the rates end in June 2026, before the closes do.
ENDS = {"leveraged": "2026-05-29"}
CRISES = {"leveraged": ("2018-02", "2020-03")}


def load_set(data: Path, name: str, store: Path) -> None:
    """A set's own files, each named after its table, and the rates."""
    files = {path.stem: path for path in (data / name).iterdir() if path.stem != "books"}
    if name == "leveraged":
        files["futures"] = data / "volatility/vix-futures.csv"
    riskengine.load(store, rates=data / "rates.parquet", **files)


def show(title: str, table: tuple[Sequence[str], Sequence[Sequence[str]]]) -> None:
    headings, rows = table
    lines = [headings, ["---"] * len(headings), *rows]
    print(
        f"\n{title}\n\n" + "\n".join("| " + " | ".join(line) + " |" for line in lines), flush=True
    )


def validate(name: str, given: argparse.Namespace, out: Path, workers: Processes) -> None:
    load_set(given.data, name, out / "store")
    settings = riskengine.Settings().changed(model={"scenarios": given.scenarios})
    inputs = given.data / name / "books.csv", out / "store", STARTS[name], ENDS.get(name), settings
    options = {"every": given.every, "out": out / "results", "workers": workers}
    if given.compare:
        show(name, tables.comparison_table(riskengine.compare_settings(*inputs, **options)))
        return
    backtest = riskengine.run_backtest(*inputs, **options)
    title = f"{name}, {len(backtest.ledger.dates):,} dates from {backtest.start} to {backtest.end}"
    for table in (tables.record_table, tables.score_table, tables.strain_table):
        show(title, table(list(backtest.groups.values())))
    for month in CRISES.get(name, ()):
        show(f"{name}, {month}", day_by_day(backtest.daily, month))


def day_by_day(daily: pd.DataFrame, month: str) -> tables.Table:
    """For each date and group: the accounts beyond VaR, and the largest loss over its margin."""
    rows = daily[daily["date"].dt.strftime("%Y-%m") == month]
    cells = rows.assign(ratio=-rows["pnl"] / rows["initial_margin"]).groupby(["date", "group"])
    beyond, worst = cells["var_99_breach"].sum().unstack(), cells["ratio"].max().unstack()
    texts = beyond.astype("str") + " / " + worst.clip(lower=0).map("{:.2f}".format)
    return ["Date", *texts.columns], [[f"{day:%Y-%m-%d}", *row] for day, *row in texts.itertuples()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--sets", nargs="+", choices=STARTS, default=list(STARTS))
    parser.add_argument("--every", type=int, default=1, help="take every Nth trading day")
    parser.add_argument("--scenarios", type=int, default=riskengine.Settings().model.scenarios)
    parser.add_argument("--compare", action="store_true", help="compare the model's settings")
    parser.add_argument("--out", type=Path, help="keep stores and reports, and resume from them")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, Processes() as workers:
        for name in given.sets:
            validate(name, given, (given.out or Path(scratch)) / name, workers)


if __name__ == "__main__":
    main()
