import numpy as np
import pytest

from pivots.moves import call_delta, delta_weights, log_vol_moves
from pivots.scheme import SCHEMES
from pivots.smile import log_moneyness_at_delta, smile_vol

SKEW = np.array([0.03, 0.2, -0.7, 0.0, 0.1])
FLAT = np.array([0.04, 0.0, 0.0, 0.0, 0.1])


def test_a_strike_at_the_forward_has_the_textbook_delta():
    assert call_delta(FLAT, 1.0, 0.0) == pytest.approx(0.5398278)  # N(0.1)


@pytest.mark.parametrize(
    ("delta", "shares"),
    [
        (0.05, (1, 0, 0)),
        (0.25, (1, 0, 0)),
        (0.40, (0.4, 0.6, 0)),
        (0.50, (0, 1, 0)),
        (0.70, (0, 0.2, 0.8)),
        (0.75, (0, 0, 1)),
    ],
)
def test_shares_are_linear_in_delta_and_flat_at_high_strikes(delta, shares):
    k = log_moneyness_at_delta(SKEW, 0.5, delta)
    assert delta_weights(SKEW, 0.5, k) == pytest.approx(shares, abs=1e-8)


def test_the_low_strike_wing_moves_less_as_its_variance_rises():
    edge = smile_vol(SKEW, log_moneyness_at_delta(SKEW, 0.5, 0.75))
    share = (edge / smile_vol(SKEW, -0.8)) ** 2
    assert share < 0.5
    assert delta_weights(SKEW, 0.5, -0.8) == pytest.approx((0, 0, share))


def test_a_wing_below_the_smile_s_body_is_not_scaled_up():
    falling = np.array([0.03, 0.1, 1.0, 0.0, 0.1])
    assert delta_weights(falling, 0.5, -0.8) == pytest.approx((0, 0, 1))


def test_a_contract_on_a_pivot_takes_that_pivot_s_move():
    scheme = SCHEMES[9]
    years, smiles = scheme.days / 365, np.tile(SKEW, (9, 1))
    k = log_moneyness_at_delta(smiles, years, scheme.deltas / 100)[:, None]
    moves = np.linspace(-0.2, 0.2, 9)[:, None]
    assert log_vol_moves(smiles, years, k, moves, scheme) == pytest.approx(moves, abs=1e-8)


@pytest.mark.parametrize(("days", "scale"), [(1, 2), (15, 2**0.4), (100, 1), (1460, 0.5)])
def test_a_level_move_is_scaled_off_the_grid_of_tenors(days, scale):
    years, k, level = np.array([days / 365]), np.zeros((1, 1)), np.full((9, 1), 0.1)
    assert log_vol_moves(FLAT[None], years, k, level, SCHEMES[9]) == pytest.approx(0.1 * scale)
