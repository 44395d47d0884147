"""Compiled loops that turn price changes into accounts' P&L and find its tail, in float64.

Indices are unsigned where it matters: numba then leaves out its test for negative ones.
"""

import numba
import numpy as np

from riskengine.arrays import BoolArray, Float32Array, Float64Array, IntArray

# The scenarios are searched for their tail in this many interleaved lanes for each one in it.
_LANES_A_LOSS = 5


@numba.njit(cache=True, nogil=True)
def add_holdings(
    pnl: Float64Array,
    started: BoolArray,
    changes: Float32Array,
    order: IntArray,
    row: IntArray,
    slot: IntArray,
    units: Float64Array,
) -> None:
    """``pnl[slot[h], order] += units[h] * changes[row[h]]`` for each holding ``h``.

    A row of ``pnl`` counts as zeros until it is marked ``started``, which spares clearing it. An
    empty ``order`` leaves the columns as they are.
    """
    count = pnl.shape[1]
    place = np.empty(len(order), np.uint32)
    for s in range(len(order)):
        place[order[s]] = s
    part = np.empty(count)
    # An account at a time, so that its sum stays in cache and is put in order only once.
    holdings = np.argsort(slot * len(changes) + row)
    first = 0
    for last in range(1, len(holdings) + 1):
        own = slot[holdings[first]]
        if last < len(holdings) and slot[holdings[last]] == own:
            continue
        _weighted_sum(part, changes, row, units, holdings[first:last])
        total = pnl[own]
        if not len(order):
            for s in range(count):
                total[s] = total[s] + part[s] if started[own] else part[s]
        elif started[own]:
            for s in range(count):
                total[s] += part[place[s]]
        else:
            for s in range(count):
                total[s] = part[place[s]]
        started[own], first = True, last


@numba.njit(cache=True, nogil=True)
def _weighted_sum(
    total: Float64Array, changes: Float32Array, row: IntArray, units: Float64Array, some: IntArray
) -> None:
    """Four holdings to a pass over ``total``, with no weight on those that pad the last four."""
    for i in range(0, len(some), 4):
        last = len(some) - 1
        h0, h1 = some[i], some[min(i + 1, last)]
        h2, h3 = some[min(i + 2, last)], some[min(i + 3, last)]
        a, b, c, d = changes[row[h0]], changes[row[h1]], changes[row[h2]], changes[row[h3]]
        wa, wb = units[h0], units[h1] * (i + 1 <= last)
        wc, wd = units[h2] * (i + 2 <= last), units[h3] * (i + 3 <= last)
        if i == 0:
            for s in range(len(total)):
                total[s] = (wa * a[s] + wb * b[s]) + (wc * c[s] + wd * d[s])
        else:
            for s in range(len(total)):
                total[s] += (wa * a[s] + wb * b[s]) + (wc * c[s] + wd * d[s])


@numba.njit(cache=True, nogil=True)
def add_regimes(
    totals: Float64Array,
    account: IntArray,
    pnl: Float64Array,
    by_price: IntArray,
    shuffled: IntArray,
    tail: int,
) -> Float64Array:
    """Add one group's ``pnl`` to (3, accounts, scenarios): as drawn, by price, and shuffled.

    Returns each row's mean loss in its worst ``tail`` scenarios, while the row is still in cache.
    """
    by_price32, shuffled32 = by_price.astype(np.uint32), shuffled.astype(np.uint32)
    shortfalls, scratch = np.zeros(len(account)), np.empty(pnl.shape[1])
    for a in range(len(account)):
        values = pnl[a]
        drawn, correlated = totals[0, account[a]], totals[1, account[a]]
        independent = totals[2, account[a]]
        for s in range(len(values)):
            drawn[s] += values[s]
        for s in range(len(values)):
            correlated[s] += values[by_price32[s]]
            independent[s] += values[shuffled32[s]]
        for loss in _lowest(values, tail, scratch):  # with mean(), loading would import scipy
            shortfalls[a] -= loss
    return shortfalls / tail


@numba.njit(cache=True, nogil=True)
def lowest_of_rows(pnl: Float64Array, size: int) -> Float64Array:
    """Each row's ``size`` lowest values, in no order: several times faster than a partition."""
    lowest, scratch = np.empty((len(pnl), size)), np.empty(pnl.shape[1])
    for a in range(len(pnl)):
        found = _lowest(pnl[a], size, scratch)
        for s in range(size):
            lowest[a, s] = found[s]
    return lowest


@numba.njit(cache=True, nogil=True)
def _lowest(values: Float64Array, size: int, scratch: Float64Array) -> Float64Array:
    """The ``size`` lowest values, in ``scratch``. Most values meet one vector comparison only.

    At least ``size`` values are no higher than the ``size``-th lowest of the lanes' minima. Only
    the lanes below that cut are searched.
    """
    lanes = min(_LANES_A_LOSS * size, len(values))
    lowest = values[:lanes].copy()
    for start in range(lanes, len(values), lanes):
        block = values[start : start + lanes]
        for lane in range(len(block)):
            lowest[lane] = block[lane] if block[lane] < lowest[lane] else lowest[lane]
    scratch[:lanes] = lowest
    cut = _select(scratch[:lanes], size - 1)
    found = 0
    for lane in range(lanes):
        if lowest[lane] < cut:
            for s in range(lane, len(values), lanes):
                scratch[found] = values[np.uint64(s)]
                found += scratch[found] < cut
    if found > size:
        _select(scratch[:found], size - 1)
    scratch[found:size] = cut
    return scratch[:size]


@numba.njit(cache=True, nogil=True)
def _select(values: Float64Array, k: int) -> float:
    """Put the ``k``-th lowest value in its place, with none higher before it (Hoare's method)."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[k], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while pivot < values[right]:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < k:
            low = left
        if k < left:
            high = right
    return float(values[k])
