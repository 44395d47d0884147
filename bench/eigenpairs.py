"""Leading eigenpairs of 31,837 factors by 500 days, beside scikit-learn's defaults."""

import numpy as np
from sklearn.utils.extmath import randomized_svd

from bench.timing import Result, best_times, show, speed_up
from correlation.spectrum import leading_eigenpairs

FACTORS, DAYS, COMMON = 31_837, 500, 130


def simulated_series() -> np.ndarray:
    """Rows of unit length, whose common factors fade from a strong market to below the edge."""
    generator = np.random.default_rng(0)
    strength = (0.6 / np.arange(1, COMMON + 1) ** 0.55).astype(np.float32)
    loadings = generator.standard_normal((FACTORS, COMMON), dtype=np.float32) * strength
    series = loadings @ generator.standard_normal((COMMON, DAYS), dtype=np.float32)
    series += generator.standard_normal((FACTORS, DAYS), dtype=np.float32)
    return series / np.linalg.norm(series, axis=1, keepdims=True)


def measure() -> list[Result]:
    series = simulated_series()
    precise = series.astype(np.float64)
    ours = leading_eigenpairs(series).values
    exact = np.linalg.eigvalsh(precise.T @ precise)[::-1][: len(ours)]

    def defaults() -> np.ndarray:
        """The peer is told how many pairs to find; ours has to work that out."""
        return randomized_svd(series, len(ours), random_state=0)[1] ** 2

    error, peer_error = (100 * np.abs(found / exact - 1).max() for found in (ours, defaults()))
    detail = f"{len(ours)} kept; scikit-learn's defaults miss by {peer_error:.2g}%"
    times = best_times(lambda: leading_eigenpairs(series), defaults, repeats=3)
    return [
        Result("Eigenvalues against exact", error, 1, "%", detail, at_most=True),
        speed_up("Eigenpairs against scikit-learn's defaults", *times, target=1),
    ]


def main() -> None:
    show(measure())


if __name__ == "__main__":
    main()
