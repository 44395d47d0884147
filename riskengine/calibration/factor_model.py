"""The calibrated joint distribution of all risk factors: small enough to save and to send."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from correlation.structure import Structure
from riskengine.arrays import (
    BoolArray,
    DateArray,
    Float32Array,
    Float64Array,
    TextArray,
)
from riskengine.errors import InputError
from riskengine.notices import Notice
from scenarios.stress import conditional_moves

PRICE = "price"


@dataclass(frozen=True)
class FactorModel:
    """N risk factors. An owner's factors are adjacent: its price, then its pivots."""

    owners: TextArray
    """(N,) the underlying or curve that each factor belongs to."""
    labels: TextArray
    """(N,) ``price``, a pivot such as ``vol-30-25``, or a point of a curve."""
    sd: Float64Array
    """(N,) standard deviation of the move over the horizon."""
    drift: Float64Array
    """(N,) mean move over the horizon: zero, except for pivots over an earnings report."""
    absolute: BoolArray
    """(N,) moves are plain differences, where the others are log changes."""
    correlation: Structure
    dates: DateArray
    """(T,) the days behind the correlations."""
    standardised: Float32Array
    """(N, T) daily changes of unit variance for historical draws; (N, 0) for the other kinds."""
    eigenvalues: Float64Array
    """The whole spectrum of the sample correlations, descending."""
    kept: int
    """How many of those are common factors. ``correlation`` may add some of the prices alone."""
    edge: float
    """The largest eigenvalue that noise alone would give."""
    fitted: int
    """How many factors lie behind ``eigenvalues`` and ``edge``, whatever was selected since."""
    notices: tuple[Notice, ...]

    @cached_property
    def _rows(self) -> dict[str, slice]:
        first = np.ones(len(self.owners), dtype=bool)
        first[1:] = self.owners[1:] != self.owners[:-1]
        edges = [*np.flatnonzero(first).tolist(), len(first)]
        return dict(zip(self.owners[first].tolist(), map(slice, edges, edges[1:]), strict=True))

    def __contains__(self, owner: object) -> bool:
        return owner in self._rows

    def rows(self, owner: str) -> slice:
        """Where an owner's factors lie. KeyError if the model has none."""
        return self._rows[owner]

    def row(self, owner: str, label: str) -> int:
        """Where one factor lies. InputError if the model lacks it."""
        rows = self._rows.get(owner, slice(0, 0))
        found = np.flatnonzero(self.labels[rows] == label)
        if not len(found):
            raise InputError(f"the model has no risk factor {label} for {owner}")
        return int(rows.start + found[0])

    def select(self, owners: Iterable[str]) -> "FactorModel":
        """The part that gives these owners the same draws: they, and the rest of their blocks."""
        asked = set(owners)
        first = np.array([self._rows[owner].start for owner in asked if owner in self], np.int64)
        rows, correlation = self.correlation.around(first)
        return replace(
            self,
            owners=self.owners[rows],
            labels=self.labels[rows],
            sd=self.sd[rows],
            drift=self.drift[rows],
            absolute=self.absolute[rows],
            correlation=correlation,
            standardised=self.standardised[rows],
            notices=tuple(n for n in self.notices if not n.symbol or n.symbol in asked),
        )

    def conditional(self, shocks: Mapping[tuple[str, str], float]) -> Float64Array:
        """Expected moves of all N factors, given the moves of some ``(owner, label)`` pairs.

        A shock is instantaneous, so the result has no drift. It is not bounded.
        """
        shocked = np.array([self.row(*factor) for factor in shocks], dtype=np.int64)
        moves = np.array(list(shocks.values()), dtype=np.float64)
        return conditional_moves(self.correlation.columns(shocked), self.sd, shocked, moves)
