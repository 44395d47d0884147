"""The list of products. To add one, write its module and name it here."""

import numpy as np
import pandas as pd

from riskengine.calibration.market_state import MarketState
from riskengine.market.schema import conform
from riskengine.products.cash import Cash
from riskengine.products.options import Options
from riskengine.products.product import TERMS, Product
from riskengine.products.stocks import Stocks

# The first product to claim a holding gets it, so the special ones come first.
PRODUCTS: dict[str, Product] = {product.name: product for product in (Cash(), Options(), Stocks())}

_NUMBERS = ["mark", "multiplier", "value", "exposure"]
_TEXTS = ["product", "contract", "factor", "problem", "fallback"]


def value_contracts(terms: pd.DataFrame, market: MarketState) -> pd.DataFrame:
    """``Product.value`` for any rows, in their order, with ``product`` and ``derivative``."""
    parts = []
    unclaimed = np.ones(len(terms), dtype=bool)
    for name, product in PRODUCTS.items():
        if not unclaimed.any():
            break
        claimed = unclaimed & product.claims(terms, market)
        if claimed.any():
            parts.append(product.value(terms[claimed], market).assign(product=name))
            unclaimed &= ~claimed
    if unclaimed.any() or not parts:
        rest = terms[unclaimed]
        kind = rest["kind"].astype("str").str.replace("_", " ")
        parts.append(rest.assign(problem="there is no way to value this " + kind))
    contracts = pd.concat(parts).reindex(terms.index)
    for column in _NUMBERS:
        contracts[column] = contracts[column].astype(float) if column in contracts else np.nan
    for column in _TEXTS:
        contracts[column] = (
            contracts[column].astype("str").fillna("") if column in contracts else ""
        )
    derivatives = [name for name, product in PRODUCTS.items() if product.derivative]
    contracts["derivative"] = contracts["product"].isin(derivatives)
    unmarked = (contracts["problem"] == "") & ~np.isfinite(contracts[_NUMBERS]).all(axis=1)
    contracts.loc[unmarked, "problem"] = "its terms and the market data give no finite price"
    return contracts


def listed_terms(market: MarketState) -> pd.DataFrame:
    """The ``TERMS`` of everything that the market lists."""
    listed = (product.listed(market) for product in PRODUCTS.values())
    parts = [conform("positions", part)[TERMS] for part in listed if len(part)]
    return pd.concat(parts, ignore_index=True)
