"""The residual: the variance that the common factors leave, added back in blocks."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from correlation.structure import Structure

_BATCH = 4_096  # series handled at once
_SINGULAR = 1e-10  # of a unit variance

Residual = Literal["clustered", "diagonal", "none"]


@dataclass(frozen=True)
class Roles:
    """What is known of each series besides its history. All are (series,).

    ``family`` numbers the series that always share a block, and share their jumps. ``jump`` is the
    share of variance that comes from a scheduled jump: correlated as usual within the family, and
    not at all outside it. ``primary`` series draw the same residuals with or without the others.
    """

    family: NDArray[np.int64]
    jump: NDArray[np.float64]
    primary: NDArray[np.bool_]

    def take(self, rows: NDArray[np.int64]) -> "Roles":
        return Roles(self.family[rows], self.jump[rows], self.primary[rows])


def remove_common(
    series: NDArray[np.float32], loadings: NDArray[np.float32], basis: NDArray[np.float32]
) -> None:
    """Leave only the residuals in ``series`` (series, days)."""
    for start in range(0, len(series), _BATCH):
        series[start : start + _BATCH] -= loadings[start : start + _BATCH] @ basis.T


def build_structure(
    residuals: NDArray[np.float32],
    loadings: NDArray[np.float32],
    basis: NDArray[np.float32],
    block: NDArray[np.int64],
    roles: Roles,
    kind: Residual = "clustered",
) -> Structure:
    """Join the common factors with the roots of the residual blocks.

    ``kind`` says how much of each block's sample covariance is kept: all, its diagonal, or none.
    """
    sizes = np.bincount(block)
    offsets = np.cumsum(sizes**2) - sizes**2
    roots = np.empty(int(np.sum(sizes**2)), dtype=np.float32)
    for blocks, rows in _batches(block, roles.primary):
        covariance = _covariance(residuals[rows], loadings[rows], roles.take(rows), kind)
        root = _staged_root(covariance, int(roles.primary[rows[0]].sum()))
        place, size = np.argsort(np.argsort(rows, axis=1), axis=1), rows.shape[1]
        roots[offsets[blocks, None, None] + size * place[:, :, None] + place[:, None, :]] = root
    ordinary = np.sqrt(1 - roles.jump).astype(np.float32)
    return Structure(loadings * ordinary[:, None], basis, block, roots)


def symmetric_root(covariance: NDArray[np.float64]) -> NDArray[np.float64]:
    """The one positive semi-definite square root of each of (..., n, n) matrices.

    Negative eigenvalues, from rounding or from pairwise estimates, count as zero.
    """
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.mT)


def _batches(
    block: NDArray[np.int64], primary: NDArray[np.bool_]
) -> Iterator[tuple[NDArray[np.int64], NDArray[np.int64]]]:
    """Blocks of one shape (blocks,), and their series (blocks, size) with the primary first."""
    order = np.lexsort((~primary, block))
    sizes = np.bincount(block)
    starts = np.cumsum(sizes) - sizes
    shapes = sizes * (len(block) + 1) + np.bincount(block[primary], minlength=len(sizes))
    for shape in np.unique(shapes):
        alike = np.flatnonzero(shapes == shape)
        size = sizes[alike[0]]
        step = max(_BATCH // size, 1)
        for first in range(0, len(alike), step):
            blocks = alike[first : first + step]
            yield blocks, order[starts[blocks, None] + np.arange(size)]


def _covariance(
    residuals: NDArray[np.float32], loadings: NDArray[np.float32], roles: Roles, kind: Residual
) -> NDArray[np.float64]:
    """What each block of a batch adds to the common factors: (blocks, size, size)."""
    precise = residuals.astype(np.float64)
    sample = precise @ precise.mT
    kept = sample if kind == "clustered" else sample * np.eye(sample.shape[1]) * (kind != "none")
    if not roles.jump.any():
        return np.asarray(kept)
    common = loadings.astype(np.float64)
    within = (sample + common @ common.mT) * (roles.family[:, :, None] == roles.family[:, None, :])
    ordinary, jump = np.sqrt(1 - roles.jump)[:, :, None], np.sqrt(roles.jump)[:, :, None]
    return np.asarray(ordinary * kept * ordinary.mT + jump * within * jump.mT)


def _staged_root(covariance: NDArray[np.float64], primary: int) -> NDArray[np.float64]:
    """Symmetric roots in two stages: the first ``primary`` series, then the rest given those."""
    first, rest = slice(0, primary), slice(primary, None)
    values, vectors = np.linalg.eigh(covariance[:, first, first])
    scales = np.sqrt(np.maximum(values, _SINGULAR))[:, None, :]
    live = vectors * (values > _SINGULAR)[:, None, :]
    carried = covariance[:, rest, first] @ (live / scales) @ vectors.mT
    root = np.zeros_like(covariance)
    root[:, first, first] = (live * scales) @ vectors.mT
    root[:, rest, first] = carried
    root[:, rest, rest] = symmetric_root(covariance[:, rest, rest] - carried @ carried.mT)
    return root
