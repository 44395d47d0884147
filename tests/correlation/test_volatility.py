import numpy as np
import pytest

from correlation.garch import garch_filter, garch_variance
from correlation.volatility import blank_flat_runs, correlate, ewma_variance, standardise


@pytest.fixture
def changes():
    generator = np.random.default_rng(1)
    changes = (0.01 * generator.standard_t(4, (300, 3))).astype(np.float32)
    changes[generator.random(changes.shape) < 0.1] = np.nan
    return changes


def test_ewma_is_a_weighted_mean_of_the_days_with_data(changes):
    found = ewma_variance(changes, np.full(3, 4e-4), 0.97)
    for column, variance in zip(changes.T, found, strict=True):
        squares = column[np.isfinite(column)][::-1].astype(float) ** 2
        expected = 0.03 * 0.97 ** np.arange(len(squares)) @ squares + 0.97 ** len(squares) * 4e-4
        assert variance == pytest.approx(expected)


def test_a_change_is_standardised_by_the_day_before_and_clipped():
    changes = np.array([[0.02], [np.nan], [0.01], [-3.0], [0.01]], dtype=np.float32)
    standardise(changes, np.array([1e-4]), 0.9, 6.0)
    after_print = (0.9 * 1.3 + 0.1) * (0.9 + 0.1 * 36)
    assert changes[:, 0] == pytest.approx(
        [2, np.nan, 1.3**-0.5, -6, after_print**-0.5], nan_ok=True
    )


def test_only_long_runs_of_zeros_are_blanked():
    changes = np.array([[0, 0, 1, 0, 0, 0, 0, 1]], dtype=np.float32).T.copy()
    assert blank_flat_runs(changes, 3).tolist() == [4]
    assert np.flatnonzero(np.isnan(changes)).tolist() == [3, 4, 5, 6]


def test_correlation_uses_common_days_and_shrinks_to_its_prior():
    left = np.array([[1, np.nan], [-1, np.nan], [np.nan, np.nan]], dtype=np.float32)
    right = np.array([[1], [-1], [5]], dtype=np.float32)
    assert correlate(left, right, 0.5, 2) == pytest.approx([0.75, 0.5])


def test_garch_filter_matches_the_plain_recursion(changes):
    fits, tomorrow = garch_filter(changes, np.full(3, 2e-4), 0.1, 0.85)
    for column, fit, found in zip(changes.T.astype(float), fits, tomorrow, strict=True):
        variance, expected = 1.0, 0.0
        for square in column**2 / 2e-4:
            if np.isnan(square):
                square = variance
            else:
                expected -= (np.log(variance) + square / variance) / 2
            variance = 0.05 + 0.1 * square + 0.85 * variance
        assert (fit, found) == pytest.approx((expected, variance))


def test_garch_recovers_a_planted_variance():
    generator = np.random.default_rng(2)
    variance, changes = np.ones(100), np.empty((1000, 100), dtype=np.float32)
    for day in changes:
        day[:] = np.sqrt(variance) * generator.standard_normal(100)
        variance = 0.04 + 0.12 * day**2 + 0.84 * variance
    error = np.log(garch_variance(changes, np.ones(100), 1) / variance)
    assert np.abs(error).mean() < 0.25 * np.abs(np.log(variance)).mean()
