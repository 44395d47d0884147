"""The calibrated model of one date."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pivots.scheme import SCHEMES, Scheme
from riskengine.arrays import DAYS_PER_YEAR
from riskengine.calibration.factor_model import FactorModel
from riskengine.calibration.market_state import BONDS, RATES, MarketState
from riskengine.calibration.simulator import Simulator
from riskengine.instruments.calendar import add_sessions, as_days
from riskengine.notices import Notice
from riskengine.products.moves import Draws, Leader, Link, Scenarios
from riskengine.products.product import Pricer
from riskengine.products.registry import PRODUCTS, value_contracts
from riskengine.settings import Settings

_BRIEF = "expiring inside the horizon, yet taken to move, and to hedge, for all of it"


@dataclass(frozen=True)
class RiskModel:
    """The market on a date, and how it may move over the horizon.

    ``fingerprint`` covers every input and setting that went into it.
    """

    market: MarketState
    factors: FactorModel
    links: dict[str, Link]
    leaders: dict[str, Leader]
    notices: tuple[Notice, ...]
    settings: Settings
    fingerprint: str

    def __repr__(self) -> str:
        names, factors = len(self.market.underlyings), len(self.factors.owners)
        return f"<RiskModel {self.date}: {names:,} underlyings, {factors:,} risk factors>"

    @property
    def date(self) -> dt.date:
        return self.market.date

    @property
    def as_of(self) -> dict[str, str]:
        return self.market.as_of

    @property
    def scheme(self) -> Scheme:
        return SCHEMES[self.settings.model.pivots]

    @property
    def horizon_date(self) -> dt.date:
        return add_sessions(self.date, self.settings.model.horizon)

    @cached_property
    def scenarios(self) -> Scenarios:
        """The Monte Carlo scenarios. Each underlying's are drawn when they are asked for."""
        model = self.settings.model
        years = (self.horizon_date - self.date).days / DAYS_PER_YEAR
        return self.scenarios_of(Simulator(self.factors, model), model.scenarios, years)

    def scenarios_of(self, draws: Draws, count: int, years: float = 0.0) -> Scenarios:
        """Scenarios in which the risk factors move as ``draws`` says, and linked tickers follow."""
        seed = self.settings.model.seed
        return Scenarios(draws, count, years, self.scheme, self.links, self.leaders, seed)

    def with_settings(self, settings: Settings) -> "RiskModel":
        """The same model under settings that differ only outside ``model`` and ``data``."""
        return replace(self, settings=settings)

    def contracts(self, terms: pd.DataFrame) -> pd.DataFrame:
        """``Product.value`` for each row of ``terms``, with its ``product`` and ``group``."""
        contracts = value_contracts(terms, self.market)
        place, factors = pd.factorize(contracts["factor"])
        groups = [self.market.catalog.group(self.counts_as(factor)) for factor in factors]
        contracts["group"] = pd.array(groups, dtype="str").take(place)
        moving = np.array([not f or f in self.factors or f in self.links for f in factors], bool)
        unmodelled = ~moving[place] & (contracts["problem"] == "")
        contracts.loc[unmodelled, "problem"] = "there is too little history to model its risk"
        expiry = as_days(contracts["expiry"])
        brief = (expiry > as_days(self.date)) & (expiry < as_days(self.horizon_date))
        if brief.any():
            brief &= (contracts["factor"] != RATES).to_numpy()  # a bond is repaid, and stops
            others = contracts["fallback"][brief]
            contracts.loc[brief, "fallback"] = others.mask(others != "", others + "; ") + _BRIEF
        return contracts

    def counts_as(self, factor: str) -> str:
        """What a factor nets with: itself, or its main source if it has no price of its own."""
        link = self.links.get(factor)
        if link and link.sources and factor not in self.market.underlyings.index:
            return link.sources[0]
        return factor

    def pricer(self, product: str, contracts: pd.DataFrame) -> Pricer:
        return PRODUCTS[product].pricer(contracts, self.market)

    def is_index(self, group: str) -> bool:
        """Whether a group's reference is an index, as against a stock or a fund."""
        return self.market.catalog[group].kind == "index"

    def notice_symbols(self, factor: str) -> list[str]:
        """The symbols whose notices bear on a contract that moves with ``factor``."""
        if factor == RATES:
            return [RATES, BONDS]
        sources = self.links[factor].sources if factor in self.links else ()
        return [factor, *(symbol for source in sources for symbol in self.notice_symbols(source))]
