"""The distribution that a smile implies, and the prices that no distribution could give."""

import numpy as np
import pandas as pd

from pivots.smile import PARAMETERS, log_moneyness_at_delta, smile_vol
from riskengine.arrays import BoolArray, Float64Array
from riskengine.pricing import vanilla
from riskengine.pricing.terms import OptionTerms

# Strikes in at-the-money deviations from the forward, crowded where the mass is.
_PLACES = np.sinh(np.linspace(-1, 1, 161) * np.arcsinh(14))
_STEP = 0.005  # of a deviation, for the second difference
_LEAST_BREACH = 0.005  # dollars a share: less is rounding
_LEAST_VOL_BREACH = 1e-4
_CALENDAR_DELTAS = np.linspace(0.1, 0.9, 9)
_BREACH = ["kind", "expiry", "strike", "right", "size", "tradable"]


def undiscounted_price(
    is_call: BoolArray, strike: Float64Array, years: Float64Array, vol: Float64Array
) -> Float64Array:
    """European prices on a forward of 1. The arguments broadcast."""
    is_call, strike, years, vol = np.broadcast_arrays(is_call, strike, years, vol)
    terms = OptionTerms.of(is_call, False, 1.0, strike, years)
    return vanilla.price(terms, vol.ravel()).reshape(vol.shape)


def implied_density(smiles: Float64Array, years: Float64Array) -> tuple[Float64Array, Float64Array]:
    """Strikes over the forward, and ``exp(rT) d2C/dK2`` there: each is (smiles, points)."""
    smiles, years = smiles[:, None], years[:, None]
    deviation = smile_vol(smiles, 0.0) * np.sqrt(years)
    strike = np.exp(deviation * _PLACES)
    step = _STEP * deviation * strike
    # A put bends as its call does, and out of the money no digits are lost to intrinsic value.
    low, middle, high = (
        undiscounted_price(strike >= 1, moved, years, smile_vol(smiles, np.log(moved)))
        for moved in (strike - step, strike, strike + step)
    )
    return strike, (low - 2 * middle + high) / step**2


def quote_breaches(quotes: pd.DataFrame) -> pd.DataFrame:
    """Vertical spreads and butterflies of neighbouring strikes whose marks add up to a credit.

    ``size`` is that credit in dollars a share. It is ``tradable`` if one is left after buying at
    the offers and selling at the bids.
    """
    quotes = quotes.sort_values(["root", "expiry", "right", "strike"]).reset_index(drop=True)
    prices = ["strike", "mark", "bid", "ask"]
    series = quotes.groupby(["root", "expiry", "right"], observed=True)[prices]
    lower, higher = series.shift(1), series.shift(-1)
    dearer = lower.where(quotes["right"] == "C", higher, axis=0)
    share = (higher["strike"] - quotes["strike"]) / (higher["strike"] - lower["strike"])

    def credits(sold: str, bought: str) -> dict[str, pd.Series]:
        wings = share * lower[bought] + (1 - share) * higher[bought]
        return {"vertical": quotes[sold] - dearer[bought], "butterfly": quotes[sold] - wings}

    firm = credits("bid", "ask")
    found = (
        quotes.assign(kind=kind, size=size, tradable=firm[kind] > _LEAST_BREACH)
        for kind, size in credits("mark", "mark").items()
    )
    return pd.concat([rows.loc[rows["size"] > _LEAST_BREACH, _BREACH] for rows in found])


def calendar_breaches(slices: pd.DataFrame) -> Float64Array:
    """(slices,) by how much vol a smile falls short of the total variance of the one before.

    It is the worst over call deltas from 10 to 90, at a fixed strike over forward.
    """
    smiles = slices[list(PARAMETERS)].to_numpy()[:, None]
    years = slices["years"].to_numpy()[:, None]
    k = log_moneyness_at_delta(smiles[1:], years[1:], _CALENDAR_DELTAS)
    least = smile_vol(smiles[:-1], k) * np.sqrt(years[:-1] / years[1:])
    short = (least - smile_vol(smiles[1:], k)).max(axis=1)
    return np.append(0.0, np.where(short > _LEAST_VOL_BREACH, short, 0))
