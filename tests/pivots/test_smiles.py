import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

from pivots.smile import log_moneyness_at_delta, smile_vol
from pivots.svi import fit_smiles
from pivots.term import TermStructure
from pivots.variance import implied_variance

SKEW = np.array([0.02, 0.15, -0.6, 0.05, 0.15])
FLAT = np.array([0.09, 0.0, 0.0, 0.0, 0.1])


def fit(k, vol, years=0.5, error=0.005):
    k, vol = np.array(k, dtype=float), np.array(vol, dtype=float)
    one, bounds = np.array([0, 1]), np.array([0, len(k)])
    return fit_smiles(one, bounds, np.array([years]), k, vol, np.full(len(k), error), 4)[0]


def test_the_strike_at_a_delta_has_that_delta():
    deltas = np.array([0.02, 0.25, 0.5, 0.75, 0.98])
    k = log_moneyness_at_delta(SKEW, 0.7, deltas)
    deviation = smile_vol(SKEW, k) * np.sqrt(0.7)
    assert norm.cdf(deviation / 2 - k / deviation) == pytest.approx(deltas, abs=1e-9)


def test_a_planted_smile_comes_back():
    k = np.linspace(-0.5, 0.35, 40)
    assert smile_vol(fit(k, smile_vol(SKEW, k)), k) == pytest.approx(smile_vol(SKEW, k), abs=2e-4)


def test_a_fifth_of_the_quotes_may_be_junk():
    random = np.random.default_rng(1)
    k = np.linspace(-0.5, 0.35, 40)
    vol = smile_vol(SKEW, k) * np.exp(random.normal(0, 0.005, 40))
    vol[2::5] *= random.uniform(1.3, 3, 8)
    assert smile_vol(fit(k, vol), k) == pytest.approx(smile_vol(SKEW, k), abs=0.004)


@pytest.mark.parametrize("k", [[0.02], [-0.1, 0.1], [-0.2, 0, 0.15], [-0.2, -0.1, 0, 0.15]])
def test_a_few_quotes_give_a_tame_smile_near_them(k):
    smile = fit(k, smile_vol(SKEW, k))
    assert smile_vol(smile, k) == pytest.approx(smile_vol(SKEW, k), abs=0.003)
    wide = np.linspace(-0.5, 0.5, 11)
    assert np.abs(np.log(smile_vol(smile, wide) / smile_vol(SKEW, wide))).max() < np.log(2)


def test_noise_in_the_quotes_hardly_moves_the_smile():
    random = np.random.default_rng(2)
    k, wide = np.linspace(-0.25, 0.2, 12), np.array([-0.35, -0.1, 0, 0.1, 0.3])
    draws = smile_vol(SKEW, k) * np.exp(random.normal(0, 0.01, (60, 12)))
    spread = np.log([smile_vol(fit(k, vol, error=0.01), wide) for vol in draws]).std(axis=0)
    assert spread[1:4].max() < 1.2 * 0.01 * np.sqrt(5 / 12)  # Five parameters, twelve quotes.
    assert spread.max() < 0.03


@given(
    st.lists(st.tuples(st.floats(-2, 2), st.floats(0.01, 6)), min_size=1, max_size=12),
    st.floats(0.002, 3),
)
def test_any_quotes_give_a_positive_smile_with_bounded_wings(quotes, years):
    a, b, rho, _, sigma = fit(*zip(*quotes, strict=True), years)
    assert b >= 0
    assert abs(rho) <= 1
    assert sigma > 0
    assert a + b * sigma * np.sqrt(1 - rho**2) > 0
    assert b * (1 + abs(rho)) * years < 2


def structure(smiles, years, sloped=False):
    return TermStructure(np.array([0, 2]), np.array(years), np.array(smiles), np.array([sloped]))


def test_total_variance_is_linear_between_expiries():
    later = np.array([0.03, 0.08, -0.5, 0.1, 0.25])
    term = structure([SKEW, later], [0.25, 1.0])
    own, between = term.smiles_at(np.zeros(2, dtype=int), np.array([0.25, 0.5]))
    k = np.linspace(-0.25, 0.2, 10)
    total = 2 / 3 * 0.25 * smile_vol(SKEW, k) ** 2 + 1 / 3 * smile_vol(later, k) ** 2
    assert (own == SKEW).all()
    assert smile_vol(between, k) == pytest.approx(np.sqrt(total / 0.5), abs=3e-4)


@pytest.mark.parametrize(("years", "nearest"), [(0.02, 0.25), (3.0, 1.0)])
def test_beyond_the_expiries_each_delta_keeps_its_vol(years, nearest):
    smile = structure([SKEW, SKEW], [0.25, 1.0]).smiles_at(np.array([0]), np.array([years]))[0]
    deltas = [0.25, 0.5, 0.75]
    expected = smile_vol(SKEW, log_moneyness_at_delta(SKEW, nearest, deltas))
    found = smile_vol(smile, log_moneyness_at_delta(smile, years, deltas))
    assert found == pytest.approx(expected, abs=1e-3)


def test_a_sloped_extension_is_bounded():
    term = structure([FLAT, FLAT * [0.1, 1, 1, 1, 1]], [0.25, 0.3], sloped=True)
    smiles = term.smiles_at(np.zeros(2, dtype=int), np.array([0.0, 0.05]))
    assert smile_vol(smiles, 0.0) == pytest.approx(0.6)


@pytest.mark.parametrize("years", [1 / 365, 0.1, 3.0])
def test_a_flat_smile_implies_its_own_variance(years):
    assert implied_variance(FLAT, years) == pytest.approx(0.09, rel=1e-7)


def test_implied_variance_is_the_mean_variance_over_d2():
    """Gatheral's identity, which uses no option price."""

    def d2(k):
        deviation = smile_vol(SKEW, k) * np.sqrt(0.5)
        return -k / deviation - deviation / 2

    def density(k):
        return smile_vol(SKEW, k) ** 2 * norm.pdf(d2(k)) * (d2(k - 1e-5) - d2(k + 1e-5)) / 2e-5

    expected = quad(density, -12, 4, points=[-1, 0, 1])[0]
    assert implied_variance([SKEW, FLAT], [0.5, 1]) == pytest.approx([expected, 0.09], rel=1e-4)
