"""European and American options on stocks, funds and indices: listed, unlisted or rolling.

Options on anything else subclass ``Options``, and say where their forward and smile come from.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pivots.smile import log_moneyness_at_delta, smile_vol
from riskengine.arrays import BoolArray, Float64Array, IntArray, TextArray
from riskengine.calibration.feeds import Feeds
from riskengine.calibration.market_state import NOT_PLAIN, MarketState
from riskengine.calibration.marks import expiry_years
from riskengine.instruments.builtin import EUROPEAN_ROOTS
from riskengine.instruments.calendar import as_days, shift_sessions
from riskengine.instruments.symbols import is_adjusted, option_symbols
from riskengine.pricing import vanilla
from riskengine.pricing.repricing import Moves, prepare_moves, reprice
from riskengine.pricing.terms import OptionTerms
from riskengine.products.moves import Scenarios
from riskengine.products.product import TERMS, Changes, Pricer, Product, first_problem, with_columns

SMILE = ["smile_a", "smile_b", "smile_rho", "smile_m", "smile_sigma"]
NO_SURFACE = "no usable option quotes or surface within data.max_quote_age"
# In spots. A strike left in thousandths would make a short call look riskless.
_FURTHEST_STRIKE = 200
_MISTYPED = f"it is not listed, and its strike is over {_FURTHEST_STRIKE} times the price"


@dataclass(frozen=True)
class OptionPricer:
    """``smile`` is (options, 5); the other arrays are (options,).

    ``delivered`` is what an option that has expired today leaves behind: 1, 0 or -1 unit.
    """

    symbol: TextArray
    terms: OptionTerms
    vol: Float64Array
    smile: Float64Array
    mark: Float64Array
    delivered: Float64Array

    @classmethod
    def of(cls, contracts: pd.DataFrame, market: MarketState) -> "OptionPricer":
        return cls(
            contracts["factor"].to_numpy(dtype=str),
            option_terms(contracts, market),
            contracts["vol"].to_numpy(),
            np.ascontiguousarray(contracts[SMILE].to_numpy()),
            contracts["mark"].to_numpy(),
            contracts["delivered"].to_numpy(),
        )

    def take(self, rows: IntArray) -> "OptionPricer":
        arrays = (self.vol, self.smile, self.mark, self.delivered)
        return OptionPricer(self.symbol[rows], self.terms.take(rows), *(a[rows] for a in arrays))

    def changes(self, rows: IntArray, scenarios: Scenarios) -> Changes:
        return self._under(rows, scenarios.option_moves(str(self.symbol[rows[0]])), scenarios)

    def changes_at(self, rows: IntArray, price_moves: np.ndarray, scenarios: Scenarios) -> Changes:
        """With these log moves of the forward, and the factor's own pivots."""
        pivots = scenarios.moves(str(self.symbol[rows[0]]))[1:]
        moves = prepare_moves(price_moves, pivots if len(pivots) else None, scenarios.scheme)
        return self._under(rows, moves, scenarios)

    def _under(self, rows: IntArray, moves: Moves, scenarios: Scenarios) -> Changes:
        some = self.take(rows)
        values = reprice(some.terms, some.vol, some.smile, some.mark, moves, scenarios.years)
        # Exercise was decided at today's close. Left open, a worthless put would still hedge.
        if (expired := some.terms.years <= 0).any():
            held = (some.delivered * some.terms.spot)[expired]
            values[expired] = held[:, None] * np.expm1(moves.price)
        return Changes(values, moves.order)


@dataclass(frozen=True)
class Basis:
    """What some options are written on. ``smile`` is (options, 5), and the rest (options,)."""

    factor: pd.Series | str
    spot: Float64Array
    smile: Float64Array
    carry: Float64Array
    fallback: np.ndarray | None = None


