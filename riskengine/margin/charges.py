"""The base charge and its two add-ons, under the rules ``stans`` and ``occ``."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from riskengine.arrays import Float64Array
from riskengine.errors import RiskEngineError
from riskengine.margin.source import RiskSource
from riskengine.margin.tail import (
    ADD_ON_CONFIDENCE,
    BASE_CONFIDENCE,
    expected_shortfall,
    shortfall_error,
    tail_losses,
)
from riskengine.margin.tally import CONCENTRATED, Exposure

# The share of each stressed shortfall's excess over the base that is charged.
ADD_ON_WEIGHT = 0.25
# The confidence at which the rest of the book joins the concentrated groups.
REST_CONFIDENCE = {"stans": ADD_ON_CONFIDENCE, "occ": BASE_CONFIDENCE}


@dataclass(frozen=True)
class Charges:
    """Each is (accounts,), in dollars, and never negative. The error is that of ``base``."""

    var_99: Float64Array
    base: Float64Array
    dependence: Float64Array
    concentration: Float64Array
    initial_margin: Float64Array
    standard_error: Float64Array


def concentrated(ranked: Iterable[Exposure], rules: str, source: RiskSource) -> list[Exposure]:
    """Of an account's groups, the worst first, those that the concentration charge sets apart."""
    candidates = (e for e in ranked if rules == "stans" or not source.is_index(e.group))
    return list(islice(candidates, CONCENTRATED))


def scenario_charges(
    totals: Float64Array, apart: Sequence[Sequence[Exposure]], rules: str
) -> Charges:
    """ES(99%), plus a quarter of the rise under other correlations and under concentration.

    ``totals`` is that of a ``Tally``, and ``apart`` has each account's ``concentrated`` groups.
    ``stans`` charges both add-ons, and ``occ`` the greater.
    """
    if not np.isfinite(totals).all():
        raise RiskEngineError("a scenario's P&L is not a number, so no margin can be given")
    losses = tail_losses(totals[0], BASE_CONFIDENCE)
    base = np.maximum(losses.mean(axis=1), 0)

    stressed = expected_shortfall(totals, ADD_ON_CONFIDENCE).max(axis=0)
    dependence = ADD_ON_WEIGHT * np.maximum(stressed - base, 0)

    rest, alone = totals[0].copy(), np.zeros(len(base))
    for account, exposures in enumerate(apart):
        for exposure in exposures:
            rest[account] -= exposure.pnl
            alone[account] += exposure.shortfall
    separately = alone + expected_shortfall(rest, REST_CONFIDENCE[rules])
    concentration = ADD_ON_WEIGHT * np.maximum(separately - base, 0)

    combine = np.add if rules == "stans" else np.maximum
    return Charges(
        var_99=np.maximum(losses[:, -1], 0),
        base=base,
        dependence=dependence,
        concentration=concentration,
        initial_margin=base + combine(dependence, concentration),
        standard_error=shortfall_error(losses, totals.shape[2]),
    )
