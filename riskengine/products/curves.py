"""What the products that bring risk factors of their own have in common."""

from collections.abc import Callable, Sequence
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import BoolArray, DateArray, Float64Array
from riskengine.calibration.feeds import Feeds
from riskengine.calibration.history import History
from scenarios.keys import stream_keys
from scenarios.noise import dated_normals

T = TypeVar("T")


def once(work: Callable[[Feeds], T]) -> Callable[[Feeds], T]:
    """Keep a result for as long as its feeds live. A backtest asks for it on every date."""
    kept: WeakKeyDictionary[Feeds, T] = WeakKeyDictionary()

    def result(feeds: Feeds) -> T:
        if feeds not in kept:
            kept[feeds] = work(feeds)
        return kept[feeds]

    return result


def rows_of(history: History, feeds: Feeds) -> slice:
    """Where a history's dates lie among all those of the feeds."""
    stop = int(np.searchsorted(feeds.all_prices.dates, history.dates[-1], side="right"))
    return slice(stop - len(history.dates), stop)


def open_days(history: History, feeds: Feeds) -> BoolArray:
    """The days on which a curve may have changes without altering the correlations' dates."""
    window = feeds.settings.model.window
    days = np.ones(len(history.dates), dtype=bool)
    days[-window:] = np.isfinite(history.returns[-window:]).any(axis=1)
    return days


def prior_noise(names: Sequence[str], dates: DateArray) -> Float64Array:
    """(dates, names) standard normals. A date's are the same every night."""
    return dated_normals(stream_keys(0, "prior curve", names), dates).astype(np.float64)


def curve_noise(owner: str, dates: DateArray, place: Float64Array) -> Float64Array:
    """The same for a curve, whose points correlate at ``exp(-distance in place)``."""
    root = np.linalg.cholesky(np.exp(-np.abs(place[:, None] - place)))
    return np.asarray(prior_noise([f"{owner} {i}" for i in range(len(place))], dates) @ root.T)


def point_weights(points: ArrayLike, at: ArrayLike) -> Float64Array:
    """(at, points) weights of linear interpolation, flat outside the rising ``points``."""
    nodes, wanted = np.asarray(points, dtype=np.float64), np.asarray(at, dtype=np.float64)
    return np.stack([np.interp(wanted, nodes, unit) for unit in np.eye(len(nodes))], axis=-1)


def interpolate_rows(x: Float64Array, y: Float64Array, at: Float64Array) -> Float64Array:
    """``np.interp`` on each row of (days, k) arrays, over the known ``y``: (days, at)."""
    x = np.where(np.isnan(y), np.inf, x)
    order = np.argsort(x, axis=1)
    x, y = np.take_along_axis(x, order, 1), np.take_along_axis(y, order, 1)
    last = np.maximum(np.isfinite(x).sum(axis=1, keepdims=True) - 1, 0)
    passed = (x[:, None, :] <= at[:, None]).sum(axis=2)
    ends = np.maximum(passed - 1, 0), np.minimum(passed, last)
    (x0, x1), (y0, y1) = ([np.take_along_axis(a, end, 1) for end in ends] for a in (x, y))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(y0 + np.where(x1 > x0, (at - x0) / (x1 - x0), 0) * (y1 - y0))