class Options(Product):
    name: str = "option"
    kinds: tuple[str, ...] = ("option",)
    on_grid = True
    minimum_charge = True
    takes_multiplier = True

    def value(self, terms: pd.DataFrame, market: MarketState) -> pd.DataFrame:
        terms = _with_expiries(terms, market)
        own = self.problems(terms, market)
        problem = first_problem(
            (as_days(terms["expiry"]) < as_days(market.date), f"it expired before {market.date}"),
            (own != "", pd.Series(own, dtype=object)),
            (np.full(len(terms), bool(market.rate_problem)), market.rate_problem),
        )
        if (problem == "").all():
            return self.marked(terms, market)
        refused: pd.DataFrame = terms[problem != ""].assign(problem=problem[problem != ""])
        if len(refused) == len(terms):
            return refused
        valued: pd.DataFrame = pd.concat([self.marked(terms[problem == ""], market), refused])
        return valued

    def pricer(self, contracts: pd.DataFrame, market: MarketState) -> Pricer:
        return OptionPricer.of(contracts, market)

    def realised(
        self, contracts: pd.DataFrame, today: MarketState, later: MarketState, feeds: Feeds
    ) -> Float64Array:
        settles = shift_sessions(contracts["expiry"], 0)
        ends = np.clip(settles, as_days(today.date), as_days(later.date))
        worth = np.full(len(contracts), np.nan)
        for end in np.unique(ends):
            rows = ends == end
            worth[rows] = self._worth(
                contracts[TERMS][rows], today, feeds.market(end.item()), feeds
            )
        if (rows := contracts["delivered"].to_numpy() != 0).any():
            worth[rows] += self._delivered_gain(contracts[rows], today, later, feeds)
        return np.asarray(worth - contracts["mark"].to_numpy())

    def listed(self, market: MarketState) -> pd.DataFrame:
        """The plain product lists the chains for all its subclasses."""
        if self.name != Options.name:
            return super().listed(market)
        columns = ["underlying", "root", "expiry", "strike", "right"]
        return market.surfaces.quotes[columns].assign(kind="option")

    def greeks(self, contracts: pd.DataFrame, market: MarketState) -> pd.DataFrame:
        terms = option_terms(contracts, market)
        greeks = vanilla.greeks(terms, contracts["vol"].to_numpy())
        expired = super().greeks(contracts, market).assign(delta=contracts["delivered"])
        alive = terms.years > 0
        columns = {
            name: np.where(alive, getattr(greeks, name), expired[name]) for name in expired.columns
        }
        return pd.DataFrame(columns, contracts.index)

    def problems(self, terms: pd.DataFrame, market: MarketState) -> np.ndarray:
        """Why each option's underlying or smile cannot be had, or an empty string."""
        symbol = terms["underlying"]
        roots = terms["root"].unique().tolist()
        no_price = market.price_problems(symbol)
        return first_problem(
            (
                among(terms["root"], [root for root in roots if is_adjusted(root)]),
                "an adjusted contract, whose deliverable the instruments table does not give",
            ),
            (among(terms["root"], market.foreign_roots), f"its quotes show that it is {NOT_PLAIN}"),
            (no_price != "", pd.Series(no_price, dtype=object)),
            (pd.isna(self.quote_dates(terms, market)), f"its underlying has {NO_SURFACE}"),
        )

    def basis(self, terms: pd.DataFrame, years: Float64Array, market: MarketState) -> Basis:
        symbol = terms["underlying"]
        smile, carry = market.surfaces.smile_at(symbol.to_numpy(dtype=str), years)
        return Basis(symbol, market.lookup("spot", symbol), smile, carry)

    def quote_dates(self, terms: pd.DataFrame, market: MarketState) -> np.ndarray:
        """The date of the quotes behind each option's smile, or NaT."""
        return market.lookup("quote_date", terms["underlying"])

    def closes(self, terms: pd.DataFrame, market: MarketState) -> Float64Array:
        """What each option would settle against on this date. NaN without that day's own price."""
        symbol = terms["underlying"]
        fresh = as_days(market.lookup("price_date", symbol)) == as_days(market.date)
        return np.where(fresh, market.lookup("spot", symbol), np.nan)

    def in_cash(self, terms: pd.DataFrame, market: MarketState) -> BoolArray:
        """Whether exercise at expiry leaves no position behind."""
        symbol = terms["underlying"]
        return among(symbol, [s for s in symbol.unique() if market.catalog[s].kind == "index"])

    def usual_terms(self, terms: pd.DataFrame, market: MarketState) -> tuple[BoolArray, np.ndarray]:
        """Whether each option is American, and its multiplier, where no quote says."""
        symbol = terms["underlying"]
        return market.lookup("style", symbol) != "european", market.lookup("multiplier", symbol)

    def quote_rows(self, terms: pd.DataFrame, market: MarketState) -> IntArray:
        return market.quote_rows(terms)

    def own_vols(self, valued: pd.DataFrame, row: IntArray, market: MarketState) -> Float64Array:
        """The implied vols of these rows of the quotes; NaN for -1, or without a usable mark."""
        return quoted_column("implied_vol", row, market)

    def marked(self, terms: pd.DataFrame, market: MarketState) -> pd.DataFrame:
        """Each option at its own implied vol where it has a usable mark, else at the smile's."""
        rolling = (terms["root"] == "").to_numpy()
        row = np.where(rolling, -1, self.quote_rows(terms, market))
        listed, quotes = row >= 0, market.surfaces.quotes

        root = terms["root"].to_numpy(object, copy=True)
        root[listed] = quotes["root"].array[row[listed]]
        american, usual_multiplier = self.usual_terms(terms, market)
        american = american.copy()
        american[listed] = quotes["style"].array[row[listed]] != "european"
        years = np.maximum(expiry_years(market.date, as_days(terms["expiry"]), root), 0)
        basis = self.basis(terms, years, market)
        valued = with_columns(
            terms,
            american=american & ~among(terms["root"], EUROPEAN_ROOTS),
            spot=basis.spot,
            years=years,
            rate=market.curve.at(years),
            carry=basis.carry,
            **dict(zip(SMILE, basis.smile.T, strict=True)),
        )
        priced = option_terms(valued, market)
        forward, strike = priced.forward, priced.strike
        if np.isnan(strike).any():
            valued["strike"] = strike = _strikes(valued, basis.smile, forward)
            priced = replace(priced, strike=strike)

        own_vol = self.own_vols(valued, row, market)
        fresh = as_days(self.quote_dates(terms, market)) == as_days(market.date)
        quoted = fresh & np.isfinite(own_vol)
        vol = np.where(quoted, own_vol, smile_vol(basis.smile, np.log(strike / forward)))
        mark = vanilla.price(priced, vol)

        multiplier = terms["multiplier"].to_numpy()
        for default in (quoted_column("multiplier", row, market), usual_multiplier):
            multiplier = np.where(np.isnan(multiplier), default, multiplier)
        fallback = first_problem(
            (listed & ~quoted, "without a usable mark, and valued from the smile"),
            (~listed & ~rolling, "not in the day's chain, and valued from the surface"),
        )
        if basis.fallback is not None:
            fallback = np.where(basis.fallback != "", basis.fallback, fallback)
        delivered = np.zeros(len(terms))
        if (expired := years <= 0).any():
            fallback[expired] = "expired today, and taken as exercised if in the money"
            exercised = (priced.intrinsic[expired] > 0) & ~self.in_cash(terms[expired], market)
            delivered[expired] = np.where(priced.is_call[expired], 1, -1) * exercised
        named = np.where(rolling, terms["underlying"].to_numpy(object), root)
        # An expired option is not traded out of: only what it delivers is, which has no quote here.
        trading = np.where(expired, -1, row)
        bid, ask = (quoted_column(side, trading, market) for side in ("bid", "ask"))
        spread = np.where((ask > 0) & (ask >= bid), ask - bid, np.nan)
        return with_columns(
            valued,
            contract=option_symbols(named, terms["expiry"], strike, terms["right"]),
            factor=basis.factor,
            vol=vol,
            delivered=delivered,
            mark=mark,
            multiplier=multiplier,
            value=mark * multiplier,
            exposure=basis.spot * multiplier,
            spread=np.where(expired & (delivered == 0), 0.0, spread),
            volume=quoted_column("volume", trading, market),
            open_interest=quoted_column("open_interest", trading, market),
            problem=first_problem((~listed & (strike > _FURTHEST_STRIKE * basis.spot), _MISTYPED)),
            fallback=fallback,
        )

    def _worth(
        self, terms: pd.DataFrame, today: MarketState, then: MarketState, feeds: Feeds
    ) -> Float64Array:
        """What one of today's units is worth on a later date, by that date's own data alone."""
        day = as_days(then.date)
        shares = feeds.split_ratios(terms["underlying"], today, then)
        after_split = terms.assign(strike=terms["strike"] / shares)

        close = self.closes(after_split, then)
        gain = close - after_split["strike"].to_numpy()
        worth = np.maximum(np.where(terms["right"] == "C", gain, -gain), 0)
        alive = shift_sessions(terms["expiry"], 0) > day
        worth[alive] = np.nan
        quoted = alive & np.isfinite(close) & (as_days(self.quote_dates(terms, then)) == day)
        quoted &= (self.problems(after_split, then) == "") & (not then.rate_problem)
        if quoted.any():
            worth[quoted] = self.marked(after_split[quoted], then)["mark"].to_numpy()
        return np.asarray(worth * shares)

    def _delivered_gain(
        self, contracts: pd.DataFrame, today: MarketState, later: MarketState, feeds: Feeds
    ) -> Float64Array:
        """What today's exercise left behind is in the margin, and so belongs in the P&L."""
        terms, symbol = contracts[TERMS], contracts["underlying"]
        gain = np.where(
            contracts["factor"] == symbol,
            contracts["spot"] * (feeds.growth(symbol, today, later) - 1),
            self.closes(terms, later) - self.closes(terms, today),
        )
        return np.asarray(contracts["delivered"].to_numpy() * gain)


