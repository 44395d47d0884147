"""Which points of a surface are risk factors, and how their moves spread over tenors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

DELTAS = (25, 50, 75)


@dataclass(frozen=True)
class Scheme:
    """Pivots as (calendar days, forward call delta in percent), sorted."""

    points: tuple[tuple[int, int], ...]

    def __len__(self) -> int:
        return len(self.points)

    @property
    def days(self) -> NDArray[np.int64]:
        return np.array([days for days, _ in self.points])

    @property
    def deltas(self) -> NDArray[np.int64]:
        return np.array([delta for _, delta in self.points])

    @property
    def labels(self) -> tuple[str, ...]:
        """Names of the pivots as risk factors, such as ``vol-30-25``."""
        return tuple(f"vol-{days}-{delta}" for days, delta in self.points)

    def weights(self, days: ArrayLike) -> NDArray[np.float64]:
        """What turns the pivots' log moves into those at deltas 25, 50 and 75 of any tenor.

        ``days`` is (tenors,), and the result is (tenors, 3, pivots). A scheme need not be a full
        grid: its level, and its wings' offsets from that level, are each interpolated between
        the tenors that have them.
        """
        days = np.maximum(np.atleast_1d(np.asarray(days, dtype=np.float64)), 1e-6)
        unit = dict(zip(self.points, np.eye(len(self)), strict=True))
        tenors = sorted({tenor for tenor, _ in self.points})
        level = {
            tenor: unit[tenor, 50]
            if (tenor, 50) in unit
            else (unit[tenor, 25] + unit[tenor, 75]) / 2
            for tenor in tenors
        }
        weights = np.repeat(_along_tenor(level, days)[:, None, :], 3, axis=1)
        for row, delta in ((0, 25), (2, 75)):
            offsets = {t: unit[t, delta] - level[t] for t in tenors if (t, delta) in unit}
            if offsets:
                weights[:, row] += _along_tenor(offsets, days)
        short = np.clip((tenors[0] / days) ** 0.4, 1, 2)
        long = np.minimum(np.sqrt(tenors[-1] / days), 1)
        return np.asarray(weights * (short * long)[:, None, None])


def _along_tenor(
    known: dict[int, NDArray[np.float64]], days: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Linear in ``1 / sqrt(days)`` between the known tenors, and flat outside them."""
    nodes = -1 / np.sqrt(list(known))
    columns = np.array(list(known.values())).T
    return np.stack([np.interp(-1 / np.sqrt(days), nodes, column) for column in columns], axis=1)


def _grid(deltas: tuple[int, ...], tenors: tuple[int, ...]) -> set[tuple[int, int]]:
    return {(days, delta) for days in tenors for delta in deltas}


SCHEMES = {
    len(points): Scheme(tuple(sorted(points)))
    for points in (
        _grid((50,), (30, 365)),
        _grid((50,), (30, 365)) | _grid((25, 75), (182,)),
        _grid((50,), (30, 365)) | _grid(DELTAS, (182,)),
        _grid((25, 75), (30, 91, 365)),
        _grid((25, 75), (30, 91, 365)) | {(91, 50)},
        _grid(DELTAS, (30, 182, 365)),
        _grid(DELTAS, (30, 91, 182, 365)),
    )
}
