"""The parts of a joint draw that all series share, and the step from draws to bounded moves."""

from functools import lru_cache

import numba
import numpy as np
from numpy.typing import NDArray

from scenarios.keys import stream_keys
from scenarios.noise import normals

_POOL = 400_000  # chi-square draws from which the mixing variable's quantiles are read
_SLAB = 48  # dates whose noise is held at once
# Common draws are held in tiles of so many scenarios. BLAS multiplies small matrices where they
# lie, but would copy all the draws into its own layout for each underlying.
_TILE = 256


def common_draws(
    basis: NDArray[np.float32], dates: NDArray[np.datetime64], seed: int, count: int
) -> NDArray[np.float32]:
    """Independent standard normal draws of the common factors: (tiles, factors, tile).

    ``basis`` is (dates, factors), orthonormal. The noise belongs to the dates, so an eigenvector's
    sign cancels against its loadings, and a window that moves by a day keeps nearly all its noise.
    """
    keys = stream_keys(seed, "date", dates.astype(np.int64).tolist())
    tiles = -(-count // _TILE)
    draws = np.zeros((tiles, basis.shape[1], _TILE), dtype=np.float32)
    for start in range(0, len(dates), _SLAB):
        noise = normals(keys[start : start + _SLAB], tiles * _TILE).reshape(-1, tiles, _TILE)
        draws += np.ascontiguousarray(basis[start : start + _SLAB].T) @ noise.swapaxes(0, 1)
    return draws


def correlated_normals(
    loadings: NDArray[np.float32],
    common: NDArray[np.float32],
    root: NDArray[np.float32],
    noise: NDArray[np.float32],
) -> NDArray[np.float32]:
    """One block's (series, scenarios) draws, from ``common_draws`` and the series' own noise."""
    draws: NDArray[np.float32] = root * noise if len(root) == 1 else root @ noise
    _add_tiles(draws, loadings @ common)
    return draws


@numba.njit(cache=True, nogil=True)
def _add_tiles(draws: NDArray[np.float32], tiles: NDArray[np.float32]) -> None:
    for row in range(len(draws)):
        for tile in range(len(tiles)):
            target, source = draws[row, tile * _TILE : (tile + 1) * _TILE], tiles[tile, row]
            for scenario in range(len(target)):
                target[scenario] += source[scenario]


@lru_cache(maxsize=8)
def student_mixing(seed: int, degrees_of_freedom: float, count: int) -> NDArray[np.float32]:
    """What scales a scenario's normal draws into Student t draws of unit variance: (count,).

    The values are stratified. Sampling error here would move every account's margin the same way.
    """
    generator = np.random.default_rng(stream_keys(seed, "mixing", [""]))
    stride = max(_POOL // count, 1)
    pool = np.sort(generator.chisquare(degrees_of_freedom, count * stride))
    strata = generator.permutation(pool[stride // 2 :: stride])
    return np.asarray(np.sqrt((degrees_of_freedom - 2) / strata), dtype=np.float32)


def historical_days(
    dates: NDArray[np.datetime64], seed: int, horizon: int, count: int
) -> NDArray[np.int64]:
    """Rows of ``dates`` drawn with replacement, one for each day of each path: (horizon, count).

    Each date bids a keyed number and the highest wins, so few paths change as the window moves.
    """
    days = np.zeros((horizon, count), dtype=np.int64)
    best = np.full((horizon, count), -np.inf, dtype=np.float32)
    keys = stream_keys(seed, "history", dates.astype(np.int64).tolist())
    for row in range(len(keys)):
        bids = normals(keys[row : row + 1], horizon * count).reshape(horizon, count)
        days[bids > best] = row
        np.maximum(best, bids, out=best)
    return days


@numba.njit(cache=True, nogil=True)
def scale_and_bound(
    draws: NDArray[np.float32],
    mixing: NDArray[np.float32],
    max_sds: float,
    terms: NDArray[np.float32],
) -> None:
    """Turn ``draws`` (series, scenarios) into moves, in place.

    ``terms`` is (series, 4): standard deviation, drift, lowest move and highest move.
    """
    limit = np.float32(max_sds)
    for row in range(len(draws)):
        sd, drift, lowest, highest = terms[row]
        moves = draws[row]
        for scenario in range(len(moves)):
            score = min(max(moves[scenario] * mixing[scenario], -limit), limit)
            moves[scenario] = min(max(drift + sd * score, lowest), highest)
