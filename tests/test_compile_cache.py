import os
import subprocess
import sys

import numba
import pytest
from numba.core.caching import Cache

from riskengine import compile_cache

KERNEL = """
import math, sys
import numba, numpy as np
from riskengine.compile_cache import load_kernels_without_compiler

@numba.njit(cache=True)
def tail(x):
    out = np.empty(1)
    out[0] = math.erfc(x)
    return out

load_kernels_without_compiler()
assert abs(tail(0.5)[0] - math.erfc(0.5)) < 1e-12
print(len(tail.stats.cache_hits))
"""


def test_a_kernel_compiles_on_a_cold_cache_and_loads_from_a_warm_one(tmp_path):
    script = tmp_path / "kernel.py"
    script.write_text(KERNEL)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    environment["PYTHONPATH"] = os.pathsep.join(sys.path)
    command = [sys.executable, script]
    assert [int(subprocess.check_output(command, env=environment)) for _ in range(2)] == [0, 1]


def test_an_unchecked_numba_is_left_alone(monkeypatch):
    own = object()
    monkeypatch.setattr(Cache, "load_overload", own)
    monkeypatch.setattr(numba, "__version__", "0.680.0")
    compile_cache.load_kernels_without_compiler()
    assert Cache.load_overload is own


@pytest.mark.parametrize("chosen", ["", "read-only"])
def test_a_read_only_install_with_numba_already_imported(chosen, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("NUMBA_CACHE_DIR", chosen)
        patch.setattr(compile_cache, "_writable", lambda _: False)
        patch.setattr(compile_cache.tempfile, "tempdir", str(tmp_path))
        compile_cache.ensure_compile_cache()
        used = numba.config.CACHE_DIR
    numba.config.reload_config()
    assert [used] == [str(folder) for folder in tmp_path.iterdir()]
