"""Seeded, simulated option chains with their scenarios, for the pricing benchmarks and tests."""

from dataclasses import dataclass

import numpy as np

from pivots.scheme import SCHEMES
from pivots.smile import smile_vol
from riskengine.arrays import Float32Array, Float64Array
from riskengine.pricing.repricing import Moves, prepare_moves
from riskengine.pricing.terms import OptionTerms
from riskengine.pricing.vanilla import price

HORIZON = 2 / 365
SCHEME = SCHEMES[9]
_EXPIRY_DAYS = np.array([7, 21, 49, 77, 140, 231, 413, 777])
_STRIKES = 7  # for each expiry, each with a call and a put


@dataclass(frozen=True)
class Chain:
    """One underlying's 112 contracts, sorted by expiry."""

    terms: OptionTerms
    vol: Float64Array
    smile: Float64Array
    mark: Float64Array
    price_moves: Float32Array
    pivot_moves: Float32Array

    def moves(self) -> Moves:
        return prepare_moves(self.price_moves, self.pivot_moves, SCHEME)


def simulated_chain(seed: int, american: bool, scenarios: int = 10_000) -> Chain:
    """Two seeds in five pay quarterly dividends, and all have a little carry of either sign."""
    rng = np.random.default_rng(seed)
    level, spot = np.exp(rng.uniform(np.log(0.15), np.log(0.9))), np.exp(rng.uniform(2, 6))
    years = np.repeat(_EXPIRY_DAYS + rng.integers(-4, 5), 2 * _STRIKES) / 365
    reach = np.repeat(rng.uniform(-2.5, 2, len(years) // 2), 2)
    strike = spot * np.exp(np.clip(reach * level * np.sqrt(years), -1.5, 1))
    ex_dates = (rng.integers(1, 92) + 91 * np.arange(10)) / 365
    amount = spot * rng.uniform(0.002, 0.012) * (seed % 5 < 2)
    terms = OptionTerms.of(
        np.arange(len(years)) % 2 == 0,
        american,
        spot,
        strike,
        years,
        rate=0.04,
        carry=rng.normal(0, 0.005),
        dividends=[(when, amount) for when in ex_dates],
    )
    width = 0.6 * level * np.sqrt(years)
    rise = 0.25 * level**2
    smile = np.column_stack(np.broadcast_arrays(level**2 - rise, rise / width, -0.6, 0.0, width))
    vol = smile_vol(smile, np.log(strike / terms.forward)) * rng.uniform(0.98, 1.02, len(years))
    return Chain(terms, vol, smile, price(terms, vol), *_scenarios(rng, level, scenarios))


def _scenarios(
    rng: np.random.Generator, level: float, count: int
) -> tuple[Float32Array, Float32Array]:
    """Two-day Student t moves, bounded at ten standard deviations, with vols against the price."""
    draws = rng.standard_normal((2 + len(SCHEME), count)) * np.sqrt(3 / rng.chisquare(5, count))
    pivots = np.clip(-0.6 * draws[0] + 0.74 * draws[1] + 0.3 * draws[2:], -10, 10)
    pivots *= 0.08 * (SCHEME.days[:, None] / 30) ** -0.35
    prices = np.clip(draws[0], -10, 10) * level * np.sqrt(2 / 252)
    return prices.astype(np.float32), pivots.astype(np.float32)
