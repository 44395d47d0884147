"""A place for compiled kernels when the install is read-only."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path


def ensure_compile_cache() -> None:
    """numba tries the package's folder, then the user's cache, and fails if both are read-only.

    Then kernels compile in every process, into a private folder. Set ``NUMBA_CACHE_DIR`` to keep
    them.
    """
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    places = (Path(__file__).parent, Path(user_cache, "numba"))
    if "NUMBA_CACHE_DIR" not in os.environ and not any(map(_writable, places)):
        folder = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="riskengine-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


def _writable(folder: Path) -> bool:
    existing = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    return os.path.isdir(existing) and os.access(existing, os.W_OK)
