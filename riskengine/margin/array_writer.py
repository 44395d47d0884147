"""Streams contracts' scenario price changes to a risk-array file."""

import json
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskengine import __version__
from riskengine.errors import RiskEngineError
from riskengine.margin import array_format as layout
from riskengine.margin.book import distinct_terms, in_repricing_order
from riskengine.margin.repricing import Run, Task, own_runs, split_runs
from riskengine.margin.tims_grid import price_grid
from riskengine.model.risk_model import RiskModel
from riskengine.products.moves import Scenarios
from riskengine.progress import Progress, silent
from riskengine.store.files import set_label, write_array
from riskengine.workers import Threads, Workers

# Price changes that one task returns: 20 MB.
_TASK_SIZE = 5_120_000
_TABLE_BYTES_A_ROW = 460
_SPARE_BYTES = 50_000_000


@dataclass(frozen=True)
class _Piece:
    """Consecutive contracts, and the groups that begin among them, with their rows in the file."""

    task: Task
    groups: dict[str, int]


def write_arrays(
    path: Path,
    model: RiskModel,
    terms: pd.DataFrame,
    bits: int = 32,
    workers: Workers | None = None,
    progress: Progress = silent,
) -> None:
    """Write a row for each distinct row of ``terms`` that the model can value."""
    terms = distinct_terms(terms.assign(multiplier=np.nan))[0]
    contracts = model.contracts(terms)
    valued = (contracts["problem"] == "").to_numpy()
    contracts, place = in_repricing_order(contracts[valued])
    terms = terms[valued].iloc[np.argsort(place)]
    runs, pricers = split_runs(contracts, model)
    groups = {name: i for i, name in enumerate(dict.fromkeys(run.group for run in runs))}

    count = model.scenarios.count
    order_type = np.dtype("<u2" if count <= 2**16 else "<u4")
    streamed = {
        "changes": ((len(contracts), count), np.dtype("<f4" if bits == 32 else "<i2")),
        "scale": ((len(contracts),), np.dtype("<f4")),
        "checksums/changes": ((len(contracts),), np.dtype("<u8")),
        "orders": ((len(groups), 2 * count), order_type),
        "checksums/orders": ((len(groups),), np.dtype("<u8")),
    }
    size = sum(int(np.prod(shape)) * dtype.itemsize for shape, dtype in streamed.values())
    _check_space(path, size + len(contracts) * _TABLE_BYTES_A_ROW, bits)
    with h5py.File(path, "w", libver=("v110", "v110"), locking=False) as root:
        _write_tables(root, model, terms, contracts, list(groups))
        offsets = {name: _reserve(root, name, *form) for name, form in streamed.items()}

    pieces = [
        _Piece(Task(*own_runs(part, pricers), *_NO_HOLDINGS), {g: groups[g] for g in begun})
        for part, begun in _cut(runs, max(_TASK_SIZE // count, 1))
    ]
    # Plain writes into the reserved space: HDF5 may crash where the disk fails it, and these raise.
    with path.open("r+b") as file:
        progress("Risk arrays", 0, len(pieces))
        shared = (model.scenarios, bits, order_type)
        for done, blocks in enumerate((workers or Threads()).map(_blocks, shared, pieces), 1):
            for name, first_row, rows in blocks:
                file.seek(offsets[name] + first_row * rows[:1].nbytes)
                file.write(rows.astype(streamed[name][1], order="C", copy=False).data)
            progress("Risk arrays", done, len(pieces))


_NO_HOLDINGS: tuple[Any, Any, Any] = (np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


def _check_space(path: Path, size: int, bits: int) -> None:
    free = shutil.disk_usage(path.parent).free
    if size + _SPARE_BYTES > free:
        raise RiskEngineError(
            f"the risk arrays need {(size + _SPARE_BYTES) / 1e9:.2f} GB, and the disk has "
            f"{free / 1e9:.2f} GB free; "
            + ("--array-bits 16 halves them, and " if bits == 32 else "")
            + "--arrays none leaves them out"
        )
    # A quota or a limit on file size shows only on writing, which HDF5 does not survive.
    with path.open("wb") as file:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, size + _SPARE_BYTES // 50)


def _write_tables(
    root: h5py.File,
    model: RiskModel,
    terms: pd.DataFrame,
    contracts: pd.DataFrame,
    groups: list[str],
) -> None:
    set_label(root, "content", layout.MAGIC)
    root.attrs["format"] = layout.FORMAT
    factors = contracts["factor"].unique().tolist()
    about = {
        "date": model.date.isoformat(),
        "horizon_date": model.horizon_date.isoformat(),
        "as_of": model.as_of,
        "settings": model.settings.model_dump(mode="json", exclude={"reading"}),
        "fingerprint": model.fingerprint,
        "version": __version__,
        "indices": [group for group in groups if model.is_index(group)],
        "notices": [[n.symbol, n.kind, n.message] for n in model.notices],
        "notice_symbols": {f: s for f in factors if len(s := model.notice_symbols(f)) > 1},
    }
    write_array(root, "about", np.frombuffer(json.dumps(about).encode(), np.uint8))
    write_array(root, "groups", layout.encode_column(pd.Series(groups, dtype="str")))
    tables = {
        "terms": terms[layout.KEY],
        "contracts": contracts[layout.VALUED],
        "tims": price_grid(contracts, model),
    }
    for group, table in tables.items():
        for name, column in table.items():
            write_array(root, f"{group}/{name}", layout.encode_column(column))


def _reserve(root: h5py.File, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> int:
    """Make room for a dataset without writing it, and give its place in the file."""
    creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    dataset = root.create_dataset(name, shape, dtype, dcpl=creation, fill_time="never")
    return int(dataset.id.get_offset() or 0)


def _cut(runs: list[Run], size: int) -> Iterator[tuple[list[Run], list[str]]]:
    """Runs in parts of at most ``size`` contracts, each with the groups that begin in it."""
    part: list[Run] = []
    begun: list[str] = []
    for before, run in zip([None, *runs], runs, strict=False):
        for start in range(run.start, run.stop, size):
            stop = min(start + size, run.stop)
            if part and stop - part[0].start > size:
                yield part, begun
                part, begun = [], []
            if start == run.start and (before is None or before.group != run.group):
                begun.append(run.group)
            first_row = run.first_row + start - run.start
            part.append(replace(run, start=start, stop=stop, first_row=first_row))
    if part:
        yield part, begun


def _blocks(
    shared: tuple[Scenarios, int, np.dtype[Any]], piece: _Piece
) -> list[tuple[str, int, NDArray[Any]]]:
    """What to write: each a dataset's name, its first row, and the rows."""
    scenarios, bits, order_type = shared
    blocks: list[tuple[str, int, NDArray[Any]]] = []
    groups = dict(piece.groups)
    for run in piece.task.runs:
        for start, changes in piece.task.changes(run, scenarios):
            values = changes.in_scenario_order()
            if not np.isfinite(values).all():
                raise RiskEngineError(f"a price change on {run.group} is not a number")
            rows, scale = layout.encode_changes(values, bits)
            blocks += [("changes", start, rows), ("scale", start, scale)]
            blocks.append(("checksums/changes", start, layout.row_checksums(rows)))
        if (row := groups.pop(run.group, None)) is not None:
            orders = np.concatenate(scenarios.orders(run.group)).astype(order_type)[None]
            blocks += [
                ("orders", row, orders),
                ("checksums/orders", row, layout.row_checksums(orders)),
            ]
    return blocks
