"""Full revaluation of one underlying's contracts in every scenario."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pivots.moves import log_vol_moves
from pivots.scheme import Scheme
from pivots.smile import smile_vol
from riskengine.arrays import Float32Array, Float64Array, IntArray
from riskengine.pricing.reference import accurate_price
from riskengine.pricing.terms import INSTANT, OptionTerms


@dataclass(frozen=True)
class Moves:
    """One underlying's scenarios. Column ``j`` of a result is scenario ``order[j]``."""

    price: Float64Array
    pivots: Float64Array | None
    scheme: Scheme
    order: IntArray


def prepare_moves(price_moves: ArrayLike, pivot_moves: ArrayLike | None, scheme: Scheme) -> Moves:
    """Sort log moves of the price (S,) and of the pivots (pivots, S) by the price move."""
    price = np.asarray(price_moves, dtype=np.float64)
    order = np.argsort(price)
    pivots = None if pivot_moves is None else np.asarray(pivot_moves, dtype=np.float64)[:, order]
    return Moves(price[order], pivots, scheme, order)


def reprice(
    terms: OptionTerms,
    vol: Float64Array,
    smile: Float64Array,
    mark: Float64Array,
    moves: Moves,
    horizon_years: float,
) -> Float32Array:
    """Scenario prices less marks, (n, S). For now early exercise keeps today's premium."""
    european = replace(terms, is_american=np.zeros(len(terms), dtype=bool))
    european_mark = np.where(terms.is_american, accurate_price(european, vol), mark)
    changes = reprice_reference(european, vol, smile, european_mark, moves, horizon_years)
    return changes.astype(np.float32)


def reprice_reference(
    terms: OptionTerms,
    vol: Float64Array,
    smile: Float64Array,
    mark: Float64Array,
    moves: Moves,
    horizon_years: float,
) -> Float64Array:
    """What ``reprice`` approximates, with an accurate solve for each contract and scenario."""
    shape = (len(terms), len(moves.order))
    when, amounts = terms.dividend_years[terms.schedule], terms.dividend_amounts[terms.schedule]
    until = np.minimum(terms.years, horizon_years)[:, None] + INSTANT
    paid = np.sum(amounts * ((when > INSTANT) & (when <= until)), axis=1)
    moved = terms.spot[:, None] * np.exp(moves.price)
    years = np.maximum(terms.years - horizon_years, 0)
    aged = replace(terms, years=years, dividend_years=terms.dividend_years - horizon_years)
    later = replace(
        aged.take(np.repeat(np.arange(shape[0]), shape[1])),
        spot=np.maximum(moved - paid[:, None], 1e-6 * moved).ravel(),
    )
    k = np.log(later.strike / later.forward).reshape(shape)
    today = smile_vol(smile, np.log(terms.strike / terms.forward))
    vols = vol[:, None] * (smile_vol(smile[:, None], k) / today[:, None])
    if moves.pivots is not None:
        vols *= np.exp(log_vol_moves(smile, np.maximum(years, 1e-9), k, moves.pivots, moves.scheme))
    return accurate_price(later, vols.ravel()).reshape(shape) - mark[:, None]
