"""European and American options on stocks, funds and indices: listed, unlisted or rolling."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pivots.smile import log_moneyness_at_delta, smile_vol
from riskengine.arrays import BoolArray, Float64Array, IntArray, TextArray
from riskengine.calibration.feeds import Feeds
from riskengine.calibration.market_state import MarketState
from riskengine.calibration.marks import expiry_years
from riskengine.instruments.calendar import as_days, shift_sessions
from riskengine.instruments.symbols import is_adjusted, option_symbols
from riskengine.pricing import vanilla
from riskengine.pricing.repricing import reprice
from riskengine.pricing.terms import OptionTerms
from riskengine.products.moves import Scenarios
from riskengine.products.product import Changes, Product, first_problem

_SMILE = ["smile_a", "smile_b", "smile_rho", "smile_m", "smile_sigma"]
# What ``value`` works out for each option, and keeps in its row.
_VALUED = ["american", "spot", "years", "rate", "carry", "vol", *_SMILE]


@dataclass(frozen=True)
class OptionPricer:
    """``smile`` is (options, 5); the other arrays are (options,)."""

    symbol: TextArray
    terms: OptionTerms
    vol: Float64Array
    smile: Float64Array
    mark: Float64Array

    def take(self, rows: IntArray) -> "OptionPricer":
        terms = self.terms.take(rows)
        return OptionPricer(
            self.symbol[rows], terms, self.vol[rows], self.smile[rows], self.mark[rows]
        )

    def changes(self, rows: IntArray, scenarios: Scenarios) -> Changes:
        moves, some = scenarios.option_moves(str(self.symbol[rows[0]])), self.take(rows)
        values = reprice(some.terms, some.vol, some.smile, some.mark, moves, scenarios.years)
        return Changes(values, moves.order)


class Options(Product):
    name = "option"
    on_grid = True
    minimum_charge = True

    def claims(self, terms: pd.DataFrame, market: MarketState) -> BoolArray:
        return (terms["kind"] == "option").to_numpy()

    def value(self, terms: pd.DataFrame, market: MarketState) -> pd.DataFrame:
        terms = _with_expiries(terms, market)
        problem = _problems(terms, market)
        refused = terms[problem != ""].assign(problem=problem[problem != ""])
        if len(refused) == len(terms):
            return refused
        valued = _marked(terms[problem == ""], market)
        return pd.concat([valued, refused]) if len(refused) else valued

    def pricer(self, contracts: pd.DataFrame, market: MarketState) -> OptionPricer:
        return OptionPricer(
            contracts["factor"].to_numpy(dtype=str),
            _option_terms(contracts, market),
            contracts["vol"].to_numpy(),
            np.ascontiguousarray(contracts[_SMILE].to_numpy()),
            contracts["mark"].to_numpy(),
        )

    def realised(
        self, contracts: pd.DataFrame, today: MarketState, later: MarketState, feeds: Feeds
    ) -> Float64Array:
        settles = shift_sessions(contracts["expiry"], 0)
        ends = np.clip(settles, as_days(today.date), as_days(later.date))
        worth = np.full(len(contracts), np.nan)
        for end in np.unique(ends):
            rows = ends == end
            worth[rows] = _worth(contracts[rows], today, feeds.market(end.item()), feeds)
        return np.asarray(worth - contracts["mark"].to_numpy())

    def listed(self, market: MarketState) -> pd.DataFrame:
        columns = ["underlying", "root", "expiry", "strike", "right"]
        return market.surfaces.quotes[columns].assign(kind="option")

    def greeks(self, contracts: pd.DataFrame, market: MarketState) -> pd.DataFrame:
        greeks = vanilla.greeks(_option_terms(contracts, market), contracts["vol"].to_numpy())
        names = ("delta", "gamma", "vega", "theta")
        return pd.DataFrame({name: getattr(greeks, name) for name in names}, contracts.index)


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


def _problems(terms: pd.DataFrame, market: MarketState) -> np.ndarray:
    symbol = terms["underlying"]
    adjusted = [root for root in terms["root"].unique() if is_adjusted(root)]
    no_price = market.price_problems(symbol)
    return first_problem(
        (
            terms["root"].isin(adjusted),
            "an adjusted contract, whose deliverable the instruments table does not give",
        ),
        (as_days(terms["expiry"]) < as_days(market.date), f"it expired before {market.date}"),
        (no_price != "", pd.Series(no_price, dtype=object)),
        (
            pd.isna(market.lookup("quote_date", symbol)),
            "its underlying has no usable option quotes or surface within data.max_quote_age",
        ),
        (np.full(len(terms), bool(market.rate_problem)), market.rate_problem),
    )


def _marked(terms: pd.DataFrame, market: MarketState) -> pd.DataFrame:
    """Each option at its own implied vol where it has a usable mark, else at the smile's."""
    symbol, rolling = terms["underlying"], (terms["root"] == "").to_numpy()
    row = np.where(rolling, -1, market.quote_rows(terms))
    quote = market.surfaces.quotes[["root", "style", "multiplier", "implied_vol"]]
    quote = quote.reset_index(drop=True).reindex(row)
    listed = row >= 0

    root = np.where(listed, quote["root"].to_numpy(object), terms["root"].to_numpy(object))
    style = np.where(listed, quote["style"].to_numpy(object), market.lookup("style", symbol))
    years = np.maximum(expiry_years(market.date, as_days(terms["expiry"]), root), 0)
    smile, carry = market.surfaces.smile_at(symbol.to_numpy(dtype=str), years)
    valued = terms.assign(
        american=style != "european",
        spot=market.lookup("spot", symbol),
        years=years,
        rate=market.curve.at(years),
        carry=carry,
        **dict(zip(_SMILE, smile.T, strict=True)),
    )
    forward = _option_terms(valued, market).forward
    valued["strike"] = strike = _strikes(valued, smile, forward)

    own_vol = quote["implied_vol"].to_numpy(dtype=float)
    fresh = as_days(market.lookup("quote_date", symbol)) == as_days(market.date)
    quoted = fresh & np.isfinite(own_vol)
    vol = np.where(quoted, own_vol, smile_vol(smile, np.log(strike / forward)))
    mark = vanilla.price(_option_terms(valued, market), vol)

    multiplier = terms["multiplier"].to_numpy()
    for default in (quote["multiplier"].to_numpy(dtype=float), market.lookup("multiplier", symbol)):
        multiplier = np.where(np.isnan(multiplier), default, multiplier)
    fallback = first_problem(
        (as_days(terms["expiry"]) == as_days(market.date), "expiring today, and taken as open"),
        (listed & ~quoted, "without a usable mark, and valued from the smile"),
        (~listed & ~rolling, "not in the day's chain, and valued from the surface"),
    )
    named = np.where(rolling, symbol.to_numpy(object), root)
    return valued.assign(
        contract=option_symbols(named, terms["expiry"], strike, terms["right"]),
        factor=symbol,
        vol=vol,
        mark=mark,
        multiplier=multiplier,
        value=mark * multiplier,
        exposure=valued["spot"] * multiplier,
        problem="",
        fallback=fallback,
    )


