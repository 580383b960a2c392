"""The parts, against slow and obvious implementations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics import adjusted_rand_score, silhouette_score

from trendmf._clustering.filters import FilterBank
from trendmf._clustering.graph import _graph_coordinates
from trendmf._clustering.groups import Tree, ranked
from trendmf._clustering.neighbours import nearest
from trendmf._clustering.preparation import CurvePreparation
from trendmf._clustering.warping import shifted_distances, warped_distances
from trendmf._statistics.interpolation import interpolate_gaps


def slow_warping(a, b, band, penalty):
    a, b = a.T, b.T
    cost = np.full((len(a) + 1, len(b) + 1), np.inf)
    cost[0, 0] = 0
    for i, j in np.ndindex(len(a), len(b)):
        if abs(i - j) <= band:
            step = min(cost[i, j], cost[i, j + 1] + penalty, cost[i + 1, j] + penalty)
            cost[i + 1, j + 1] = step + np.abs(a[i] - b[j]).sum()
    return cost[-1, -1]


@given(st.integers(1, 14), st.integers(1, 15), st.floats(0, 1), st.integers(1, 3))
def test_warping(n, band, penalty, n_channels):
    first, second = np.random.default_rng(n).normal(size=(2, 3, n_channels, n))
    expected = [slow_warping(a, b, band, penalty) for a, b in zip(first, second, strict=True)]
    np.testing.assert_allclose(warped_distances(first, second, band, penalty), expected)


def test_shifting():
    curves, landmarks = np.random.default_rng(0).normal(size=(2, 6, 2, 20))
    moved = (curves[..., np.clip(np.arange(20) + shift, 0, 19)] for shift in range(-3, 4))
    expected = np.min(
        [np.sum((each[:, None] - landmarks) ** 2, axis=(2, 3)) for each in moved], axis=0
    )
    np.testing.assert_allclose(shifted_distances(curves, landmarks, 3), expected)


def test_nearest_far_from_the_origin():
    points, landmarks = 1e8 + np.random.default_rng(0).normal(size=(2, 30, 5))
    expected = cdist(points, landmarks, "sqeuclidean")
    found = nearest(points, landmarks, 4)
    np.testing.assert_array_equal(found.indices, expected.argsort()[:, :4])
    np.testing.assert_allclose(found.distances, np.sort(expected)[:, :4], rtol=1e-6)


@pytest.mark.parametrize("n", [7, 601])
@pytest.mark.parametrize("n_channels", [1, 2])
def test_filter_counts(n, n_channels):
    curves = np.random.default_rng(0).normal(size=(3, n_channels, n)).cumsum(axis=2)
    bank = FilterBank.fit(curves, np.ones((n_channels, n)), span=0.5, levels=True)
    expected = np.empty((3, 2, *bank.thresholds.shape))
    for row, level, number in np.ndindex(3, *bank.weights.shape[:2]):
        kernel = np.zeros((n_channels, 8 * bank.dilations[level] + 1))
        kernel[:, :: bank.dilations[level]] = bank.weights[level, number].reshape(n_channels, 9)
        output = sum(
            np.correlate(np.pad(channel, len(taps) // 2, "edge"), taps)
            for channel, taps in zip(curves[row], kernel, strict=True)
        )
        above = output[:, None] > bank.thresholds[level, :, number]
        first, second = above[: n // 2].sum(axis=0), above[n // 2 :].sum(axis=0)
        expected[row, :, level, :, number] = first + second, first - second
    errors = np.abs(bank.features(curves) - expected.reshape(3, -1))
    # Single precision may put an output on the other side of a threshold.
    assert errors.max() <= 1
    assert errors.mean() < 0.01


def test_graph_coordinates_give_the_laplacian_kernel_of_a_graph_in_parts():
    blocks = np.random.default_rng(0).random((4, 10, 10))
    weights = sparse.csr_array(sparse.block_diag(blocks * (1 - np.eye(10))))
    full = (weights + weights.T).toarray()
    degrees = np.diag(full.sum(axis=1))
    kernel = np.linalg.inv(1.01 * degrees - full) - 100 / full.sum()
    coordinates = _graph_coordinates(weights)
    np.testing.assert_allclose(coordinates @ coordinates.T, kernel, atol=1e-4)


def test_cuts_and_silhouettes_are_scikit_learns():
    points = np.random.default_rng(0).normal(size=(40, 3))
    tree = Tree(points)
    for count, score in tree.silhouettes([2, 5, 20]).items():
        labels = AgglomerativeClustering(count).fit_predict(points)
        assert adjusted_rand_score(labels, tree.cut(count)) == 1
        assert score == pytest.approx(silhouette_score(points, labels))


def test_a_cut_between_tied_merges_has_the_number_asked_for():
    assert [len(set(Tree(np.eye(6)).cut(count))) for count in range(1, 7)] == [1, 2, 3, 4, 5, 6]


def test_many_groups_must_be_clearly_better_than_few():
    assert ranked({2: 0.15, 3: 0.24, 32: 0.27})[0] == 3
    assert ranked({2: 0.15, 3: 0.24, 32: 0.40})[0] == 32


def test_a_hidden_peak_is_filled_from_similar_curves(shapes):
    X, _ = shapes(shift=0.01)
    gaps = X.copy()
    gaps[::5, 38:50] = np.nan
    preparation = CurvePreparation.fit(gaps[:, None], None, may_stretch=True)
    filled = preparation.restore_units(preparation.apply(gaps[:, None]))[:, 0]
    np.testing.assert_allclose(filled[~np.isnan(gaps)], X[~np.isnan(gaps)], atol=1e-12)
    assert np.linalg.norm(filled - X) < 0.4 * np.linalg.norm(interpolate_gaps(gaps) - X)
