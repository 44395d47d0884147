"""How the pivots' moves reach a contract, which has a fixed strike where they have fixed deltas.

Plain float64 throughout. ``k`` is ln(strike / forward), and a smile is a row of raw SVI terms.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pivots.scheme import Scheme
from pivots.smile import log_moneyness_at_delta, smile_vol

Floats = NDArray[np.float64]


def call_delta(smile: Floats, years: ArrayLike, k: ArrayLike) -> Floats:
    """A strike's place on the smile: its forward call delta, from 0 to 1, at the smile's vol."""
    from scipy.special import ndtr

    deviation = smile_vol(smile, k) * np.sqrt(years)
    return np.asarray(ndtr(deviation / 2 - np.asarray(k) / deviation))


def delta_weights(smile: Floats, years: ArrayLike, k: ArrayLike) -> Floats:
    """Shares (..., 3) that a strike takes of the log moves at deltas 25, 50 and 75.

    They are linear in delta, and flat outside. Below the strike of delta 75 they shrink with the
    variance, because a steep put wing moves less, in proportion, than the body of the smile.
    """
    delta = call_delta(smile, years, k)
    place = np.clip(4 * delta - 2, -1, 1)
    edge = smile_vol(smile, log_moneyness_at_delta(smile, years, 0.75))
    wing = np.where(delta > 0.75, np.minimum((edge / smile_vol(smile, k)) ** 2, 1), 1)
    shares = (np.maximum(-place, 0), 1 - np.abs(place), np.maximum(place, 0) * wing)
    return np.stack(shares, axis=-1)


def log_vol_moves(
    smile: Floats, years: Floats, k: Floats, pivot_moves: Floats, scheme: Scheme
) -> Floats:
    """The pivots' log move (n, scenarios) at each contract's place.

    ``smile`` is (n, 5), ``years`` (n,) and positive, ``k`` (n, scenarios) at each scenario's
    forward, and ``pivot_moves`` (pivots, scenarios).
    """
    at_tenor = scheme.weights(365 * years) @ pivot_moves
    shares = delta_weights(smile[:, None], years[:, None], k)
    return np.asarray(np.einsum("nsd,nds->ns", shares, at_tenor))
