from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from bench.chains import HORIZON, SCHEME, simulated_chain
from riskengine.errors import RiskEngineError
from riskengine.pricing.reference import accurate_price
from riskengine.pricing.repricing import prepare_moves, reprice, reprice_reference
from riskengine.pricing.terms import OptionTerms
from riskengine.pricing.vanilla import price

FLAT = np.array([0.04, 0.0, 0.0, 0.0, 0.1])


def contracts(chain, rows=slice(None)):
    return chain.terms.take(rows), chain.vol[rows], chain.smile[rows], chain.mark[rows]


def frozen(terms, vol, growth, horizon=HORIZON):
    """Scenario prices, not changes, for rising factors of the spot."""
    moves, mark = prepare_moves(np.log(growth), None, SCHEME), price(terms, vol)
    return reprice(terms, vol, FLAT, mark, moves, horizon) + mark[:, None]


def test_scenarios_are_sorted_by_price_and_ties_keep_their_order():
    moves = np.random.default_rng(0).standard_t(3, 5000).round(2).astype(np.float32) + 0
    assert np.array_equal(prepare_moves(moves, None, SCHEME).order, moves.argsort(kind="stable"))


@pytest.mark.parametrize(("seed", "count"), [(0, 10_000), (1, 1), (2, 17), (4, 49), (5, 1003)])
@pytest.mark.parametrize("vols_move", [True, False])
def test_european_changes_match_the_reference(seed, count, vols_move):
    chain = simulated_chain(seed, american=False, scenarios=count)
    moves = prepare_moves(chain.price_moves, chain.pivot_moves if vols_move else None, SCHEME)
    inputs = (*contracts(chain, slice(None, None, 3)), moves, HORIZON)
    changes = reprice(*inputs)
    assert changes.dtype == np.float32
    assert np.abs(changes - reprice_reference(*inputs)).max() < 1e-5 * chain.terms.spot[0]


def test_a_smile_with_a_sharp_corner_is_followed():
    chain = simulated_chain(4, american=False)
    terms, vol, smile, mark = contracts(chain, slice(None, None, 5))
    smile = smile * [1, 3, 1, 1, 1e-4]
    inputs = (terms, vol, smile, mark, chain.moves(), HORIZON)
    assert np.abs(reprice(*inputs) - reprice_reference(*inputs)).max() < 1e-5 * terms.spot[0]


@pytest.mark.parametrize("seed", [0, 1, 2, 6])
def test_american_changes_match_the_reference(seed):
    chain = simulated_chain(seed, american=True)
    terms, vol, smile, mark = contracts(chain, slice(None, None, 3))
    moves, columns = chain.moves(), [10, 900, 5000, 8000, 9990]
    few = prepare_moves(moves.price[columns], moves.pivots[:, columns], SCHEME)
    today = accurate_price(terms, vol, 2000)
    expected = reprice_reference(terms, vol, smile, today, few, HORIZON, 2000)
    changes = reprice(terms, vol, smile, mark, moves, HORIZON)[:, columns]
    assert np.abs(changes - expected).max() < 2e-4 * terms.spot[0]


def test_the_reference_is_a_plain_revaluation_when_the_smile_is_flat(quantlib_options):
    today = OptionTerms.of([True, False], True, 100, 105, 184 / 365, 0.05, 0.03)
    later = replace(today, spot=today.spot * 0.9, years=today.years - HORIZON)
    moves = prepare_moves([np.log(0.9)], np.full((9, 1), np.log(1.2)), SCHEME)
    found = reprice_reference(
        today, np.full(2, 0.25), np.tile(FLAT, (2, 1)), np.zeros(2), moves, HORIZON
    )
    expected = [option.NPV() for option in quantlib_options(later, np.full(2, 0.3))]
    assert found[:, 0] == pytest.approx(expected, abs=1e-3)


