"""The early-exercise premium of options as they stand today, sixteen to a lattice."""

import math

import numpy as np

from riskengine.arrays import BoolArray, Float64Array, IntArray
from riskengine.pricing.compiling import kernel
from riskengine.pricing.lanes import LANES, load
from riskengine.pricing.lattice import (
    MAX_DEVIATION,
    clear,
    lay_out,
    may_exercise_early,
    new_lattice,
    roll_back,
)
from riskengine.pricing.terms import Columns

_STEPS = 48
_LEVELS = 3


@kernel
def has_premium(terms: Columns, escrow: Float64Array) -> BoolArray:
    """Which options (n,) may be worth more than their European twins."""
    found = np.empty(len(escrow), np.bool_)
    for i in range(len(escrow)):
        found[i] = may_exercise_early(terms, i, 0.0, escrow[i])
    return found


@kernel
def holding_premium(
    terms: Columns, risky: Float64Array, rows: IntArray, vol: Float64Array
) -> Float64Array:
    """What options ``rows`` are worth above European ones, if they are not exercised today.

    ``risky`` is (n,). ``vol`` and the result have one value for each of ``rows``.
    """
    premium = np.empty(len(rows))
    lattice = new_lattice(_STEPS)
    inputs = np.zeros((2, LANES), np.float32)
    for first in range(0, len(rows), LANES):
        count = min(LANES, len(rows) - first)
        clear(lattice, _LEVELS)
        for lane in range(count):
            i = rows[first + lane]
            lay_out(lattice, _LEVELS, lane, lane + 1, terms, i, 0.0)
            k = math.log(terms.strike[i] / risky[i])
            inputs[0, lane] = k if terms.is_call[i] else -k
            inputs[1, lane] = min(vol[first + lane] * math.sqrt(terms.years[i]), MAX_DEVIATION)
        roll_back(lattice, _LEVELS, 0, load(inputs, 0), load(inputs, LANES))
        for lane in range(count):
            i = rows[first + lane]
            gap = lattice.american[lattice.origin, lane] - lattice.european[lattice.origin, lane]
            if terms.is_call[i]:
                premium[first + lane] = min(max(gap, 0) * risky[i], terms.spot[i])
            else:
                premium[first + lane] = max(gap, 0) * terms.strike[i]
    return premium
