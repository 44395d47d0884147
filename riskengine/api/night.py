"""The nightly run: calibrate, margin, compare with the night before, and publish."""

import json
from contextlib import nullcontext
from pathlib import Path

import pandas as pd

from riskengine.api.inputs import (
    Date,
    PathLike,
    Table,
    as_date,
    as_store,
    positions_reading,
)
from riskengine.errors import InputError
from riskengine.margin.accounts import margin_book
from riskengine.margin.array_writer import write_arrays
from riskengine.margin.book import build_book, held_on
from riskengine.margin.night import Night
from riskengine.market.schema import empty
from riskengine.model.calibrate import model_for
from riskengine.products.product import TERMS
from riskengine.products.registry import listed_terms
from riskengine.progress import Progress, silent
from riskengine.reports.spreadsheet import write_csv
from riskengine.settings import Settings
from riskengine.store import Store
from riskengine.store.atomic import atomic_files
from riskengine.workers import Workers

ARRAYS = "risk-arrays.h5"


def run_night(
    store: Store | PathLike,
    positions: Table | None = None,
    out: PathLike | None = None,
    date: Date | None = None,
    settings: Settings | None = None,
    *,
    arrays: str = "held",
    array_bits: int = 32,
    workers: Workers | None = None,
    progress: Progress = silent,
) -> Night:
    """Calibrate and save the model; given positions, margin them and keep the night's record.

    With ``out``, that folder gets the margins, the report and the risk arrays, all or none.
    ``arrays`` is ``held``, ``all`` or ``none``: the contracts that get a row in that file.
    """
    store, settings = as_store(store), settings or Settings()
    _check_outputs(out, arrays, array_bits)
    reading = None if positions is None else positions_reading(positions, settings)
    table, doubts = (reading.frame, reading.notices) if reading else (empty("positions"), ())
    model = model_for(store.snapshot(must_remember=True), as_date(date), settings, progress)
    book, held = build_book(table, model), held_on(table, model.date)
    with_arrays = arrays == "all" or (arrays == "held" and positions is not None)

    # An earlier night's arrays would pass for tonight's.
    with nullcontext() if out is None else atomic_files(Path(out), outdated=[ARRAYS]) as folder:
        # First, since it may find the disk too small.
        if folder is not None and with_arrays:
            terms = held.loc[held["problem"] == "", TERMS]
            if arrays == "all":
                terms = pd.concat([listed_terms(model.market), terms], ignore_index=True)
            write_arrays(folder / ARRAYS, model, terms, array_bits, workers, progress)
        margins = margin_book(book, model, profiles=True, workers=workers, progress=progress)
        night = Night.after(store.night_before(model.date), model, margins, doubts)
        if folder is not None:
            _write_results(folder, night)
        # Last, so that a store that is locked or full leaves the outputs as they were.
        if positions is not None:
            store.save_night(model.date, night.record(held))
    return night


def _check_outputs(out: PathLike | None, arrays: str, array_bits: int) -> None:
    if arrays not in ("held", "all", "none") or array_bits not in (16, 32):
        raise InputError("the arrays must be held, all or none, and of 16 or 32 bits")
    if out is None and arrays == "all":
        raise InputError("the risk arrays need a folder; give --out")
    if out is not None and Path(out).is_file():
        raise InputError("this is a file, and the outputs need a folder", str(out))


def _write_results(folder: Path, night: Night) -> None:
    from riskengine.reports.night import night_report

    (folder / "margins.json").write_text(json.dumps(night.to_dict(), allow_nan=False))
    write_csv(night.to_frame(), folder / "margins.csv")
    (folder / "report.html").write_text(night_report(night), encoding="utf-8")
