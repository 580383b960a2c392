import pickle

import numpy as np
import pytest
import sklearn
from sklearn.cluster import AgglomerativeClustering
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline

from trendmf import CurveClustering, CurveEmbedding, TrendFactorizer


@pytest.mark.parametrize("sizes", [(25, 20, 15), (60, 6), (4, 3, 3), (3, 3)])
def test_the_number_of_groups_is_found_and_the_largest_comes_first(shapes, sizes):
    X, y = shapes(sizes, shift=0.05)
    model = CurveClustering().fit(X)
    np.testing.assert_array_equal(model.labels_, y)
    assert f"{len(sizes)}, the clearest" in model.summary()
    assert "next best" in model.summary()


@pytest.mark.parametrize("kind", ["noise", "one shape", "random walks", "any size"])
def test_no_groups(kind):
    rng = np.random.default_rng(0)
    noise, wave = rng.normal(size=(60, 50)), np.sin(np.arange(50) / 4)
    X = {
        "noise": noise,
        "one shape": wave + 0.2 * noise,
        "random walks": noise.cumsum(axis=1),
        "any size": rng.normal(2, 0.3, (60, 1)) * wave + 0.1 * noise,
    }[kind]
    model = CurveClustering().fit(X)
    assert model.n_clusters_ == 1
    assert "there are no groups" in model.summary()
    assert not model.predict(X).any()


@pytest.mark.parametrize("embedding", [CurveEmbedding(), TrendFactorizer(2, tau=20)])
def test_the_groups_are_those_of_the_pipeline(shapes, embedding):
    X, _ = shapes(noise=0.5)
    labels = make_pipeline(embedding, AgglomerativeClustering(5)).fit_predict(X)
    model = CurveClustering(5, embedding=embedding).fit(X)
    assert adjusted_rand_score(labels, model.labels_) == 1
    np.testing.assert_array_equal(model.predict(X), model.labels_)
    assert "5, as asked" in model.summary()


def test_new_curves_after_pickling(shapes):
    with sklearn.config_context(transform_output="pandas"):
        model = pickle.loads(pickle.dumps(CurveClustering().fit(shapes()[0])))
        X, y = shapes(seed=1)
        X[::2, 70:] = np.nan
        np.testing.assert_array_equal(model.predict(X), y)


def test_curves_beyond_the_trees_sample(shapes, monkeypatch):
    monkeypatch.setattr("trendmf._clustering.clustering._TREE_SIZE", 30)
    X, y = shapes((60, 58, 56), shift=0.01)
    np.testing.assert_array_equal(CurveClustering(3, embedding=PCA(3)).fit_predict(X), y)


def test_the_typical_curve_keeps_its_peak(shapes):
    X, y = shapes()
    X = 100 + 10 * X
    assert X[y == 0].mean(axis=0).max() < 106
    centres = CurveClustering(3).fit(X).cluster_centers_
    assert centres[0].max() == pytest.approx(110, abs=0.4)
    assert abs(centres[0].argmax() - np.median(X[y == 0].argmax(axis=1))) <= 1


def test_members_that_are_not_shifted_are_not_moved_to_match_their_noise():
    X = np.random.default_rng(0).normal(size=(10, 200))
    np.testing.assert_allclose(CurveClustering(1).fit(X).cluster_centers_[0], X.mean(axis=0))


def test_without_shifts_the_typical_curve_is_the_mean(shapes):
    X, y = shapes(shift=0.01)
    model = CurveClustering(3, embedding=CurveEmbedding(max_shift=0)).fit(X)
    np.testing.assert_allclose(model.cluster_centers_, [X[y == k].mean(axis=0) for k in range(3)])


@pytest.mark.parametrize("curve", [np.zeros(20), np.full(20, 0.1), np.sin(np.arange(20))])
def test_identical_curves(curve):
    X = np.tile(curve, (6, 1))
    assert "all the same" in CurveClustering().fit(X).summary()
    with pytest.warns(UserWarning, match="distinct series is 1"):
        model = CurveClustering(2).fit(X)
    assert model.n_clusters_ == 1
    np.testing.assert_allclose(model.cluster_centers_, [curve], atol=1e-12)


def test_copies_of_a_few_curves(shapes):
    X, y = shapes((1, 1, 1))
    np.testing.assert_array_equal(CurveClustering().fit_predict(X.repeat(9, 0)), y.repeat(9))


