"""Writing files so that they appear whole or not at all.

A file is written in a hidden staging folder on the same disk, flushed, and renamed into place. The
staging folder of a killed process is removed by a later write beside it.
"""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from riskengine.errors import RiskEngineError

STAGING_PREFIX = ".riskengine-partial-"
_SECONDS_TO_LOCK = 60  # a younger staging folder may have an owner that has yet to lock it


@contextmanager
def atomic_file(path: Path | str) -> Iterator[Path]:
    """Yield a temporary path to write to, which becomes ``path`` if the block succeeds."""
    path = Path(path)
    with explained_failures(path), _staging(path.parent) as staged:
        yield staged / path.name
        _flush(staged / path.name)
        os.replace(staged / path.name, path)
        _flush(path.parent)


@contextmanager
def atomic_files(folder: Path | str) -> Iterator[Path]:
    """Yield a temporary folder, whose files move into ``folder`` if the block succeeds.

    A new ``folder`` appears in one step. Into an existing one the files are renamed in turn, once
    all of them are safely on disk; its other files stay.
    """
    folder = Path(folder)
    home = folder if folder.exists() else folder.parent
    with explained_failures(folder), _staging(home) as staged:
        yield staged
        files = sorted(path for path in staged.rglob("*") if path.is_file())
        for path in [*files, staged]:
            _flush(path)
        if folder.exists():
            moves = {path: folder / path.relative_to(staged) for path in files}
        else:
            moves = {staged: folder}
        for target in moves.values():
            if target.is_dir():
                raise IsADirectoryError(errno.EISDIR, f"{target.name} is a folder")
            target.parent.mkdir(parents=True, exist_ok=True)
        for path, target in moves.items():
            os.replace(path, target)
        _flush(home)


@contextmanager
def explained_failures(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write ``path`` into an error for the user."""
    try:
        yield
    except OSError as error:
        causes = {errno.ENOSPC: "the disk is full", errno.EDQUOT: "the disk quota is used up"}
        cause = causes.get(error.errno or 0, error.strerror or str(error))
        raise RiskEngineError(f"could not write {path}: {cause}") from error


def remove_abandoned(folder: Path) -> None:
    """Remove the staging folders in ``folder`` whose processes have died."""
    from filelock import FileLock

    for staging in folder.glob(f"{STAGING_PREFIX}*"):
        with suppress(OSError):  # which includes a lock that is still held
            if time.time() - staging.stat().st_mtime > _SECONDS_TO_LOCK:
                with FileLock(staging / "lock", timeout=0):
                    shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def _staging(home: Path) -> Iterator[Path]:
    from filelock import FileLock

    remove_abandoned(home)
    staging = home / f"{STAGING_PREFIX}{secrets.token_hex(6)}"
    try:
        (staging / "files").mkdir(parents=True)
        with FileLock(staging / "lock"):
            yield staging / "files"
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _flush(path: Path) -> None:
    if os.name == "nt" and path.is_dir():
        return  # Windows cannot open a folder
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
