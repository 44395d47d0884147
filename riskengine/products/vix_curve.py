"""The VIX futures curve: today's, the history of its constant maturities, and its scenarios."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import DAYS_PER_YEAR, Float32Array, Float64Array
from riskengine.calibration.feeds import Feeds
from riskengine.calibration.history import History
from riskengine.calibration.market_state import MarketState
from riskengine.instruments.calendar import as_days, sessions_between, shift_sessions
from riskengine.instruments.futures import VIX_ROOTS, VX, listed_expiries
from riskengine.notices import Notice
from riskengine.products import curves
from riskengine.products.moves import Scenarios
from riskengine.products.product import Factors
from riskengine.products.vix_settlements import vix_settlements

MATURITIES = np.array([7.0, 30, 60, 90, 120, 150, 180])
LABELS = tuple(f"{days:.0f}d" for days in MATURITIES)
MONTH = 30.0
_BY_PARITY = ("parity", "trades")
_PRIOR = "a prior"
# Daily sds of the log price of futures of those maturities, from 2013 to 2026.
_USUAL_SD = np.array([0.060, 0.044, 0.032, 0.026, 0.022, 0.020, 0.019])
# Of the one-month future: its beta on VIX and on the stock market, and the sd that each leaves.
_ON_VIX, _ON_STOCKS = (0.49, 0.02), (-3.2, 0.028)
# The other maturities' correlation with the one-month future falls to 0.85 at six months.
_WITH_MONTH = np.exp(-0.09 * np.abs(np.log(MATURITIES / MONTH)))


@dataclass(frozen=True)
class VixCurve:
    """Prices at rising calendar ``days`` from today: linear between them, and flat outside."""

    days: Float64Array
    prices: Float64Array

    def at(self, days: ArrayLike) -> Float64Array:
        return np.asarray(np.interp(np.asarray(days, dtype=np.float64), self.days, self.prices))

    def moves(self, days: Float64Array, scenarios: Scenarios) -> Float32Array:
        """(contracts, scenarios) log moves: down today's curve, and with the curve there."""
        left = np.maximum(days - scenarios.years * DAYS_PER_YEAR, 0)
        roll = np.log(self.at(left) / self.at(days))
        moves = curves.point_weights(MATURITIES, left) @ scenarios.moves(VX) + roll[:, None]
        return np.asarray(moves, dtype=np.float32)


def settled_curve(market: MarketState) -> VixCurve | None:
    """The latest settlements of the contracts that are still to expire."""
    expiry, price, _ = market.settlements(VIX_ROOTS)
    days = (expiry - as_days(market.date)).astype(np.float64)
    return VixCurve(days[days > 0], price[days > 0]) if (days > 0).any() else None


def quoted_curve(market: MarketState) -> VixCurve | None:
    """The forwards that put-call parity shows in the chain of VIX options."""
    if "VIX" not in market.surfaces.underlyings.index:
        return None
    slices = market.surfaces.slices
    own = slices[(slices["underlying"] == "VIX") & slices["forward_source"].isin(_BY_PARITY)]
    days = (as_days(own["expiry"]) - as_days(market.date)).astype(np.float64)
    return VixCurve(days, own["forward"].to_numpy()) if len(own) else None


@dataclass(frozen=True)
class RolledBlend:
    """What VIX funds hold: futures with ``days`` to go, in these ``shares`` of its value."""

    curve: VixCurve
    days: Float64Array
    shares: Float64Array

    @classmethod
    def on(cls, market: MarketState) -> "RolledBlend":
        curve = settled_curve(market) or quoted_curve(market)
        if curve is None:
            month = np.array([MONTH])
            return cls(VixCurve(month, np.ones(1)), month, np.ones(1))
        days, weights = (both[0] for both in _blend(as_days([market.date])))
        worth = weights * curve.at(days)
        return cls(curve, days, worth / worth.sum())

    @property
    def sources(self) -> tuple[str, ...]:
        return (VX,)

    def moves(self, scenarios: Scenarios) -> Float32Array:
        returns = self.shares @ np.expm1(self.curve.moves(self.days, scenarios))
        return np.asarray(np.log1p(returns)[None], dtype=np.float32)


def _blend(dates: np.ndarray) -> tuple[Float64Array, Float64Array]:
    """(dates, 2): the days to go, and the contracts, of the two futures held overnight.

    An equal part is rolled each session, so that the first is gone on the eve of its expiry.
    """
    before, first, second = (listed_expiries(True, dates + 1, place) for place in (0, 1, 2))
    weight = sessions_between(dates, first - 1) / sessions_between(before, first)
    days = np.column_stack([first - dates, second - dates]).astype(np.float64)
    return days, np.column_stack([weight, 1 - weight])


@dataclass(frozen=True)
class CurvePast:
    """Daily log ``changes`` (dates, maturities) and the blend's log returns, NaN in gaps."""

    changes: Float64Array
    blend: Float64Array


@curves.once
def curve_past(feeds: Feeds) -> CurvePast | None:
    """Over all the feeds' dates. Each day's figures rest on that day and the one before."""
    dates = feeds.all_prices.dates
    if (settled := vix_settlements(feeds)) is None:
        return None
    # On its last day a contract settles at the open, and so is no point of the evening's curve.
    earlier = settled.of(shift_sessions(settled.date, -1), settled.expiry)
    rows = (settled.expiry > settled.date) & np.isfinite(earlier)
    day = np.searchsorted(dates, settled.date[rows])
    slot = np.arange(len(day)) - np.searchsorted(day, day)
    days, now, before = np.full((3, len(dates), slot.max(initial=0) + 1), np.nan)
    days[day, slot] = (settled.expiry - settled.date)[rows].astype(np.float64)
    now[day, slot], before[day, slot] = settled.price[rows], earlier[rows]
    waited = np.diff(dates, prepend=dates[:1]).astype(np.float64)[:, None]
    return CurvePast(_changes(days, now, before, waited), _returns(dates, days, now, before))


