from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from riskengine.pricing.reference import accurate_price
from riskengine.pricing.terms import OptionTerms
from riskengine.pricing.vanilla import greeks, price

CALL, PUT = True, False

# is call, is American, spot, strike, days, rate, yield, vol, and QuantLib 1.44's price
KNOWN = [
    (CALL, False, 100, 100, 365, 0.02, 0, 0.3, 12.82158),
    (PUT, True, 100, 105, 365, 0.05, 0.01, 0.3, 12.8940),
    (PUT, True, 100, 130, 730, 0.05, 0, 0.25, 30.7114),
    (PUT, True, 40, 100, 730, 0.05, 0, 0.3, 60),
    (CALL, True, 90, 80, 182, 0.01, 0.11, 0.6, 17.5631),
    (PUT, True, 50, 50, 200, 0.06, 0.01, 0.002, 0.0007),
    (CALL, True, 60, 50, 730, -0.03, 0, 0.04, 10),
]


@pytest.mark.parametrize(("pricer", "share_of_spot"), [(accurate_price, 1e-5), (price, 5e-5)])
@pytest.mark.parametrize("known", KNOWN)
def test_known_prices(known, pricer, share_of_spot):
    is_call, american, spot, strike, days, rate, carry, vol, expected = known
    terms = OptionTerms.of(is_call, american, spot, strike, days / 365, rate, carry)
    tolerance = share_of_spot * spot if american else 5e-6
    assert pricer(terms, vol) == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("pricer", [accurate_price, price])
def test_a_call_is_exercised_for_a_dividend_on_the_eve_of_its_expiry(pricer):
    terms = OptionTerms.of(CALL, True, 150, 140, 30 / 365, 0.04, 0, [(29 / 365, 2.5)])
    assert pricer(terms, 0.22) == pytest.approx(10.96, abs=0.005)


@pytest.mark.parametrize(
    ("american", "dividends", "count", "accurate", "fast"),
    [
        (False, False, 200, 1e-10, 1e-10),
        (False, True, 200, 1e-10, 1e-10),
        (True, False, 200, 1e-3, 2e-2),
        (True, True, 40, 5e-3, 2e-2),
    ],
)
def test_prices_match_quantlib(
    random_options, quantlib_options, american, dividends, count, accurate, fast
):
    terms, vol = random_options(count, american, dividends)
    # QuantLib's grid does not let a call be exercised between an ex-date and an expiry on one day.
    apart = np.abs(terms.dividend_years - terms.years[:, None]).min(axis=1) > 1e-6
    terms, vol = terms.take(apart), vol[apart]
    expected = [option.NPV() for option in quantlib_options(terms, vol)]
    assert accurate_price(terms, vol) == pytest.approx(expected, abs=accurate)
    assert price(terms, vol) == pytest.approx(expected, abs=fast)


@pytest.mark.parametrize("pricer", [accurate_price, price])
def test_a_dividend_on_the_expiry_date_is_as_good_as_a_lower_strike(pricer):
    american = OptionTerms.of(CALL, True, 100, [80, 100, 125], 2.0, 0.04, 0, [(2.0, 1.5)])
    european = replace(american, is_american=np.zeros(3), strike=american.strike - 1.5)
    assert pricer(american, 0.5) == pytest.approx(price(european, 0.5), abs=5e-3)


def test_a_price_does_not_depend_on_the_options_beside_it(random_options):
    terms, vol = random_options(150, american=True, dividends=True)
    alone = [price(terms.take(slice(i, i + 1)), vol[i])[0] for i in range(len(terms))]
    assert np.array_equal(price(terms, vol), alone)


def test_extreme_terms_give_finite_prices_and_greeks_within_the_bounds():
    axes = ([CALL, PUT], [1e-3, 100, 1e4], [0, 1e-4, 0.1, 10], [-0.05, 0, 0.2], [-0.3, 0, 1.5])
    is_call, strike, years, rate, carry, vol = np.array(list(product(*axes, [0, 1e-6, 0.3, 10]))).T
    for dividends in ([], [(0.05, 2.0)], [(0.05, 500.0)]):
        terms = OptionTerms.of(is_call, True, 100, strike, years, rate, carry, dividends)
        american = price(terms, vol)
        european = price(replace(terms, is_american=np.zeros(len(terms))), vol)
        assert np.all(american >= np.maximum(european, terms.intrinsic))
        assert np.isfinite([american, *vars(greeks(terms, vol)).values()]).all()


def test_at_zero_days_the_price_is_intrinsic_and_only_delta_is_left():
    terms = OptionTerms.of([CALL, PUT, CALL], [True, False, True], 100, [90, 104, 120], 0.0, 0.05)
    found = greeks(terms, 0.3)
    assert price(terms, 0.3) == pytest.approx([10, 4, 0])
    assert found.delta == pytest.approx([1, -1, 0])
    assert not np.any([found.gamma, found.vega, found.theta])


def test_a_missing_vol_is_not_priced():
    assert np.isnan(price(OptionTerms.of(PUT, [True, False], 100, 120, 1.0, 0.05), np.nan)).all()


def test_european_greeks_match_quantlib(random_options, quantlib_options):
    terms, vol = random_options(100, american=False)
    found, options = greeks(terms, vol), quantlib_options(terms, vol)
    close = {"rel": 1e-3, "abs": 1e-6}
    assert found.delta == pytest.approx([option.delta() for option in options], **close)
    assert found.gamma == pytest.approx([option.gamma() for option in options], **close)
    assert found.vega == pytest.approx([option.vega() / 100 for option in options], **close)
    assert found.theta == pytest.approx([option.theta() / 365 for option in options], **close)


def test_american_greeks_match_differences_of_quantlib_s_prices(quantlib_options):
    terms = OptionTerms.of(PUT, True, 100, [80, 100, 115, 200], 1.0, 0.05, 0.01)

    def value(spot=0.0, vol=0.0, days=0):
        moved = replace(terms, spot=terms.spot + spot, years=terms.years + days / 365)
        return np.array([option.NPV() for option in quantlib_options(moved, np.full(4, 0.3 + vol))])

    found, close = greeks(terms, 0.3), {"rel": 0.02, "abs": 1e-5}
    assert found.delta == pytest.approx((value(1) - value(-1)) / 2, abs=1e-3)
    assert found.gamma == pytest.approx(value(1) + value(-1) - 2 * value(), **close)
    assert found.vega == pytest.approx(value(vol=0.005) - value(vol=-0.005), **close)
    assert found.theta == pytest.approx(value(days=-1) - value(), **close)
