"""The nightly run: calibrate, margin, compare with the night before, and publish."""

import json
from pathlib import Path

from riskengine.api.inputs import Date, PathLike, Table, as_model, as_store, read_positions
from riskengine.margin.accounts import margin_book
from riskengine.margin.book import build_book, held_on
from riskengine.margin.night import Night
from riskengine.market.schema import empty
from riskengine.progress import Progress, silent
from riskengine.settings import Settings
from riskengine.store import Store
from riskengine.store.atomic import atomic_files
from riskengine.workers import Workers


def run_night(
    store: Store | PathLike,
    positions: Table | None = None,
    out: PathLike | None = None,
    date: Date | None = None,
    settings: Settings | None = None,
    *,
    workers: Workers | None = None,
    progress: Progress = silent,
) -> Night:
    """Calibrate and save the model; given positions, margin them and keep the night's record.

    With ``out``, that folder gets the margins, the report and the risk arrays, all or none.
    """
    store = as_store(store)
    table = empty("positions") if positions is None else read_positions(positions, settings)
    model = as_model(store, date, settings, progress)
    book = build_book(table, model)
    margins = margin_book(book, model, profiles=True, workers=workers, progress=progress)
    night = Night.after(store.night_before(model.date), model, margins)
    if out is not None:
        with atomic_files(Path(out)) as folder:
            (folder / "margins.json").write_text(json.dumps(night.to_dict(), allow_nan=False))
            night.to_frame().to_csv(folder / "margins.csv", index=False)
    if positions is not None:
        store.save_night(model.date, night.record(held_on(table, model.date)))
    return night
