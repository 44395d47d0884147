"""What a report shows of each account's risk, small enough to keep for thousands of accounts."""

import numpy as np

from riskengine.arrays import Float64Array, IntArray
from riskengine.margin.results import Driver, RiskProfile
from riskengine.margin.tail import BASE_CONFIDENCE, tail_size
from riskengine.margin.tally import Tally

DRIVERS = 8
_BINS = 80


def risk_profiles(tally: Tally) -> list[RiskProfile]:
    """A group's contribution is its mean loss in the scenarios that make up the base charge."""
    size = tail_size(tally.pnl.shape[1], BASE_CONFIDENCE)
    profiles = []
    for pnl, exposures in zip(tally.pnl, tally.worst, strict=True):
        tail = np.argpartition(pnl, size - 1)[:size]
        drivers = (Driver(e.group, e.shortfall, -float(e.pnl[tail].mean())) for e in exposures)
        ranked = sorted(drivers, key=lambda driver: -driver.contribution)
        profiles.append(RiskProfile(*histogram(pnl), tuple(ranked)))
    return profiles


def histogram(pnl: Float64Array) -> tuple[Float64Array, IntArray]:
    """The edges and counts of one account's P&L."""
    # The few most extreme scenarios join the end bins, or the rest would be one spike.
    low, high = np.quantile(pnl, [0.001, 0.999])
    counts, edges = np.histogram(np.clip(pnl, low, high), _BINS)
    return edges, counts
