"""From a history to the joint model of all its risk factors."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from correlation.blocks import Roles, build_structure, remove_common
from correlation.clusters import cluster
from correlation.spectrum import leading_eigenpairs, widen
from riskengine.arrays import SESSIONS_PER_YEAR, DateArray, Float32Array, IntArray, TextArray
from riskengine.calibration import fallbacks
from riskengine.calibration.factor_model import PRICE, FactorModel
from riskengine.calibration.history import CurveHistory, History
from riskengine.calibration.marginals import (
    Marginals,
    curve_marginals,
    pivot_marginals,
    price_marginals,
)
from riskengine.calibration.observations import (
    can_be_modelled,
    observe_pivots,
    observe_prices,
    only,
    working_copy,
)
from riskengine.calibration.proxies import Prices, complete_curve, complete_pivots, complete_prices
from riskengine.notices import Notice
from riskengine.settings.model import ModelSettings

LEAST_WINDOW = 126
"""A shorter history is lengthened with proxy days, or its correlations would be mostly noise."""

LEAST_CURVE_DAYS = 10
LARGEST_BLOCK = 400
# Among n names a common factor leaves residual correlations of about -1/n. Dropping them takes that
# share off a pair trade's variance, so up to this many names keep their whole covariance.
FEW_NAMES = 25
"""Factors in a residual block, unless one family alone has more. Its cost grows as the square."""

_STRIP = 256  # factors transposed at once, to stay in cache


@dataclass(frozen=True)
class _Panel:
    """Owners with the same labels, such as all prices. ``marginals.scores`` has no gaps.

    ``place`` (owners,) orders the model's owners, and ``family`` is the place of each one's leader.
    """

    owners: TextArray
    labels: tuple[str, ...]
    place: IntArray
    family: IntArray
    marginals: Marginals
    is_pivots: bool = False
    absolute: bool = False


@dataclass(frozen=True)
class _Window:
    """The dates behind the correlations: any proxy dates, then the history's rows ``back``."""

    dates: DateArray
    back: IntArray  # negative, counted from the end

    def align(self, marginals: Marginals) -> tuple[Marginals, IntArray]:
        """The scores on these dates, and the number of dates that each owner lacks."""
        scores = marginals.scores
        back = self.back[self.back >= -len(scores)]
        if not len(self.dates) == len(back) == len(scores):
            scores = np.full((len(self.dates), *scores.shape[1:]), np.nan, dtype=np.float32)
            scores[len(scores) - len(back) :] = marginals.scores[back]
        return replace(marginals, scores=scores), np.isnan(scores).sum(axis=0).max(axis=1)


def fit_factors(history: History, settings: ModelSettings) -> FactorModel:
    """Calibrate volatilities, earnings terms and correlations. ``history`` is not changed.

    A name with no return, no implied vol and no relative that has returns is left out. That, and
    every prior and proxy used, is in the model's notices.
    """
    modelled = can_be_modelled(history)
    notices = [
        Notice(str(symbol), "not-modelled", "There are neither returns nor an implied vol.")
        for symbol in history.symbols[~modelled]
    ]
    history = only(history, modelled)
    window = _window(history, settings)
    if len(window.back) < settings.window:
        days = f"{len(window.back)} days of history, not {settings.window}"
        notices.append(Notice("", "short-window", f"The correlations rest on {days}."))
    panels, prices = _name_panels(history, window, settings, notices)
    for place, curve in enumerate(history.curves, start=len(history.symbols)):
        panels += _curve_panels(curve, place, window, prices, settings, notices)
    return _join(panels, window.dates, settings, tuple(sorted(notices)))


