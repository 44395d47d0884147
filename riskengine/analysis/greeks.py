"""Holdings' sensitivities in dollars, so that they add up across underlyings."""

import numpy as np
import pandas as pd

from riskengine.arrays import Float64Array
from riskengine.margin.book import Book
from riskengine.model.risk_model import RiskModel
from riskengine.products.registry import PRODUCTS

GREEKS = ("delta", "gamma", "vega", "theta")


def dollar_greeks(book: Book, model: RiskModel) -> Float64Array:
    """(holdings, GREEKS).

    Delta is dollars of the underlying, and gamma is the rise in that when the underlying gains 1%.
    Vega is the gain on one vol point, and theta on one calendar day.
    """
    contracts = book.contracts
    greeks = np.zeros((len(contracts), len(GREEKS)))
    code, products = pd.factorize(contracts["product"])
    for i, name in enumerate(products):
        own = PRODUCTS[name].greeks(contracts[code == i], model.market)
        greeks[code == i] = own[list(GREEKS)].to_numpy()
    spot = (contracts["exposure"] / contracts["multiplier"]).to_numpy()
    greeks[:, 0] *= spot
    greeks[:, 1] *= spot**2 / 100
    return np.asarray(book.units[:, None] * greeks[book.contract] + 0.0)
