"""Implied vols of European and American prices."""

import numpy as np
from numpy.typing import NDArray

from riskengine.arrays import Float64Array
from riskengine.pricing import vanilla
from riskengine.pricing.terms import OptionTerms

OK, TOO_LOW, TOO_HIGH = 0, 1, 2


def implied_vol(terms: OptionTerms, price: Float64Array) -> tuple[Float64Array, NDArray[np.int8]]:
    """Vols (n,) and statuses (n,). The vol is NaN unless the status is ``OK``."""
    low, high = np.full(len(terms), 1e-3), np.full(len(terms), 10.0)
    status = np.where(price > vanilla.price(terms, low), OK, TOO_LOW).astype(np.int8)
    status[price >= vanilla.price(terms, high)] = TOO_HIGH
    for _ in range(22):
        vol = np.sqrt(low * high)
        above = vanilla.price(terms, vol) > price
        low, high = np.where(above, low, vol), np.where(above, vol, high)
    return np.where(status == OK, vol, np.nan), status