def among(column: pd.Series, values: list[str] | frozenset[str]) -> BoolArray:
    """``isin``, at little cost for a few rows and at none when there are no values."""
    if not values:
        return np.zeros(len(column), dtype=bool)
    code, distinct = pd.factorize(column.array)
    found = np.array([*(value in values for value in distinct.tolist()), False])
    return np.asarray(found[code])


def quoted_column(name: str, row: IntArray, market: MarketState) -> Float64Array:
    """A column of the quotes at these rows, with NaN for -1."""
    values = np.full(len(row), np.nan)
    values[row >= 0] = market.surfaces.quotes[name].to_numpy()[row[row >= 0]]
    return values


def option_terms(valued: pd.DataFrame, market: MarketState) -> OptionTerms:
    schedule, dividend_years, dividend_amounts = market.dividend_table(valued["underlying"])
    return OptionTerms(
        is_call=(valued["right"] == "C").to_numpy(),
        is_american=valued["american"].to_numpy(dtype=bool),
        spot=valued["spot"].to_numpy(),
        strike=valued["strike"].to_numpy(),
        years=valued["years"].to_numpy(),
        rate=valued["rate"].to_numpy(),
        carry=valued["carry"].to_numpy(),
        schedule=schedule,
        dividend_years=dividend_years,
        dividend_amounts=dividend_amounts,
    )


def _with_expiries(terms: pd.DataFrame, market: MarketState) -> pd.DataFrame:
    """Rolling options get their expiry, and no root: no exchange lists them."""
    rolling = terms["expiry"].isna().to_numpy()
    if not rolling.any():
        return terms
    days = np.round(np.nan_to_num(terms["days"].to_numpy())).astype("m8[D]")
    expiry = np.where(rolling, as_days(market.date) + days, as_days(terms["expiry"]))
    return terms.assign(
        expiry=expiry.astype("M8[s]"), root=terms["root"].astype("str").mask(rolling, "")
    )


def _strikes(valued: pd.DataFrame, smile: Float64Array, forward: Float64Array) -> Float64Array:
    """The given strike, else the one at a rolling option's moneyness or call delta."""
    strike = np.array(valued["strike"].fillna(valued["moneyness"] * valued["spot"]))
    if (rows := np.flatnonzero(np.isnan(strike))).size:
        years, delta = valued["years"].to_numpy()[rows], valued["delta"].to_numpy()[rows] / 100
        strike[rows] = forward[rows] * np.exp(log_moneyness_at_delta(smile[rows], years, delta))
    return strike
