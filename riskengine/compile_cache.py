"""Compiled kernels: a place for them when the install is read-only, and a quick way in."""

import atexit
import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

# The releases of numba whose internals ``load_kernels_without_compiler`` was checked against.
CHECKED_NUMBA = ("0.68.",)


def ensure_compile_cache() -> None:
    """numba tries ``NUMBA_CACHE_DIR``, the package's folder and the user's cache, and then fails.

    If all are read-only, kernels compile in every process, into a private folder.
    """
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    package_cache = Path(__file__).with_name("__pycache__")
    places = (os.environ.get("NUMBA_CACHE_DIR"), package_cache, Path(user_cache, "numba"))
    if any(_writable(Path(place).absolute()) for place in places if place):
        return
    folder = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="riskengine-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    if "numba" in sys.modules:  # it read its variables when it was imported
        sys.modules["numba"].config.reload_config()


def load_kernels_without_compiler() -> None:
    """Spare this process the start of numba's compiler, unless a kernel has to be compiled.

    numba readies the compiler, and imports scipy, even to load a kernel from its cache, which
    needs only its runtime. This changes numba for the whole process, so only commands call it.
    It rests on numba's internals, and a kernel that lacks a symbol would abort the process, so any
    release that has not been checked starts in its own way.
    """
    import numba

    if not numba.__version__.startswith(CHECKED_NUMBA):
        return
    from numba.core.caching import Cache
    from numba.core.runtime.nrt import rtsys

    def load_overload(cache: Any, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    setattr(Cache, "load_overload", load_overload)  # noqa: B010


def _writable(folder: Path) -> bool:
    existing = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    return os.path.isdir(existing) and os.access(existing, os.W_OK)
