"""The base charge and its two add-ons."""

from dataclasses import dataclass

import numpy as np

from riskengine.arrays import Float64Array
from riskengine.errors import RiskEngineError
from riskengine.margin.tail import (
    ADD_ON_CONFIDENCE,
    BASE_CONFIDENCE,
    expected_shortfall,
    shortfall_error,
    tail_losses,
)
from riskengine.margin.tally import CONCENTRATED, Tally

# The share of each stressed shortfall's excess over the base that is charged.
ADD_ON_WEIGHT = 0.25


@dataclass(frozen=True)
class Charges:
    """Each is (accounts,), in dollars, and never negative. The error is that of ``base``."""

    var_99: Float64Array
    base: Float64Array
    dependence: Float64Array
    concentration: Float64Array
    initial_margin: Float64Array
    standard_error: Float64Array


def stans_charges(tally: Tally) -> Charges:
    """ES(99%), plus a quarter of the rise under other correlations and under concentration."""
    if not np.isfinite(tally.totals).all():
        raise RiskEngineError("a scenario's P&L is not a number, so no margin can be given")
    losses = tail_losses(tally.pnl, BASE_CONFIDENCE)
    base = np.maximum(losses.mean(axis=1), 0)

    stressed = expected_shortfall(tally.totals, ADD_ON_CONFIDENCE).max(axis=0)
    dependence = ADD_ON_WEIGHT * np.maximum(stressed - base, 0)

    rest, alone = tally.pnl.copy(), np.zeros(len(base))
    for account, exposures in enumerate(tally.worst):
        for exposure in exposures[:CONCENTRATED]:
            rest[account] -= exposure.pnl
            alone[account] += exposure.shortfall
    apart = alone + expected_shortfall(rest, ADD_ON_CONFIDENCE)
    concentration = ADD_ON_WEIGHT * np.maximum(apart - base, 0)

    return Charges(
        var_99=np.maximum(losses[:, -1], 0),
        base=base,
        dependence=dependence,
        concentration=concentration,
        initial_margin=base + dependence + concentration,
        standard_error=shortfall_error(losses, tally.pnl.shape[1]),
    )
