"""Leveraged, inverse and VIX funds, which move with their references and reset each day."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from riskengine.arrays import Float32Array, Float64Array
from riskengine.calibration.feeds import Feeds
from riskengine.calibration.history import CurveHistory, History
from riskengine.calibration.market_state import MarketState
from riskengine.calibration.observations import only
from riskengine.instruments.futures import VX
from riskengine.notices import Notice
from riskengine.products import curves
from riskengine.products.moves import Link, Scenarios
from riskengine.products.product import Factors
from riskengine.products.tracking import Tracking, measure_tracking
from riskengine.products.vix_curve import RolledBlend, curve_past
from scenarios.draws import student_mixing
from scenarios.keys import stream_keys
from scenarios.noise import normals

YEARLY_FEE = 0.0095
# What is left of a fund that is wiped out. Its log must exist.
LEAST_GROWTH = 1e-6


@dataclass(frozen=True)
class FundLink:
    """A fund on ``reference``, or on ``blend`` if it has one.

    ``cost`` is a yearly rate. The fund's tracking residual is factor ``row`` of the owner
    ``tracking``. Its pivots are those of ``vols``, if any, with the deltas mirrored if they are the
    reference's and the fund is an inverse one. ``freedom`` is that of the draws, or 0 if normal.
    """

    reference: str
    blend: RolledBlend | None
    leverage: float
    cost: float
    tracking: str
    row: int
    persistence: float
    vols: str
    sessions: int
    freedom: float

    @property
    def sources(self) -> tuple[str, ...]:
        return self.reference, self.tracking

    def moves(self, scenarios: Scenarios) -> Float32Array:
        drawn = self.blend.moves(scenarios) if self.blend else scenarios.moves(self.reference)
        move, residual = drawn[0], scenarios.moves(self.tracking)[self.row]
        days = move[None]
        if scenarios.years > 0:
            path = _paths(scenarios.seed, self.reference, self.sessions, len(move), self.freedom)
            days = move / self.sessions + move.std() * path
            residual = residual * self.persistence
        growth = np.maximum(1 + self.leverage * np.expm1(days), 0).prod(axis=0)
        growth *= np.exp(-self.cost * scenarios.years)
        growth = np.where(growth > 0, np.maximum(growth + residual, LEAST_GROWTH), LEAST_GROWTH)
        pivots = drawn[:0]
        if self.vols:
            pivots = (drawn if self.vols == self.reference else scenarios.draws.moves(self.vols))[
                1:
            ]
        if self.vols == self.reference and self.leverage < 0 and len(pivots):
            points = scenarios.scheme.points
            pivots = pivots[[points.index((tenor, 100 - delta)) for tenor, delta in points]]
        return np.vstack([np.log(growth), pivots], dtype=np.float32)


@lru_cache(32)
def _paths(seed: int, reference: str, sessions: int, count: int, freedom: float) -> Float32Array:
    """(sessions, count): how each day differs from an equal share of a move whose sd is 1.

    Added to those shares, they give days that are as independent as the scenarios' own factors.
    """
    keys = stream_keys(seed, "daily path", [f"{reference} {day}" for day in range(sessions)])
    days = normals(keys, count) / np.float32(np.sqrt(sessions))
    mixing = student_mixing(seed, freedom, count) if freedom else np.float32(1)
    return np.asarray((days - days.mean(axis=0)) * mixing, dtype=np.float32)


def link_funds(factors: Factors, market: MarketState, feeds: Feeds) -> Factors:
    """Tie each fund to its reference. Its own history then gives only its tracking residual."""
    history, catalog = factors.history, market.catalog
    families: dict[str, list[str]] = {}
    for fund in catalog.daily_funds:
        if fund in market.priced:
            tracks = catalog.exposure(fund)[0]
            reference = VX if catalog.is_volatility_index(tracks) else market.stand_in(tracks)
            families.setdefault(reference or "", []).append(fund)
    if not families:
        return factors
    history, notices = _on_their_own(families.pop("", []), history, market)
    links: dict[str, Link] = {}
    residuals, kept = [], np.ones(len(history.symbols), dtype=bool)
    optioned = set(history.symbols[history.optioned].tolist())
    for reference, funds in families.items():
        columns = np.searchsorted(history.symbols, funds)
        guide = _reference_returns(reference, history, feeds)
        tracking = measure_tracking(funds, reference, guide, factors, market, feeds)
        residuals.append(CurveHistory(tracking.owner, tuple(funds), tracking.residuals, True))
        notices += tracking.notices
        own = _links(funds, reference, tracking, optioned, market, feeds)
        links |= own
        # A fund stays a factor if it has pivots that its reference lacks, or days to lend it.
        window = feeds.settings.model.window
        days = np.isfinite(history.returns[-window:, columns]).sum(axis=0)
        lends = (days > np.isfinite(guide[-window:]).sum()) & (reference != VX)
        kept[columns] = lends | [own[fund].vols == fund for fund in funds]
    history = only(replace(history, curves=(*history.curves, *residuals)), kept)
    return factors.adding(history, links, notices)


def _links(
    funds: list[str],
    reference: str,
    tracking: Tracking,
    optioned: set[str],
    market: MarketState,
    feeds: Feeds,
) -> dict[str, FundLink]:
    model, rate = feeds.settings.model, float(market.curve.at(0.0))
    blend = RolledBlend.on(market) if reference == VX else None
    links = {}
    for row, fund in enumerate(funds):
        leverage = market.catalog.exposure(fund)[1]
        # Futures tie up no money, so a fund of them earns interest on all of its own.
        borrowed = -1 if blend else leverage - 1
        links[fund] = FundLink(
            reference=reference,
            blend=blend,
            leverage=leverage,
            cost=YEARLY_FEE + borrowed * rate,
            tracking=tracking.owner,
            row=row,
            persistence=float(tracking.persistence[row]),
            vols=next((name for name in (reference, fund) if name in optioned), ""),
            sessions=model.horizon,
            freedom=model.degrees_of_freedom if model.distribution == "t" else 0.0,
        )
    return links


def _reference_returns(reference: str, history: History, feeds: Feeds) -> Float64Array:
    if reference != VX:
        return np.asarray(history.returns[:, np.searchsorted(history.symbols, reference)], float)
    if (past := curve_past(feeds)) is None:
        return np.full(len(history.dates), np.nan)
    return past.blend[curves.rows_of(history, feeds)]


def _on_their_own(
    funds: list[str], history: History, market: MarketState
) -> tuple[History, list[Notice]]:
    """Funds without a reference keep their own returns, restated at today's leverage."""
    notices, returns = [], history.returns
    for fund in funds:
        tracks = market.catalog.exposure(fund)[0]
        message = f"Its reference, {tracks}, has no price, so it moves by its own history."
        notices.append(Notice(fund, "no-reference", message))
        leverage = market.catalog.leverages(fund, history.dates)
        if (leverage != leverage[-1]).any():
            returns = returns.copy() if returns is history.returns else returns
            returns[:, np.searchsorted(history.symbols, fund)] *= leverage[-1] / leverage
    return replace(history, returns=returns), notices
