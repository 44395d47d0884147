"""Names to random streams, so that a draw depends on what it is for and on nothing else."""

from collections.abc import Iterable
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray


def stream_keys(seed: int, purpose: str, names: Iterable[object]) -> NDArray[np.uint64]:
    """A 64-bit key for each name, the same on every machine and in every process."""
    digests = (
        blake2b(f"{seed}\0{purpose}\0{name}".encode(), digest_size=8).digest() for name in names
    )
    return np.frombuffer(b"".join(digests), dtype="<u8").astype(np.uint64)
