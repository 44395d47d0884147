"""Writing files so that they appear whole or not at all.

A file is written in a hidden staging folder on the same disk, flushed, and renamed into place. The
staging folder of a killed process is removed by a later write beside it.
"""

import ctypes
import errno
import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from riskengine.errors import RiskEngineError

STAGING_PREFIX = ".riskengine-partial-"
_SECONDS_TO_LOCK = 60  # a younger staging folder may have an owner that has yet to lock it
_MOST_LINKS = 1000
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2  # of Linux's renameat2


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
def atomic_files(folder: Path | str, outdated: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a temporary folder, whose files move into ``folder`` if the block succeeds.

    The folder's other files stay, but for those named in ``outdated``. It changes in one step if it
    is new, or if a twin can stand in for it. Else the files are renamed in turn, once all of them
    are safely on disk.
    """
    folder = Path(folder)
    home = folder if folder.exists() else folder.parent
    with explained_failures(folder), _staging(home) as staged:
        yield staged
        files = sorted(path.relative_to(staged) for path in staged.rglob("*") if path.is_file())
        for path in [*files, Path()]:
            _flush(staged / path)
        if folder.exists():
            dropped = set(map(Path, outdated)) - set(files)
            _update(folder.resolve(), staged.resolve(), files, dropped)
        else:
            os.replace(staged, folder)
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
            was_locked = (staging / "files").exists()
            if was_locked or time.time() - staging.stat().st_mtime > _SECONDS_TO_LOCK:
                with FileLock(staging / "lock", timeout=0):
                    shutil.rmtree(staging, ignore_errors=True)


def _update(folder: Path, staged: Path, files: list[Path], dropped: set[Path]) -> None:
    for name in files:
        if (folder / name).is_dir():
            raise IsADirectoryError(errno.EISDIR, f"{name} is a folder")
    with _behind_twin(folder, staged, files, dropped) as place:
        if staged.is_relative_to(folder):
            staged = place / staged.relative_to(folder)
        for name in dropped:
            (place / name).unlink(missing_ok=True)
        for name in files:
            (place / name).parent.mkdir(parents=True, exist_ok=True)
            os.replace(staged / name, place / name)


@contextmanager
def _behind_twin(
    folder: Path, staged: Path, files: list[Path], dropped: set[Path]
) -> Iterator[Path]:
    """Yield where ``folder`` is, while a twin in its finished state shows under its name.

    The twin holds hard links. The folder itself comes back, since a shell may be standing in it.
    """
    with ExitStack() as stack:
        try:
            kept = _other_files(folder, {*files, *dropped})
            twin = stack.enter_context(_staging(folder.parent))
            for path in [*kept, *(staged / name for name in files)]:
                os.link(path, twin / path.name)
            os.chown(twin, folder.stat().st_uid, folder.stat().st_gid)
            shutil.copystat(folder, twin)
            _flush(twin)
            _exchange(twin, folder)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            twin = folder
        yield twin
        if twin != folder:
            _flush(twin)
            _exchange(twin, folder)
            _flush(folder.parent)
            for name in set(os.listdir(twin)) - set(os.listdir(folder)):  # written meanwhile
                os.rename(twin / name, folder / name)


def _other_files(folder: Path, replaced: set[Path]) -> list[Path]:
    """The folder's files that stay. OSError unless hard links can make a twin of it."""
    ours = {str(name) for name in replaced}
    names = (name for name in os.listdir(folder) if not name.startswith(STAGING_PREFIX))
    others = [folder / name for name in names if name not in ours]
    is_flat = all(len(name.parts) == 1 for name in replaced) and len(others) <= _MOST_LINKS
    is_plain = is_flat and all(path.is_file() and not path.is_symlink() for path in others)
    if sys.platform != "linux" or not is_plain:
        raise OSError(errno.ENOTSUP, "no twin can be made")
    return others


def _exchange(first: Path, second: Path) -> None:
    """Swap two folders' names in one step."""
    rename = getattr(ctypes.CDLL(None, use_errno=True), "renameat2", None)
    names = (_AT_FDCWD, os.fsencode(first), _AT_FDCWD, os.fsencode(second))
    if rename is None or rename(*names, _RENAME_EXCHANGE):
        code = ctypes.get_errno() if rename else errno.ENOSYS
        raise OSError(code, os.strerror(code))


@contextmanager
def _staging(home: Path) -> Iterator[Path]:
    from filelock import FileLock

    remove_abandoned(home)
    staging = home / f"{STAGING_PREFIX}{secrets.token_hex(6)}"
    try:
        staging.mkdir(parents=True)
        with FileLock(staging / "lock"):
            (staging / "files").mkdir()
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
