"""How each ticker moves in a set of scenarios, whether simulated or chosen by hand."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pivots.scheme import Scheme
from riskengine.arrays import Float32Array, IntArray
from riskengine.pricing.repricing import Moves, prepare_moves
from scenarios.regimes import price_order, shuffle_order


class Draws(Protocol):
    """A source of moves of the risk factors."""

    def moves(self, owner: str) -> Float32Array:
        """(the owner's factors, scenarios): its price first, then its pivots if they move."""
        ...


class Link(Protocol):
    """A rule by which one ticker's moves follow from others'. It must be a dataclass."""

    @property
    def sources(self) -> tuple[str, ...]:
        """The owners of risk factors that it draws on."""
        ...

    def moves(self, scenarios: "Scenarios") -> Float32Array:
        """The ticker's moves, shaped as ``Draws.moves`` gives them."""
        ...


@dataclass(frozen=True)
class Leader:
    """The ticker whose price orders a group's scenarios, and -1 if it moves against the group.

    For a curve, ``row`` is the factor that stands for its price.
    """

    symbol: str
    direction: int
    row: int = 0


class Scenarios:
    """``count`` joint outcomes, ``years`` ahead. Safe to share between threads."""

    def __init__(
        self,
        draws: Draws,
        count: int,
        years: float,
        scheme: Scheme,
        links: Mapping[str, Link],
        leaders: Mapping[str, Leader],
        seed: int,
    ) -> None:
        self.draws, self.count, self.years, self.scheme = draws, count, years, scheme
        self.links, self.leaders, self.seed = links, leaders, seed
        # An underlying is repriced in one thread, in several calls running.
        self._latest = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        fields = (self.draws, self.count, self.years, self.scheme, self.links, self.leaders)
        return Scenarios, (*fields, self.seed)

    def moves(self, symbol: str) -> Float32Array:
        """(factors, scenarios): log moves of the price, then of the pivots if they move."""
        if getattr(self._latest, "symbol", None) != symbol:
            link = self.links.get(symbol)
            moves = self.draws.moves(symbol) if link is None else link.moves(self)
            self._latest.symbol, self._latest.moves, self._latest.prepared = symbol, moves, None
        latest: Float32Array = self._latest.moves
        return latest

    def option_moves(self, symbol: str) -> Moves:
        """The same moves, as the repricing kernel takes them."""
        moves = self.moves(symbol)
        if self._latest.prepared is None:
            pivot_moves = moves[1:] if len(moves) > 1 else None
            self._latest.prepared = prepare_moves(moves[0], pivot_moves, self.scheme)
        prepared: Moves = self._latest.prepared
        return prepared

    def orders(self, group: str) -> tuple[IntArray, IntArray]:
        """A group's scenarios in the order of its price move, and shuffled. Each is (count,)."""
        leader = self.leaders.get(group, Leader(group, 1))
        price_moves = np.float32(leader.direction) * self.moves(leader.symbol)[leader.row]
        return price_order(price_moves), shuffle_order(self.seed, group, self.count)