def test_constant_curves_are_grouped_by_level():
    X = np.array([[1.0], [1.1], [1.2], [1.3], [9.0], [9.1], [9.2]]) * np.ones(30)
    assert CurveClustering().fit_predict(X).tolist() == [0, 0, 0, 0, 1, 1, 1]
    assert CurveClustering(embedding=CurveEmbedding(scaling="standard")).fit(X).n_clusters_ == 1


@pytest.mark.parametrize("count", [1, 2, 3, 7])
def test_as_many_groups_as_curves_but_no_more(shapes, count):
    X, _ = shapes((count,))
    assert CurveClustering(count).fit_predict(X).tolist() == list(range(count))
    assert CurveClustering().fit(X).n_clusters_ == 1
    with pytest.raises(ValueError, match="more than the number of series"):
        CurveClustering(count + 1).fit(X)


def test_a_failed_fit_leaves_the_model_as_it_was(shapes):
    X, y = shapes((4, 3))
    model = CurveClustering(2).fit(X)
    with pytest.raises(ValueError, match="infinity"):
        model.fit(np.full((5, 9), np.inf))
    np.testing.assert_array_equal(model.predict(X), y)


@pytest.mark.parametrize("arguments", [{"n_clusters": 0}, {"n_clusters": "2"}, {"embedding": 3}])
def test_bad_arguments(arguments):
    with pytest.raises(ValueError, match=f"{next(iter(arguments))} must be"):
        CurveClustering(**arguments).fit(np.eye(4))


@pytest.mark.parametrize(("name", "least"), [("CBF", 0.9), ("FaceFour", 0.7), ("Fish", 0.55)])
def test_real_curves(data_home, name, least):
    curves = np.load(data_home / "curves" / f"{name}.npz")
    labels = CurveClustering(len(set(curves["y"]))).fit_predict(curves["X"])
    assert adjusted_rand_score(curves["y"], labels) > least


@pytest.mark.parametrize(
    ("n_worn", "n_blank", "jitter"), [(150, 30, 0), (280, 15, 0), (150, 15, 5)]
)
def test_blank_days_are_a_group_and_the_others_stay_one(n_worn, n_blank, jitter):
    rng, hours = np.random.default_rng(0), np.arange(24)
    worn = rng.gamma(0.7, 400, (n_worn, 24)) * ((hours >= 7) & (hours <= 22))
    model = CurveClustering().fit(np.vstack([worn, jitter * rng.random((n_blank, 24))]))
    assert model.labels_.tolist() == [0] * n_worn + [1] * n_blank
    assert model.predict(np.zeros((1, 24))) == 1


@pytest.mark.parametrize("family", ["season", "frequency", "position"])
def test_a_continuum_is_one_group(family):
    u, t = np.linspace(0, 1, 200)[:, None], np.linspace(0, 1, 48)
    X = {
        "season": np.exp(-(((t - 0.5) / (0.15 + 0.07 * np.cos(6 * u))) ** 2)) * (2 + np.sin(6 * u)),
        "frequency": np.sin((5 + 10 * u) * t),
        "position": np.exp(-(((t - 0.2 - 0.6 * u) / 0.1) ** 2)),
    }[family]
    model = CurveClustering().fit(X)
    assert model.n_clusters_ == 1
    assert "change gradually" in model.summary()


def test_sizes_that_overlap_at_a_valley_are_two_groups():
    rng, y = np.random.default_rng(0), np.arange(200) % 2
    X = np.outer(10 + 6 * y + rng.normal(size=200), np.sin(np.arange(40) / 4))
    model = CurveClustering().fit(X + rng.normal(0, 0.1, X.shape))
    assert adjusted_rand_score(y, model.labels_) > 0.9


@pytest.mark.parametrize(("sizes", "noise"), [((100, 60, 15), 0.1), ((150, 40, 12), 0.03)])
def test_like_peaks_at_three_times_keep_their_smallest_group(sizes, noise):
    rng, y = np.random.default_rng(0), np.repeat(range(3), sizes)
    centres = np.array([7, 13, 19])[y, None] + rng.normal(0, 0.3, (len(y), 1))
    X = np.exp(-((np.arange(24) - centres) ** 2) / 4.5) + rng.normal(0, noise, (len(y), 24))
    np.testing.assert_array_equal(CurveClustering().fit_predict(X), y)
