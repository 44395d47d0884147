from itertools import product

import numpy as np
import pytest

from riskengine.pricing.implied import OK, TOO_HIGH, TOO_LOW, implied_vol
from riskengine.pricing.terms import OptionTerms
from riskengine.pricing.vanilla import greeks, price


def test_european_vols_come_back_from_the_far_wings_too():
    grid = product([-20, -8, -2, -1e-3, 0, 1e-3, 2, 8, 20], [1e-3, 0.05, 0.3, 1.0])
    reach, vol = np.array([*grid, (0, 6.0), (1, 4.0)]).T
    terms = OptionTerms.of(reach > 0, False, 100, 100 * np.exp(reach * vol), 1.0)
    found, status = implied_vol(terms, price(terms, vol))
    assert np.all(status == OK)
    assert found == pytest.approx(vol, rel=1e-7)


@pytest.mark.parametrize(("american", "tolerance"), [(False, 1e-8), (True, 1e-3)])
def test_vols_of_quantlib_s_prices(random_options, quantlib_options, american, tolerance):
    terms, vol = random_options(200, american, seed=1)
    prices = np.array([option.NPV() for option in quantlib_options(terms, vol)])
    telling = greeks(terms, vol).vega > 0.01
    assert telling.sum() > 150
    assert implied_vol(terms, prices)[0][telling] == pytest.approx(vol[telling], abs=tolerance)


def test_an_american_vol_gives_its_quote_back(random_options):
    terms, vol = random_options(3000, american=True, dividends=True)
    quotes = np.round(price(terms, vol), 2)
    found, status = implied_vol(terms, quotes)
    solved = status == OK
    assert np.all(solved | (quotes < price(terms, 1e-4) + 0.005))
    assert price(terms, found)[solved] == pytest.approx(quotes[solved], abs=2e-3)


@pytest.mark.parametrize(
    ("is_call", "american", "strike", "years", "quote", "expected"),
    [
        (True, False, 90, 1, 10.0, TOO_LOW),
        (True, False, 150, 1, 0.0, TOO_LOW),
        (True, True, 100, 1, np.nan, TOO_LOW),
        (True, False, 90, 1, 100.0, TOO_HIGH),
        (False, True, 250, 2, 150.0, TOO_LOW),
        (False, True, 112.3, 1, 12.3, TOO_LOW),
        (False, False, 250, 2, 150.0, OK),
        (False, False, 100, 2, 92.0, TOO_HIGH),
        (False, True, 100, 2, 92.0, OK),
        (False, True, 100, 2, 100.0, TOO_HIGH),
        (False, True, 110, 0, 10.0, TOO_LOW),
        (False, True, 110, 0, 11.0, TOO_HIGH),
    ],
)
def test_a_price_outside_the_bounds_says_which(is_call, american, strike, years, quote, expected):
    vol, status = implied_vol(OptionTerms.of(is_call, american, 100, strike, years, 0.05), quote)
    assert status == expected
    assert np.isnan(vol) == (expected != OK)


def test_a_call_below_the_value_of_exercise_before_an_ex_date_is_too_low():
    terms = OptionTerms.of(True, True, 100, [50, 50], 0.5, 0.05, 0, [(0.4, 3.0)])
    floor = 100 - 50 * np.exp(-0.05 * 0.4)
    assert list(implied_vol(terms, [floor - 0.01, floor + 0.05])[1]) == [TOO_LOW, OK]


def test_no_options_give_no_vols():
    vol, status = implied_vol(OptionTerms.of(True, True, 100, [], 1.0), [])
    assert vol.shape == status.shape == (0,)