def _window(history: History, settings: ModelSettings) -> _Window:
    """The last dates, less those on which nothing at all is known."""
    known = np.asarray(np.isfinite(history.returns[-settings.window :]).any(axis=1))
    others: list[NDArray[np.floating]] = [curve.changes for curve in history.curves]
    for changes in [history.pivot_changes, *others]:
        blank = np.flatnonzero(~known) - len(known)
        blank = blank[blank >= -len(changes)]
        known[blank] = np.isfinite(changes[blank]).any(axis=tuple(range(1, changes.ndim)))
    back = np.flatnonzero(known) - len(known)
    lacking = max(min(LEAST_WINDOW, settings.window) - len(back), 0)
    dates = history.dates.astype("datetime64[D]")
    before = dates[-len(known)] - np.arange(2 * lacking + 2, 0, -1)
    weekdays = before[np.is_busday(before)]
    earlier = weekdays[len(weekdays) - lacking :]
    return _Window(np.concatenate([earlier, dates[back]]), back)


def _name_panels(
    history: History, window: _Window, settings: ModelSettings, notices: list[Notice]
) -> tuple[list[_Panel], Prices]:
    """The prices and the pivots. Their fallbacks are added to ``notices``."""
    symbols, optioned, days = history.symbols, history.optioned, len(window.dates)
    seen, families = observe_prices(history, settings)
    broad = np.bincount(families.leader, history.broad, len(symbols))[families.leader] > 0
    history = replace(history, broad=broad, leverage=families.scale)
    price, gaps = window.align(price_marginals(seen, history, settings))
    prices = complete_prices(price.scores[:, :, 0], window.dates, symbols, broad, families)
    notices += fallbacks.history_notices("price", symbols, seen, gaps, days)
    notices += fallbacks.reference_notices(symbols, families)
    notices += fallbacks.price_prior_notices(symbols, price, settings.horizon)
    notices += fallbacks.earnings_notices("price", symbols, price)
    panels = [_Panel(symbols, (PRICE,), np.arange(len(symbols)), families.leader, price)]
    if not len(optioned):
        return panels, prices

    names, labels = symbols[optioned], history.scheme.labels
    seen = observe_pivots(history, seen, families, settings)
    pivot, gaps = window.align(pivot_marginals(seen, history, settings))
    complete_pivots(pivot.scores, optioned, history.scheme, prices)
    if not settings.freeze_vols:
        notices += fallbacks.history_notices("pivot", names, seen, gaps, days)
        notices += fallbacks.pivot_prior_notices(names, pivot)
        notices += fallbacks.earnings_notices("pivot", names, pivot)
    panels.append(_Panel(names, labels, optioned, families.leader[optioned], pivot, is_pivots=True))
    return panels, prices


def _curve_panels(
    curve: CurveHistory,
    place: int,
    window: _Window,
    prices: Prices,
    settings: ModelSettings,
    notices: list[Notice],
) -> list[_Panel]:
    """The curve's panel, or none if a point has too few days: there is no prior to stand in."""
    if curve.owner in prices.symbols:
        raise ValueError(f"{curve.owner} is both a curve and a symbol")
    changes = working_copy(curve.changes, settings)
    floor_days = changes[-settings.floor_years * SESSIONS_PER_YEAR :]
    if not curve.labels or np.isfinite(floor_days).sum(axis=0).min() < LEAST_CURVE_DAYS:
        message = f"A point of this curve has fewer than {LEAST_CURVE_DAYS} daily changes."
        notices.append(Notice(curve.owner, "not-modelled", message))
        return []
    marginals, gaps = window.align(curve_marginals(changes[:, None, :], settings))
    names = [f"{curve.owner} {label}" for label in curve.labels]
    complete_curve(marginals.scores[:, 0], names, prices)
    owner, places = np.array([curve.owner]), np.array([place])
    notices += fallbacks.proxy_notices("curve", owner, gaps, len(window.dates))
    return [_Panel(owner, curve.labels, places, places, marginals, absolute=curve.absolute)]


