"""Fingerprints of a table's content.

Each row has a 64-bit hash, and a set of rows has their sum. So a fingerprint depends on the rows
alone, and not on their order or on how they were split between files and loads. Stores keep these
sums: a change to the hash is a change of the store's format.
"""

import hashlib

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskengine.market.rows import codes, row_days, run_starts

Hashes = NDArray[np.uint64]
DAY = np.dtype([("day", "<i4"), ("rows", "<i8"), ("digest", "<u8")])  # days since 1970
_BLOCK = 32_768  # rows hashed at a time, to stay in cache


def day_digests(table: str, held: pd.DataFrame) -> NDArray[np.void]:
    """A ``DAY`` record for each date of a held frame."""
    days = row_days(table, held).view(np.int64)
    starts = run_starts(days)
    digests = np.zeros(len(starts), DAY)
    if len(held):
        digests["day"] = days[starts]
        digests["rows"] = np.diff(starts, append=len(held))
        digests["digest"] = np.add.reduceat(_row_hashes(held), starts)
    return digests


def fingerprint_of(days: NDArray[np.void]) -> str:
    """The fingerprint of all the rows that these records stand for."""
    return f"{int(days['digest'].sum(dtype=np.uint64)):016x}-{int(days['rows'].sum())}"


def _row_hashes(held: pd.DataFrame) -> Hashes:
    total = np.zeros(len(held), np.uint64)
    for name in held.columns:
        bits, salt = _bits(held[name]), np.uint64(_text_hash(name) | 1)
        if bits.any():
            for start in range(0, len(held), _BLOCK):
                total[start : start + _BLOCK] += _mix(_mix(bits[start : start + _BLOCK]) * salt)
    return _mix(total)


def _bits(column: pd.Series) -> Hashes:
    """64 bits for each value. A blank has 0, and so adds nothing to its row's hash."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        hashes = [_text_hash(text) if text else 0 for text in column.cat.categories.tolist()]
        return np.take(np.array(hashes, np.uint64), codes(column))
    values = column.to_numpy()
    if values.dtype.kind == "b":
        return values.astype(np.uint64)
    if values.dtype.kind == "M":
        return values.view(np.uint64) ^ np.uint64(1 << 63)
    bits: Hashes = ~(values + 0.0).view(np.uint64)  # adding 0 makes -0.0 into 0.0
    bits[np.isnan(values)] = 0
    return bits


def _text_hash(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


def _mix(bits: Hashes) -> Hashes:
    """The finaliser of SplitMix64: one to one, and 0 stays 0."""
    mixed = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed ^= mixed >> np.uint64(27)
    mixed *= np.uint64(0x94D049BB133111EB)
    mixed ^= mixed >> np.uint64(31)
    return mixed
