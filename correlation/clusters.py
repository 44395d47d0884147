"""Which series are near-duplicates once the common factors are taken out."""

import numpy as np
from numpy.typing import NDArray

_STRIP = 512  # rows of the correlation matrix that exist at once


def cluster(
    residuals: NDArray[np.float32], weights: NDArray[np.int64], cut: float, limit: int
) -> NDArray[np.int64]:
    """Average linkage on ``1 - |correlation|`` up to ``cut``: a label from 0 for each row.

    ``residuals`` is (series, days). Two clusters stay apart if their ``weights`` would sum to more
    than ``limit``; since the closest pairs join first, it is the loosest links that are given up.
    """
    lengths = np.linalg.norm(residuals, axis=1, keepdims=True)
    unit = residuals / np.maximum(lengths, np.float32(1e-12))
    labels = np.arange(len(unit))
    for rows in _neighbourhoods(unit, 1 - cut):
        labels[rows] = rows[_link(unit[rows], weights[rows], cut, limit)]
    return np.unique(labels, return_inverse=True)[1]


def _neighbourhoods(unit: NDArray[np.float32], least: float) -> list[NDArray[np.int64]]:
    """Groups joined by chains of correlations of ``least`` or more. No cluster can span two."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = len(unit)
    group = np.arange(count)
    for start in range(0, count, _STRIP):
        strip = np.abs(unit[start : start + _STRIP] @ unit[start:].T)
        left, right = np.divmod(np.flatnonzero(strip >= least), strip.shape[1])
        links = (np.ones(len(left), dtype=bool), (group[start + left], group[start + right]))
        group = connected_components(coo_array(links, (count, count)), directed=False)[1][group]
    return [np.flatnonzero(group == shared) for shared in np.flatnonzero(np.bincount(group) > 1)]


def _link(
    unit: NDArray[np.float32], weights: NDArray[np.int64], cut: float, limit: int
) -> NDArray[np.int64]:
    """For each row, the row that stands for its cluster."""
    from scipy.cluster.hierarchy import linkage

    count = len(unit)
    merges = linkage(_distances(unit), method="average")
    members, weight = [[row] for row in range(count)], weights.tolist()
    for left, right in merges[merges[:, 2] <= cut, :2].astype(np.int64).tolist():
        weight.append(weight[left] + weight[right])
        members.append([])
        if weight[-1] <= limit:
            members[-1], members[left], members[right] = members[left] + members[right], [], []
    heads = np.arange(count)
    for rows in filter(None, members):
        heads[rows] = min(rows)
    return heads


def _distances(unit: NDArray[np.float32]) -> NDArray[np.float64]:
    """The upper triangle of ``1 - |correlation|``, row after row."""
    count = len(unit)
    distances = np.empty(count * (count - 1) // 2)
    filled = 0
    for start in range(0, count, _STRIP):
        strip = np.abs(unit[start : start + _STRIP] @ unit[start:].T)
        upper = strip[np.arange(strip.shape[1]) > np.arange(len(strip))[:, None]]
        distances[filled : filled + len(upper)] = np.maximum(1 - upper, 0)
        filled += len(upper)
    return distances
