"""The store as its users see it."""

import datetime as dt
import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from riskengine.market.checks import check_rows
from riskengine.market.merging import Frames, combine
from riskengine.market.schema import MARKET_TABLES
from riskengine.market.source import Tree
from riskengine.notices import Notice
from riskengine.store import derived
from riskengine.store.atomic import explained_failures
from riskengine.store.files import FORMAT, DamagedStoreError
from riskengine.store.loading import Counts, LoadReport, check_closes, load_table
from riskengine.store.manifest import DERIVED, MANIFEST, NIGHTS, Manifest, holds_store, no_store
from riskengine.store.removal import remove_rows
from riskengine.store.snapshot import Snapshot
from riskengine.store.transaction import Transaction, writer_lock

_EPOCH = dt.date(1970, 1, 1)


@dataclass(frozen=True)
class TableSummary:
    """``first`` and ``last`` are None for a table without dates."""

    table: str
    rows: int
    dates: int
    first: dt.date | None
    last: dt.date | None
    files: int
    bytes: int


@dataclass(frozen=True)
class Description:
    """What a store holds. ``bytes`` counts the tables, the nights and the derived results."""

    path: Path
    format: int
    tables: tuple[TableSummary, ...]
    nights: tuple[dt.date, ...]
    models: tuple[dt.date, ...]
    bytes: int


@dataclass(frozen=True)
class Verification:
    """How many files were checked, and a sentence on each that is damaged or missing."""

    files: int
    damaged: Mapping[Path, str]

    @property
    def ok(self) -> bool:
        return not self.damaged


