import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from correlation.blocks import Roles, build_structure, remove_common
from correlation.clusters import cluster
from correlation.spectrum import leading_eigenpairs

BLOCK = np.array([0, 1, 0, 2, 1, 0, 2, 3])
PRIMARY = np.array([1, 1, 0, 1, 0, 1, 0, 1], dtype=bool)
SAME = BLOCK[:, None] == BLOCK


def grouped(groups, days=200):
    generator = np.random.default_rng(0)
    shared = generator.standard_normal((groups.max() + 1, days))[groups]
    noise = generator.uniform(0.1, 2, (len(groups), 1)) * generator.standard_normal(shared.shape)
    series = (shared + noise) * generator.choice([-1, 1], (len(groups), 1))
    return (series / np.linalg.norm(series, axis=1, keepdims=True)).astype(np.float32)


def fitted(kind, jump=0.0):
    """The model's whole matrix, the sample's, and the common factors' part."""
    series = grouped(np.arange(8) // 4)
    series[5] = series[0]
    sample = series @ series.T
    pairs = leading_eigenpairs(series, 1)
    remove_common(series, pairs.loadings, pairs.basis)
    roles = Roles(BLOCK, jump * (BLOCK == 0), PRIMARY)
    structure = build_structure(series, pairs.loadings, pairs.basis, BLOCK, roles, kind)
    return structure.columns(np.arange(8)), sample, pairs.loadings @ pairs.loadings.T


def test_clusters_match_average_linkage_on_the_whole_matrix():
    series = grouped(np.random.default_rng(1).integers(0, 150, 1_100))
    distances = squareform(np.maximum(1 - np.abs(series @ series.T), 0), checks=False)
    expected = fcluster(linkage(distances, "average"), 0.7, "distance")
    found = cluster(series, np.ones(1_100, dtype=np.int64), 0.7, 1_100)
    assert np.array_equal(found[:, None] == found, expected[:, None] == expected)


def test_the_size_limit_keeps_the_closest_together():
    series = grouped(np.zeros(40, dtype=int))
    series[-1] = series[0]
    found = cluster(series, np.full(40, 10), 0.7, 50)
    assert np.bincount(found).max() <= 5
    assert found[-1] == found[0]


@pytest.mark.parametrize(
    ("kind", "exact"), [("clustered", SAME), ("diagonal", np.eye(8)), ("none", 0)]
)
def test_each_residual_restores_its_part_of_the_sample(kind, exact):
    model, sample, common = fitted(kind)
    assert model == pytest.approx(np.where(exact, sample, common), abs=1e-5)


def test_a_jump_weakens_only_the_correlations_outside_its_family():
    plain, jumping = fitted("clustered")[0], fitted("clustered", jump=0.75)[0]
    crossing = (BLOCK[:, None] == 0) != (BLOCK == 0)
    assert jumping == pytest.approx(np.where(crossing, plain / 2, plain), abs=1e-5)
