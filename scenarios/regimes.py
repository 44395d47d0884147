"""Orders of the scenarios that give perfect and zero correlation without repricing.

Indexing each underlying's P&L by its order, ``pnl[order]``, and summing gives the book's P&L.
"""

import numpy as np
from numpy.typing import NDArray

from scenarios.keys import stream_keys


def price_order(moves: NDArray[np.floating]) -> NDArray[np.int64]:
    """Scenarios from the lowest float32 price move to the highest; ties keep their order."""
    bits = (moves.astype(np.float32) + np.float32(0)).view(np.int32)  # the sum turns -0 into 0
    return _stable_order(bits ^ ((bits >> 31) & 0x7FFFFFFF))


def shuffle_order(seed: int, key: str, count: int) -> NDArray[np.int64]:
    """A random permutation of ``count`` scenarios that depends only on ``seed`` and ``key``."""
    stream = np.random.PCG64(int(stream_keys(seed, "shuffle", [key])[0]))
    return _stable_order(stream.random_raw(count).astype(np.int32))


def _stable_order(ranks: NDArray[np.int32]) -> NDArray[np.int64]:
    """A stable argsort. Sorting rank and position packed in one word is several times faster."""
    packed = (ranks.astype(np.int64) << 32) | np.arange(len(ranks))
    packed.sort()
    return packed & 0xFFFFFFFF