class Store:
    """A folder of market history, saved models and nights' results.

    A writer waits up to ``wait`` seconds for another to finish. Readers never wait.
    """

    def __init__(self, path: Path | str, wait: float = 60.0) -> None:
        self.path, self.wait = Path(path).absolute(), wait

    def add(self, tables: Mapping[str, Frames]) -> LoadReport:
        """Load canonical frames, all or none of them, and create the store if need be."""
        new, counts = {}, dict[str, Counts]()
        notices: list[Notice] = []
        for table, frames in tables.items():
            new[table], conflicts = combine(table, frames)
            notices += conflicts + check_rows(table, new[table])
        with self.writing(create=True), Transaction(self.path) as change:
            for table, rows in new.items():
                counts[table], changes = load_table(change, table, rows)
                notices += changes
            if "closes" in new:
                notices += check_closes(change.snapshot, new["closes"])
            elif "splits" in new:
                doubts = check_closes(change.snapshot, new["splits"])
                notices += [notice for notice in doubts if "split" in notice.kind]
        return LoadReport(counts, tuple(sorted(set(notices))))

    def remove(self, tables: Mapping[str, Frames]) -> LoadReport:
        """Take out the rows that have the keys of these, whatever their values: all or none."""
        counts, notices = {}, []
        with self.writing(), Transaction(self.path) as change:
            for table, frames in tables.items():
                unwanted = combine(table, frames)[0]
                counts[table] = Counts(removed=len(remove_rows(change, table, unwanted)))
                if absent := len(unwanted) - counts[table].removed:
                    message = f"The store does not hold {absent:,} of these {table}."
                    notices.append(Notice("", "not-in-store", message))
        return LoadReport(counts, tuple(notices))

    def snapshot(self, must_remember: bool = False) -> Snapshot:
        """The present state, which stays readable for a day whatever is loaded meanwhile.

        With ``must_remember``, a model that cannot be saved is an error and not just a warning.
        """
        return Snapshot(self._manifest(), must_remember)

    @contextmanager
    def writing(self, create: bool = False) -> Iterator[None]:
        """Hold the writer's lock over several steps. The same thread may enter again."""
        if not (holds_store(self.path) or create):
            raise no_store(self.path)
        with writer_lock(self.path, self.wait):
            if not holds_store(self.path):
                # From now on, files without a manifest mean damage, and never a failed first load.
                Manifest(self.path).write()
            yield

    def save_night(self, date: dt.date, tree: Tree) -> None:
        """Keep a night's results, in place of any earlier ones of that date."""
        with self.writing(), Transaction(self.path) as change:
            change.put_night((date - _EPOCH).days, tree)

    def night(self, date: dt.date) -> Tree | None:
        found = self.night_before(date + dt.timedelta(1), earliest=date)
        return found[1] if found else None

    def night_before(
        self, date: dt.date, earliest: dt.date = dt.date.min
    ) -> tuple[dt.date, Tree] | None:
        """The latest night before ``date``, and its results."""
        manifest = self._manifest()
        nights = manifest.pieces[NIGHTS]
        days = nights["day"].astype("datetime64[D]")
        found = np.flatnonzero((days < np.datetime64(date)) & (days >= np.datetime64(earliest)))
        if not len(found):
            return None
        return days[found[-1]].item(), derived.read_result(manifest.path(nights["file"][found[-1]]))

    def stamp(self) -> str:
        """Text that changes when data, a night or a saved model does. It opens no file."""
        try:
            status = (self.path / MANIFEST).stat()
        except OSError:
            status = (self._manifest().folder / MANIFEST).stat()
        models = []
        with suppress(OSError), os.scandir(self.path / DERIVED / "model") as entries:
            models = sorted((file.name, file.inode()) for file in entries if file.name[0] != ".")
        state = (status.st_ino, status.st_mtime_ns, status.st_size, models)
        return hashlib.blake2b(repr(state).encode(), digest_size=8).hexdigest()

    def describe(self) -> Description:
        manifest = self._manifest()
        size = int(manifest.in_use["bytes"].sum())
        for path in derived.saved_files(self.path):
            with suppress(FileNotFoundError):
                size += path.stat().st_size
        models = {path.name[:10] for path in derived.saved_files(self.path, "model")}
        return Description(
            self.path,
            FORMAT,
            tuple(_summary(manifest, name) for name in MARKET_TABLES if len(manifest.pieces[name])),
            tuple(manifest.pieces[NIGHTS]["day"].astype("datetime64[D]").tolist()),
            tuple(dt.date.fromisoformat(date) for date in sorted(models)),
            size,
        )

    def verify(self) -> Verification:
        """Check every file against its checksums."""
        try:
            manifest = self._manifest()
        except DamagedStoreError as error:
            return Verification(1, {error.file: error.cause})
        damaged = {}
        for record in manifest.in_use:
            if damage := manifest.damage(record):
                damaged[damage.file] = f"{damage.cause}; it held {_content(manifest, record)}"
        saved = derived.saved_files(self.path)
        for path in saved:
            try:
                derived.read_result(path)
            except DamagedStoreError as error:
                if path.exists():
                    damaged[path] = (
                        f"{error.cause}; it can be deleted, and is then worked out again"
                    )
        return Verification(1 + len(manifest.in_use) + len(saved), damaged)

    def discard_damaged(self) -> Verification:
        """Give up the damaged files, so that their dates can be loaded again. Returns which."""
        with self.writing(), Transaction(self.path) as change:
            found, manifest = self.verify(), change.manifest
            lost = [file for file in manifest.in_use["id"] if manifest.path(file) in found.damaged]
            for table, pieces in manifest.pieces.items():
                change.drop(table, np.isin(pieces["file"], np.array(lost, np.uint64)))
            for path in found.damaged.keys() & derived.saved_files(self.path):
                with explained_failures(path):
                    path.unlink(missing_ok=True)
        return found

    def _manifest(self) -> Manifest:
        manifest = Manifest.read(self.path)
        if not len(manifest.files):  # the first load has not landed
            raise no_store(self.path)
        return manifest


def _summary(manifest: Manifest, table: str) -> TableSummary:
    pieces, dates = manifest.pieces[table], Snapshot(manifest).dates(table).tolist()
    files = manifest.files[np.isin(manifest.files["id"], pieces["file"])]
    first, last = (dates[0], dates[-1]) if dates else (None, None)
    rows, size = int(pieces["rows"].sum()), int(files["bytes"].sum())
    return TableSummary(table, rows, len(dates), first, last, len(files), size)


def _content(manifest: Manifest, record: np.void) -> str:
    table = manifest.path(record["id"]).parent.name
    pieces = manifest.pieces[table]
    days = pieces["day"][pieces["file"] == record["id"]].astype("datetime64[D]")
    return table if table == "instruments" else f"{table} from {days[0]} to {days[-1]}"
