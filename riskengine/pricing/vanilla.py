"""The engine's own prices and Greeks."""

from dataclasses import dataclass, replace

import numpy as np

from riskengine.arrays import Float64Array
from riskengine.pricing.reference import accurate_price
from riskengine.pricing.terms import OptionTerms


@dataclass(frozen=True)
class Greeks:
    """Per unit of the underlying. Vega is per vol point, and theta per calendar day."""

    delta: Float64Array
    gamma: Float64Array
    vega: Float64Array
    theta: Float64Array


def price(terms: OptionTerms, vol: Float64Array) -> Float64Array:
    """Prices (n,)."""
    return accurate_price(terms, vol, 60)


def greeks(terms: OptionTerms, vol: Float64Array) -> Greeks:
    """Sensitivities (n,), by revaluation."""
    bump = terms.spot * 0.005
    down, now, up = (price(replace(terms, spot=terms.spot + i * bump), vol) for i in (-1, 0, 1))
    later = price(replace(terms, years=np.maximum(terms.years - 1 / 365, 0)), vol)
    vega = price(terms, vol + 0.01) - now
    return Greeks((up - down) / (2 * bump), (up + down - 2 * now) / bump**2, vega, later - now)
