"""What the spectrum of a sample correlation matrix looks like when it holds nothing but noise."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def marchenko_pastur_edge(series: int, days: int) -> float:
    """The largest eigenvalue that independent series give, in the limit of many of both."""
    return float((1 + np.sqrt(series / days)) ** 2)


def tracy_widom_scores(eigenvalues: ArrayLike, series: int, days: int) -> NDArray[np.float64]:
    """Eigenvalues on the scale of the largest one of pure noise (Johnstone's centre and width).

    Noise scores above 0.98 one time in twenty, and above 2.02 one time in a hundred.
    """
    root_days, root_series = np.sqrt(days - 1), np.sqrt(series)
    span = root_days + root_series
    width = span * np.cbrt(1 / root_days + 1 / root_series)
    return np.asarray((days * np.asarray(eigenvalues, dtype=np.float64) - span**2) / width)