def _changes(
    days: Float64Array, now: Float64Array, before: Float64Array, waited: Float64Array
) -> Float64Array:
    """Both days' curves run through the same contracts, so that an expiry makes no jump."""
    later = curves.interpolate_rows(days, now, MATURITIES)
    earlier = curves.interpolate_rows(days + waited, before, MATURITIES)
    # A maturity outside the contracts takes the nearest one's change, scaled to its usual size.
    nearest = curves.interpolate_rows(days, days, MATURITIES)
    return np.asarray(
        np.log(later / earlier) * _USUAL_SD / np.interp(nearest, MATURITIES, _USUAL_SD)
    )


def _returns(
    dates: np.ndarray, days: Float64Array, now: Float64Array, before: Float64Array
) -> Float64Array:
    eves = np.concatenate([dates[:1], dates[:-1]])
    held, weights = _blend(eves)
    held -= (dates - eves).astype(np.float64)[:, None]
    among = days[:, None, :] == held[:, :, None]
    later, earlier = (
        (weights * np.where(among, prices[:, None, :], 0).sum(axis=2)).sum(axis=1)
        for prices in (now, before)
    )
    known = (among.any(axis=2) | (weights == 0)).all(axis=1)
    return np.asarray(np.log(np.where(known, later, np.nan) / np.where(known, earlier, 1)))


def curve_changes(
    factors: Factors, market: MarketState, feeds: Feeds
) -> tuple[Float64Array, list[Notice]]:
    """(dates, maturities) changes, with a proxy on the days that have no settlements."""
    history, past = factors.history, curve_past(feeds)
    changes = np.full((len(history.dates), len(MATURITIES)), np.nan)
    if past is not None:
        changes[:] = past.changes[curves.rows_of(history, feeds)]
    window, missing = feeds.settings.model.window, np.isnan(changes[:, 0])
    if not missing[-window:].any():
        return changes, []
    rows = np.flatnonzero(missing & curves.open_days(history, feeds))
    month, guides = _month_proxy(history, market, rows)
    if not factors.priors:
        by_funds = np.isin(guides, market.catalog.vix_funds)
        changes[rows[by_funds], LABELS.index("30d")] = month[by_funds]
        return changes, []
    # A prior would only water down what a longer record shows.
    if (known := guides != _PRIOR).sum() + (~missing).sum() >= window // 2:
        kept = known | (rows >= len(missing) - window)
        rows, month, guides = rows[kept], month[kept], guides[kept]
    noise = curves.curve_noise(VX, history.dates[rows], np.log(MATURITIES) / 2)
    scores = _WITH_MONTH * month[:, None] / _USUAL_SD[1] + np.sqrt(1 - _WITH_MONTH**2) * noise
    changes[rows] = scores * _USUAL_SD
    if not len(recent := guides[rows >= len(missing) - window]):
        recent = guides
    message = (
        f"VIX futures have no settlements on {missing[-window:].sum()} of the last {window} days; "
        f"the curve's history follows {' and '.join(sorted(set(recent))) or _PRIOR} there."
    )
    return changes, [Notice(VX, "proxy-vix-curve", message)]


def _month_proxy(
    history: History, market: MarketState, rows: np.ndarray
) -> tuple[Float64Array, np.ndarray]:
    """The one-month future's changes on these days by the best guide, and that guide's name."""
    catalog, dates, symbols = market.catalog, history.dates[rows], history.symbols
    noise = curves.prior_noise([VX], dates)[:, 0]
    funds = [s for s in catalog.vix_funds if s in market.underlyings.index and s in symbols]

    def returns(symbol: str) -> Float64Array:
        return np.asarray(history.returns[rows, np.searchsorted(symbols, symbol)], np.float64)

    guides = {}
    for fund in sorted(funds, key=lambda fund: abs(catalog[fund].leverage - 1)):
        unlevered = np.expm1(returns(fund)) / catalog.leverages(fund, dates)
        guides[fund] = np.log1p(np.maximum(unlevered, -0.5))
    if "VIX" in symbols:
        guides["VIX"] = _ON_VIX[0] * returns("VIX") + _ON_VIX[1] * noise
    if index := catalog.stand_in("SPX", set(symbols.tolist())):
        guides[index] = _ON_STOCKS[0] * returns(index) + _ON_STOCKS[1] * noise
    elif (stocks := (history.leverage == 1) & ~np.isin(symbols, [*funds, "VIX"])).any():
        some = history.returns[rows][:, stocks]
        count = np.isfinite(some).sum(axis=1)
        mean = np.nansum(some, axis=1) / np.where(count > 0, count, np.nan)
        # A few stocks move more than the market does, so their mean is brought to its size.
        size = np.sqrt(np.nansum(mean**2) / max(np.count_nonzero(count), 1))
        scale = min(1, 0.011 / size) if size else 1
        guides["the stocks' mean return"] = _ON_STOCKS[0] * scale * mean + _ON_STOCKS[1] * noise
    guides[_PRIOR] = _USUAL_SD[1] * noise
    table = np.array(list(guides.values()))
    best = np.isfinite(table).argmax(axis=0)
    return table[best, np.arange(len(rows))], np.array(list(guides))[best]