def _strikes(valued: pd.DataFrame, smile: Float64Array, forward: Float64Array) -> Float64Array:
    """The given strike, else the one at a rolling option's moneyness or call delta."""
    strike = np.array(valued["strike"].fillna(valued["moneyness"] * valued["spot"]))
    if (rows := np.flatnonzero(np.isnan(strike))).size:
        years, delta = valued["years"].to_numpy()[rows], valued["delta"].to_numpy()[rows] / 100
        strike[rows] = forward[rows] * np.exp(log_moneyness_at_delta(smile[rows], years, delta))
    return strike


def _option_terms(valued: pd.DataFrame, market: MarketState) -> OptionTerms:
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


def _worth(
    contracts: pd.DataFrame, today: MarketState, then: MarketState, feeds: Feeds
) -> Float64Array:
    """What one of today's units is worth on a later date, by that date's own data alone."""
    symbol, day = contracts["underlying"], as_days(then.date)
    shares = feeds.split_ratios(symbol, today, then)
    after_split = contracts.drop(columns=_VALUED).assign(strike=contracts["strike"] / shares)

    gain = then.lookup("spot", symbol) - after_split["strike"].to_numpy()
    worth = np.maximum(np.where(contracts["right"] == "C", gain, -gain), 0)
    alive = shift_sessions(contracts["expiry"], 0) > day
    worth[alive] = np.nan
    quoted = alive & (as_days(then.lookup("quote_date", symbol)) == day)
    quoted &= _problems(after_split, then) == ""
    if quoted.any():
        worth[quoted] = _marked(after_split[quoted], then)["mark"].to_numpy()
    return np.where(as_days(then.lookup("price_date", symbol)) == day, worth * shares, np.nan)
