"""A correlation matrix held as common factors plus a block-diagonal residual."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Structure:
    """The matrix ``loadings @ loadings.T``, plus ``root @ root.T`` within each block.

    ``loadings`` is (series, common factors). ``basis`` is (days, common factors), orthonormal:
    each common factor's own history. ``block`` is (series,), numbered from 0 without gaps.
    ``roots`` holds the blocks' square matrices end to end, their rows in the order of the series.
    """

    loadings: NDArray[np.float32]
    basis: NDArray[np.float32]
    block: NDArray[np.int64]
    roots: NDArray[np.float32]

    @cached_property
    def _layout(self) -> tuple[NDArray[np.int64], list[int], list[int]]:
        """The series sorted by block, and where each block starts among them and in ``roots``."""
        sizes = np.bincount(self.block)
        order = np.argsort(self.block, kind="stable")
        return order, [0, *np.cumsum(sizes).tolist()], [0, *np.cumsum(sizes**2).tolist()]

    def members(self, block: int) -> NDArray[np.int64]:
        """The series of one block, ascending."""
        order, starts, _ = self._layout
        return order[starts[block] : starts[block + 1]]

    def root(self, block: int) -> NDArray[np.float32]:
        """What turns one independent draw for each member into the block's residuals."""
        _, starts, offsets = self._layout
        size = starts[block + 1] - starts[block]
        return self.roots[offsets[block] : offsets[block + 1]].reshape(size, size)

    def around(self, rows: NDArray[np.int64]) -> tuple[NDArray[np.int64], "Structure"]:
        """The series that share a block with any of ``rows``, and the structure of those alone."""
        blocks = np.unique(self.block[rows])
        kept = np.flatnonzero(np.isin(self.block, blocks))
        roots = np.concatenate([self.roots[:0], *(self.root(block).ravel() for block in blocks)])
        renumbered = np.searchsorted(blocks, self.block[kept])
        return kept, Structure(self.loadings[kept], self.basis, renumbered, roots)

    def columns(self, rows: NDArray[np.int64]) -> NDArray[np.float64]:
        """Correlations of every series with those in ``rows``: (series, len(rows))."""
        loadings = self.loadings.astype(np.float64)
        columns = loadings @ loadings[rows].T
        for block in np.unique(self.block[rows]):
            members, root = self.members(block), self.root(block).astype(np.float64)
            asked = np.flatnonzero(self.block[rows] == block)
            columns[np.ix_(members, asked)] += root @ root[np.searchsorted(members, rows[asked])].T
        return columns
