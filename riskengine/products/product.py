"""What the margin code asks of a product. It knows nothing else about any of them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np
import pandas as pd

from riskengine.arrays import BoolArray, Float32Array, Float64Array, IntArray
from riskengine.calibration.feeds import Feeds
from riskengine.calibration.history import History
from riskengine.calibration.market_state import MarketState
from riskengine.notices import Notice
from riskengine.products.moves import Leader, Link, Scenarios

# The columns of the positions table that say what is held, as against by whom and how much.
TERMS = [
    *("kind", "underlying", "root", "expiry", "strike", "right"),
    *("days", "moneyness", "delta", "contract_month", "coupon", "multiplier"),
]


@dataclass(frozen=True)
class Changes:
    """Scenario price less today's, for one unit of each contract.

    ``values`` is (contracts, scenarios). Its column ``j`` is scenario ``order[j]``, or scenario
    ``j`` when there is no order.
    """

    values: Float32Array
    order: IntArray | None = None

    def in_scenario_order(self) -> Float32Array:
        if self.order is None:
            return self.values
        ordered = np.empty_like(self.values)
        ordered[:, self.order] = self.values
        return ordered


class Pricer(Protocol):
    """A set of contracts as plain arrays: quick to reprice, and small to send to a worker."""

    def take(self, rows: IntArray) -> Self: ...

    def changes(self, rows: IntArray, scenarios: Scenarios) -> Changes:
        """Reprice these rows, which are all on one underlying."""
        ...


@dataclass(frozen=True)
class Factors:
    """The history to be modelled, and the tickers that move with others instead.

    With ``priors``, noise may stand in for a curve's missing days. Without, as for the replay of a
    past date, they stay NaN.
    """

    history: History
    links: dict[str, Link] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    leaders: dict[str, Leader] = field(default_factory=dict)
    priors: bool = False

    def adding(
        self,
        history: History | None = None,
        links: Mapping[str, Link] | None = None,
        notices: Iterable[Notice] = (),
        leaders: Mapping[str, Leader] | None = None,
    ) -> "Factors":
        """With this history instead, and with these links, notices and leaders too."""
        return Factors(
            history or self.history,
            {**self.links, **(links or {})},
            (*self.notices, *notices),
            {**self.leaders, **(leaders or {})},
            self.priors,
        )


class Product(ABC):
    """One kind of holding. Every method works on many rows at once."""

    name: str
    # The kinds of position among which it may claim some.
    kinds: tuple[str, ...]
    # Whether its value rests on more than a ticker's price: on vols, rates or dividends.
    derivative = True
    # Whether TIMS has a rule for it: repricing on a grid of price moves. If not, it is unpriced.
    on_grid = False
    # Whether TIMS charges its minimum for each contract, as for options and futures.
    minimum_charge = False
    # Whether a position's own multiplier replaces the contract's.
    takes_multiplier = False

    def claims(self, terms: pd.DataFrame, market: MarketState) -> BoolArray | bool:
        """Which rows of ``TERMS``, if they are of its kinds, are of this product."""
        return True

    @abstractmethod
    def value(self, terms: pd.DataFrame, market: MarketState) -> pd.DataFrame:
        """Today's contracts: ``terms``, with rolling ones struck, and these columns added.

        ``contract``    its name
        ``factor``      the owner of risk factors that it moves with; empty if riskless
        ``mark``        today's price of one unit
        ``multiplier``  units in one contract
        ``value``       market value of one contract, in dollars
        ``exposure``    dollars of underlying in one contract, by which a notional is divided
        ``problem``     why it cannot be valued, or empty
        ``fallback``    what stood in for a missing input, or empty

        For the cost of liquidation it may add ``spread``, the ask less the bid of one unit, and
        the day's ``volume`` and ``open_interest``. It may add any others for its own later use.
        """

    @abstractmethod
    def pricer(self, contracts: pd.DataFrame, market: MarketState) -> Pricer:
        """What reprices these contracts."""

    @abstractmethod
    def realised(
        self, contracts: pd.DataFrame, today: MarketState, later: MarketState, feeds: Feeds
    ) -> Float64Array:
        """What one unit gained in the market, payments included. NaN where that is not known."""

    def listed(self, market: MarketState) -> pd.DataFrame:
        """Some of the ``TERMS`` columns, for every contract that the market lists."""
        return pd.DataFrame()

    def greeks(self, contracts: pd.DataFrame, market: MarketState) -> pd.DataFrame:
        """For one unit: delta and gamma in shares, vega for a vol point, theta for a day."""
        flat = {"delta": 0.0, "gamma": 0.0, "vega": 0.0, "theta": 0.0}
        return pd.DataFrame(flat, index=contracts.index)

    def with_history(self, market: MarketState, feeds: Feeds) -> MarketState:
        """The market, with whatever ``value`` must know of earlier dates, as in ``fixings``."""
        return market

    def add_factors(self, factors: Factors, market: MarketState, feeds: Feeds) -> Factors:
        """Add the risk factors and links that this product needs."""
        return factors


def first_problem(*checks: tuple[BoolArray | pd.Series, str | pd.Series]) -> np.ndarray:
    """For each row, the message of the first check that it fails, or an empty string."""
    problems = np.full(len(checks[0][0]), "", dtype=object)
    for failed, message in reversed(checks):
        mask = np.asarray(failed, dtype=bool)
        problems[mask] = message if isinstance(message, str) else message.to_numpy()[mask]
    return problems


def with_columns(frame: pd.DataFrame, **columns: object) -> pd.DataFrame:
    """``assign``, several times as fast for many columns."""
    # A copy joins the columns into a few blocks, and on a few rows each block is what costs.
    added = pd.DataFrame(columns, frame.index, copy=len(frame) < 1000)
    replaced = [name for name in columns if name in frame]
    return pd.concat([frame.drop(columns=replaced) if replaced else frame, added], axis=1)
