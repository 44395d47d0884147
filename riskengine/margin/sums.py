"""The compiled loops that turn price changes into accounts' P&L. All sums are float64."""

import numba
import numpy as np

from riskengine.arrays import Float32Array, Float64Array, IntArray

# Scenarios summed at a time, so that a chunk of contracts stays in cache for every account.
_TILE = 1024


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def add_holdings(
    pnl: Float64Array, changes: Float32Array, row: IntArray, slot: IntArray, units: Float64Array
) -> None:
    """``pnl[slot[h]] += units[h] * changes[row[h]]`` for each holding ``h``."""
    count = pnl.shape[1]
    for start in range(0, count, _TILE):
        stop = min(start + _TILE, count)
        for h in range(len(row)):
            total, change, weight = pnl[slot[h], start:stop], changes[row[h], start:stop], units[h]
            for s in range(stop - start):
                total[s] += weight * np.float64(change[s])


@numba.njit(cache=True, nogil=True)
def add_scattered(pnl: Float64Array, part: Float64Array, order: IntArray) -> None:
    """``pnl[:, order] += part``."""
    for a in range(len(part)):
        total, values = pnl[a], part[a]
        for s in range(len(order)):
            total[np.uint64(order[s])] += values[s]


@numba.njit(cache=True, nogil=True)
def add_regimes(
    totals: Float64Array,
    account: IntArray,
    pnl: Float64Array,
    by_price: IntArray,
    shuffled: IntArray,
) -> None:
    """Add one group's ``pnl`` to (3, accounts, scenarios): as drawn, by price, and shuffled."""
    for a in range(len(account)):
        values = pnl[a]
        drawn, correlated = totals[0, account[a]], totals[1, account[a]]
        independent = totals[2, account[a]]
        for s in range(len(values)):
            drawn[s] += values[s]
        for s in range(len(values)):
            correlated[s] += values[np.uint64(by_price[s])]
            independent[s] += values[np.uint64(shuffled[s])]
