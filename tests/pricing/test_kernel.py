import re

import llvmlite.binding as llvm
import numba
import numpy as np
import pytest
from scipy.special import ndtr

from riskengine.pricing import kernel
from riskengine.pricing.lane_math import black_tails, exp, log
from riskengine.pricing.lanes import LANES, load, store
from riskengine.pricing.terms import OptionTerms


@numba.njit
def special_functions(x):
    values = np.empty((3, len(x)), np.float32)
    for at in range(0, len(x), LANES):
        lanes = load(x, at)
        store(values, at, exp(lanes))
        store(values, len(x) + at, log(abs(lanes)))
        store(values, 2 * len(x) + at, black_tails(lanes, lanes - 0.5))
    return values


def test_special_functions_match_the_library_s():
    x = np.linspace(-12, 12, 1600, dtype=np.float32)
    found, d1 = special_functions(x), x.astype(np.float64)
    strike = np.exp(0.125 - 0.5 * d1)
    tails = ndtr(d1) - (d1 > 0) - strike * (ndtr(d1 - 0.5) - (d1 > 0.5))
    assert found[0] == pytest.approx(np.exp(d1), rel=2e-6)
    assert found[1] == pytest.approx(np.log(np.abs(d1)), abs=5e-7)
    assert found[2] == pytest.approx(tails, abs=3e-6)


@pytest.fixture(scope="module")
def black_loop():
    """The kernel's inner loop on its own: numba cannot show the code of a cached function."""
    terms, row = OptionTerms.of(True, False, 100, 100, 1.0), np.ones(LANES, np.float32)
    expiry = kernel.Expiry(1.0, 0.0, 0.0, 100.0, 0.04)
    values = (row, np.ones((5, LANES), np.float32), row, terms.columns, 0, expiry, 0.0, 1.0)
    kernel._european.compile(tuple(map(numba.typeof, values)))
    return kernel._european


def test_the_assembly_multiplies_whole_vectors(black_loop):
    assembly = black_loop.inspect_asm(black_loop.signatures[0])
    packed = re.findall(r"\b(v?mulps|vfn?m(add|sub)\d+ps|fm(ul|la)(\.4s|\s+v\d+\.4s))", assembly)
    assert len(packed) >= 20


def test_the_same_code_becomes_vector_instructions_on_aarch64(black_loop):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        target = llvm.Target.from_triple("aarch64-unknown-linux-gnu")
    except RuntimeError:
        pytest.skip("this build of LLVM has no aarch64 back end")
    code = black_loop.inspect_llvm(black_loop.signatures[0])
    assert "llvm.x86" not in code
    module = llvm.parse_assembly(code)
    module.triple = "aarch64-unknown-linux-gnu"
    machine = target.create_target_machine(features="+neon")
    module.data_layout = str(machine.target_data)
    assert len(re.findall(r"fml[as]\s+v\d+\.4s", machine.emit_assembly(module))) >= 40
