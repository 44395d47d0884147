"""Everything that the scenario model may know about the past."""

from dataclasses import dataclass

from pivots.scheme import Scheme
from riskengine.arrays import (
    BoolArray,
    DateArray,
    Float32Array,
    Float64Array,
    IntArray,
    TextArray,
)


@dataclass(frozen=True)
class CurveHistory:
    """Further risk factors under one owner, such as the VIX curve or the Treasury tenors.

    ``owner`` differs from every symbol. ``changes`` is (dates, labels), daily, NaN in gaps: log
    changes, or plain differences if ``absolute``.
    """

    owner: str
    labels: tuple[str, ...]
    changes: Float64Array
    absolute: bool


@dataclass(frozen=True)
class History:
    """Daily changes of n names over T sessions. Nothing in it is later than ``dates[-1]``."""

    dates: DateArray
    """(T,) consecutive sessions."""
    symbols: TextArray
    """(n,) sorted."""
    returns: Float64Array
    """(T, n) log total returns; NaN in gaps, and throughout for a name without closes."""
    optioned: IntArray
    """(m,) rows of ``symbols`` that have pivots."""
    pivot_changes: Float32Array
    """(Tp, m, pivots) log changes over the last Tp dates; NaN where unknown. Tp may be 0."""
    scheme: Scheme
    implied_vol: Float64Array
    """(n,) today's 30-day at-the-money vol, or NaN."""
    broad: BoolArray
    """(n,) a broad index, or a fund on one."""
    leverage: Float64Array
    """(n,) 1, or the signed multiple of what a leveraged or inverse fund tracks."""
    reference: IntArray
    """(n,) row of the name that it tracks (a share class, an index, a fund), or -1."""
    earnings: BoolArray
    """(T, n) the day's return holds a report. Adjacent days count as one report."""
    earnings_ahead: BoolArray
    """(n,) a report lies inside the horizon."""
    curves: tuple[CurveHistory, ...] = ()