def test_a_row_is_the_same_whatever_else_is_in_the_call():
    chain = simulated_chain(5, american=True, scenarios=1003)
    moves, rows = chain.moves(), np.random.default_rng(0).permutation(112)[:40]
    together = reprice(*contracts(chain), moves, HORIZON)
    assert np.array_equal(reprice(*contracts(chain, rows), moves, HORIZON), together[rows])
    assert np.array_equal(reprice(*contracts(chain, rows[:1]), moves, HORIZON), together[rows[:1]])


def test_with_no_time_and_no_move_nothing_changes_and_nothing_jumps():
    chain = simulated_chain(0, american=True, scenarios=1)
    moves = prepare_moves([0, 1e-7], np.zeros((9, 2)), SCHEME)
    changes = reprice(*contracts(chain), moves, 0)
    assert not changes[:, 0].any()
    assert np.abs(changes[:, 1]).max() < 1e-4 * chain.terms.spot[0]


def test_wide_stresses_of_a_quiet_stock_match_prices():
    is_call, strike, days = np.array(list(product([0, 1], [70, 98, 104, 130], [3, 40, 500]))).T
    terms = OptionTerms.of(is_call, True, 100, strike, days / 365, 0.05, 0.01, [(0.05, 1.0)])
    growth = np.linspace(0.5, 1.5, 11)
    expected = [accurate_price(replace(terms, spot=terms.spot * g), 0.08, 1500) for g in growth]
    assert frozen(terms, 0.08, growth, 0) == pytest.approx(np.transpose(expected), abs=0.02)


def test_a_contract_that_expires_inside_the_horizon_pays_its_intrinsic_value():
    terms = OptionTerms.of([True, False], [False, True], 100, 100, 1 / 365, 0.05, 0, [(HORIZON, 3)])
    expected = np.array([[0, 0, 10], [10, 0, 0]])
    assert frozen(terms, 0.3, [0.9, 1, 1.1]) == pytest.approx(expected, abs=3e-4)


def test_only_an_american_call_keeps_a_dividend_that_goes_ex_inside_the_horizon():
    is_call, american, strike = [True, True, False], [True, False, True], [50, 50, 150]
    terms = OptionTerms.of(is_call, american, 100, strike, 0.02, 0.0, 0, [(1 / 365, 3.0)])
    assert frozen(terms, 0.2, [1.0])[:, 0] == pytest.approx([50, 47, 53], abs=1e-4)


@pytest.mark.parametrize("dividends", [[], [(1 / 365, 30.0), (0.05, 60.0)]])
@pytest.mark.parametrize("horizon", [0, HORIZON])
def test_extreme_terms_and_moves_stay_finite_and_above_the_floors(dividends, horizon):
    axes = ([0, 1], [0, 1], [1, 100, 2000], [0, 1 / 365, 0.1, 5], [-0.04, 0.1], [-0.2, 0.5])
    is_call, american, strike, years, rate, carry, vol = np.array(
        list(product(*axes, [0, 1e-5, 0.3, 8]))
    ).T
    terms = OptionTerms.of(is_call, american, 100, strike, years, rate, carry, dividends)
    growth, rng = np.geomspace(1e-12, 4, 70), np.random.default_rng(0)
    moves = prepare_moves(np.log(growth), rng.uniform(-1.4, 1.4, (9, 70)), SCHEME)
    mark = price(terms, vol)
    prices = reprice(terms, vol, [-0.1, 2, -0.9, 0, 0.1], mark, moves, horizon) + mark[:, None]
    assert np.all((prices >= 0) & (prices < 3e4))
    gain = np.where(is_call, 1, -1)[:, None] * (100 * growth - strike[:, None])
    assert np.all((prices > gain - 2e-3)[terms.is_american])


def test_a_nan_is_refused_rather_than_floored():
    chain = simulated_chain(0, american=True, scenarios=20)
    with pytest.raises(RiskEngineError, match="not a finite number"):
        reprice(chain.terms, np.nan, chain.smile, chain.mark, chain.moves(), HORIZON)
    with pytest.raises(RiskEngineError, match="not a finite number"):
        prepare_moves([0.1, np.nan], None, SCHEME)
