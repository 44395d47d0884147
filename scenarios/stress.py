"""What the rest of the market is expected to do when some series are shocked."""

import numpy as np
from numpy.typing import NDArray

_RIDGE = 1e-6  # lets two copies of one series be shocked together


def conditional_moves(
    correlations: NDArray[np.float64],
    sd: NDArray[np.float64],
    shocked: NDArray[np.int64],
    moves: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Expected move of every series, given that the rows ``shocked`` make ``moves``.

    ``correlations`` is (series, shocked) and ``sd`` is (series,). The result is the regression
    ``sd * R[:, s] @ inv(R[s, s]) @ (moves / sd[s])``, which holds for normal and Student t alike.
    """
    among = correlations[shocked] + _RIDGE * np.eye(len(shocked))
    expected = sd * (correlations @ np.linalg.solve(among, moves / sd[shocked]))
    expected[shocked] = moves
    return np.asarray(expected)


def distance(among: NDArray[np.float64], z: NDArray[np.float64]) -> float:
    """Mahalanobis distance of moves ``z``, in standard deviations, with correlations ``among``."""
    return float(np.sqrt(z @ np.linalg.solve(among + _RIDGE * np.eye(len(z)), z)))