def _join(
    panels: list[_Panel], dates: DateArray, settings: ModelSettings, notices: tuple[Notice, ...]
) -> FactorModel:
    """One model of all panels, each owner's factors side by side."""

    def each_factor(values: Iterable[ArrayLike]) -> NDArray[Any]:
        """Spread each panel's values over its (owners, labels), and chain the panels."""
        pairs = zip(values, panels, strict=True)
        return np.concatenate(
            [np.broadcast_to(v, p.marginals.jump.shape).ravel() for v, p in pairs]
        )

    order = np.argsort(each_factor(p.place[:, None] for p in panels), kind="stable")
    place = each_factor(p.place[:, None] for p in panels)[order]
    family = each_factor(p.family[:, None] for p in panels)[order]
    primary = ~each_factor(p.is_pivots for p in panels)[order]
    jump = each_factor(p.marginals.jump for p in panels)[order]
    variance = each_factor(p.marginals.variance for p in panels)[order] + jump

    series = _unit_series(panels, order, len(dates))
    # Frozen pivots still shape the factors and blocks, so that prices keep their scenarios.
    kept = np.flatnonzero(primary | (not settings.freeze_vols))
    rows = kept if settings.freeze_vols else slice(None)
    history_days = len(dates) if settings.distribution == "historical" else 0
    standardised = series[:, :history_days][rows] * np.float32(np.sqrt(len(dates)))
    pairs = leading_eigenpairs(series, settings.factors)
    basis, loadings = pairs.basis, pairs.loadings
    if settings.factors is None and not primary.all():
        # Pivots outnumber prices, and would crowd out factors that the prices alone show clearly.
        basis = widen(basis, leading_eigenpairs(series[primary]).basis)
        loadings = series @ basis
    remove_common(series, loadings, basis)
    block = _blocks(series, place, family, settings)[rows]
    roles = Roles(family, jump / variance, primary).take(kept)
    correlation = build_structure(
        series[rows], loadings[rows], basis, block, roles, settings.residual
    )
    order = order[rows]
    return FactorModel(
        owners=each_factor(p.owners[:, None] for p in panels)[order].astype(np.str_),
        labels=each_factor(p.labels for p in panels)[order],
        sd=np.sqrt(variance[rows]),
        drift=each_factor(p.marginals.drift for p in panels)[order],
        absolute=each_factor(p.absolute for p in panels)[order],
        correlation=correlation,
        dates=dates,
        standardised=standardised,
        eigenvalues=pairs.spectrum,
        kept=pairs.basis.shape[1],
        edge=pairs.edge,
        fitted=len(series),
        notices=notices,
    )


def _unit_series(panels: list[_Panel], order: IntArray, days: int) -> Float32Array:
    """All scores as (factors, days) rows of unit length, in the model's order."""
    series = np.empty((len(order), days), dtype=np.float32)
    targets = np.argsort(order)
    for panel in panels:
        size = panel.marginals.jump.size
        scores = panel.marginals.scores.reshape(days, size)
        for start in range(0, size, _STRIP):
            series[targets[start : min(start + _STRIP, size)]] = scores[:, start : start + _STRIP].T
        targets = targets[size:]
    lengths = np.sqrt(np.einsum("ij,ij->i", series, series))
    # A point of a curve that never moved has no correlations, but still needs its unit variance.
    series[lengths == 0, -1] = 1
    series /= np.where(lengths == 0, 1, lengths)[:, None]
    return series


def _blocks(
    residuals: Float32Array, place: IntArray, family: IntArray, settings: ModelSettings
) -> IntArray:
    """Each factor's block. Families are clustered whole, by their leader's first factor."""
    leaders, block, sizes = np.unique(family, return_inverse=True, return_counts=True)
    if settings.residual != "clustered":
        return block
    if len(leaders) <= FEW_NAMES and sizes.sum() <= LARGEST_BLOCK:
        return np.zeros_like(block)
    first = residuals[np.searchsorted(place, leaders)]
    return cluster(first, sizes, settings.cluster_cut, LARGEST_BLOCK)[block]
