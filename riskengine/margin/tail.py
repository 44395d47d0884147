"""Measures of the worst scenarios. P&L is (..., scenarios), gains positive; results are losses."""

import math

import numpy as np

from riskengine.arrays import Float32Array, Float64Array
from riskengine.margin.sums import lowest_of_rows

BASE_CONFIDENCE = 0.99
ADD_ON_CONFIDENCE = 0.995


def tail_size(scenarios: int, confidence: float) -> int:
    """How many scenarios make up the tail: 100 of 10,000 at 99%."""
    return max(math.ceil(round(scenarios * (1 - confidence), 6)), 1)


def tail_losses(pnl: Float64Array | Float32Array, confidence: float) -> Float64Array:
    """The losses in the tail, worst first."""
    size = tail_size(pnl.shape[-1], confidence)
    rows = np.require(pnl.reshape(-1, pnl.shape[-1]), np.float64, ["C", "W"])
    return 0.0 - np.sort(lowest_of_rows(rows, size)).reshape(*pnl.shape[:-1], size)


def expected_shortfall(pnl: Float64Array | Float32Array, confidence: float) -> Float64Array:
    """The average loss in the tail."""
    return np.asarray(tail_losses(pnl, confidence).mean(axis=-1))


def shortfall_error(losses: Float64Array, scenarios: int) -> Float64Array:
    """Monte Carlo standard error of the mean of ``tail_losses``.

    It counts both the spread within the tail and the doubt about where the tail starts.
    """
    size = losses.shape[-1]
    beyond_var = losses.mean(axis=-1) - losses[..., -1]
    variance = losses.var(axis=-1) + (1 - size / scenarios) * beyond_var**2
    return np.asarray(np.sqrt(variance / size))
