"""The demo from start to end: write the inputs, load them, and run two nights."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from riskengine.api.inputs import PathLike
from riskengine.api.loading import load
from riskengine.api.night import run_night
from riskengine.backtest.results import Backtest
from riskengine.demo import backtest, books, linked, quotes
from riskengine.demo.folder import DemoFolder
from riskengine.demo.market import SimulatedMarket, simulate_market
from riskengine.margin.night import Night
from riskengine.market.schema import MARKET_TABLES
from riskengine.progress import Progress, silent
from riskengine.reports.night import night_report
from riskengine.settings import Settings
from riskengine.store.atomic import atomic_file

_EVE_POSITIONS = "positions-night-before"


@dataclass(frozen=True)
class Demo:
    """Where the demo wrote, the second of its two nights, and its backtest."""

    folder: DemoFolder
    night: Night
    backtest: Backtest

    def to_dict(self) -> dict[str, Any]:
        """The JSON of ``riskengine demo``: that of ``run``, and where the files are."""
        places = {name: str(getattr(self.folder, name)) for name in ("report", "store", "inputs")}
        return {"simulated": True, **places, **self.night.to_dict()}


def run_demo(
    out: PathLike, settings: Settings | None = None, *, progress: Progress = silent
) -> Demo:
    """Margin a simulated firm in a simulated market, and leave every file under ``out``.

    The market is always the same. The seed in ``settings`` is that of the scenarios.
    """
    # The user's rules for reading files are not those of the demo's files.
    settings = (settings or Settings()).model_copy(update={"reading": Settings().reading})
    folder = DemoFolder(Path(out))
    progress("Simulating a market", 0, 1)
    market = simulate_market()
    tables = input_tables(market)
    folder.write_inputs(tables)
    progress("Simulating a market", 1, 1)

    files: dict[str, Any] = {name: folder.input(name) for name in tables if name in MARKET_TABLES}
    load(folder.store, settings=settings, progress=progress, **files)
    folder.record_store()

    store, (eve, date) = folder.store, market.dates[-2:].tolist()
    run_night(store, folder.input(_EVE_POSITIONS), None, eve, settings, progress=progress)
    positions = folder.input("positions")
    night = run_night(store, positions, folder.night, date, settings, progress=progress)
    with atomic_file(folder.report) as path:
        path.write_text(night_report(night, simulated=True), encoding="utf-8")
    return Demo(folder, night, backtest.run(folder, market, settings, progress))


def input_tables(market: SimulatedMarket) -> dict[str, pd.DataFrame]:
    """Each input file by its name. Those named after a market table are loaded."""
    chains = quotes.chains(market)
    tonight = chains[chains["date"] == market.dates[-1]]
    tables = market.tables() | {"surfaces": quotes.surfaces(market), "chains": chains}
    for name, rows in linked.tables(market).items():
        tables[name] = pd.concat([tables[name], rows]) if name in tables else rows
    return tables | {
        "positions": books.positions(tonight, traded=True),
        _EVE_POSITIONS: books.positions(tonight, traded=False),
        backtest.POSITIONS: backtest.positions(),
    }
