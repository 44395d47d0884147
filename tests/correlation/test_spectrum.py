import numpy as np
import pytest

from correlation.noise_edge import marchenko_pastur_edge, tracy_widom_scores
from correlation.spectrum import leading_eigenpairs


def planted(count, days, factors):
    generator = np.random.default_rng(0)
    loadings = 0.4 * generator.standard_normal((count, factors))
    series = loadings @ generator.standard_normal((factors, days))
    series += generator.standard_normal((count, days))
    return (series / np.linalg.norm(series, axis=1, keepdims=True)).astype(np.float32)


def test_published_edges_and_scores():
    assert marchenko_pastur_edge(53, 1_257) == pytest.approx(1.45, abs=0.005)
    assert marchenko_pastur_edge(31_410, 500) == pytest.approx(79.67, abs=0.005)
    scores = tracy_widom_scores([80.04, 90.48, 3_742], 31_410, 500)
    assert scores == pytest.approx([2.6, 73, 24_800], rel=0.01)


@pytest.mark.parametrize(("count", "days"), [(2_000, 200), (150, 400)])
def test_planted_factors_are_counted_and_match_a_full_svd(count, days):
    series = planted(count, days, 7)
    pairs = leading_eigenpairs(series)
    left, singular, right = np.linalg.svd(series.astype(float), full_matrices=False)
    assert pairs.values == pytest.approx(singular[:7] ** 2, rel=0.002)
    assert pairs.spectrum == pytest.approx(singular**2, rel=0.002)
    explained = left[:, :7] * singular[:7] @ right[:7]
    assert np.abs(pairs.loadings @ pairs.basis.T - explained).max() < 1e-3


@pytest.mark.parametrize(("asked", "kept"), [(0, 0), (40, 40), (10_000, 200)])
def test_a_forced_count_is_accurate_inside_the_noise(asked, kept):
    series = planted(3_000, 200, 2)
    exact = np.linalg.svd(series.astype(float), compute_uv=False) ** 2
    assert leading_eigenpairs(series, asked).values == pytest.approx(exact[:kept], rel=0.01)
