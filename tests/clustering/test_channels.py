import dask.array as da
import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score

from trendmf import SSA, CurveClustering, CurveEmbedding

UNITS = np.array([[1], [1e6], [1e-6]])


def three_channels(seed=0):
    """Each channel has one of two shapes, which makes eight groups."""
    rng, t, y = np.random.default_rng(seed), np.linspace(0, 1, 40), np.arange(64) % 8
    shapes = np.array([np.exp(-(((t - 0.5) / 0.2) ** 2)), np.cos(3 * np.pi * t) / 2])
    return shapes[(y[:, None] >> np.arange(3)) & 1] + rng.normal(0, 0.15, (64, 3, 40)), y


@pytest.mark.parametrize("max_shift", ["auto", 0, 0.1])
def test_every_channel_counts_whatever_its_units(max_shift):
    X, y = three_channels()
    X[np.random.default_rng(1).random(X.shape) < 0.1] = np.nan
    model = CurveClustering(embedding=CurveEmbedding(max_shift=max_shift)).fit((X + 5) * UNITS)
    assert adjusted_rand_score(y, model.labels_) == 1
    assert_array_equal(model.predict((three_channels(1)[0] + 5) * UNITS), model.labels_)
    means = [np.nanmean(X[model.labels_ == group], axis=0) for group in range(8)]
    assert np.abs(model.cluster_centers_ / UNITS - 5 - means).mean() < 0.05


@pytest.mark.parametrize("max_shift", ["auto", 0.25])
def test_channels_share_their_warping(max_shift):
    """Each channel is a sine at any phase. Only the lag between the two tells the groups."""
    rng, y = np.random.default_rng(0), np.arange(60) % 2
    t = np.linspace(0, 20, 60) + rng.uniform(0, 2 * np.pi, (60, 1))
    X = np.stack([np.sin(t), np.sin(t + np.pi * y[:, None])], axis=1)
    model = CurveClustering(2, embedding=CurveEmbedding(max_shift=max_shift))
    assert adjusted_rand_score(y, model.fit_predict(X + rng.normal(0, 0.1, X.shape))) == 1


def test_one_channel_is_a_plain_curve(shapes):
    X, _ = shapes((6, 5))
    assert_array_equal(
        CurveEmbedding().fit_transform(X[:, None]), CurveEmbedding().fit_transform(X)
    )
    assert CurveClustering(2).fit(X[:, None]).cluster_centers_.shape == (2, 1, 80)


def test_containers_of_cases():
    X = three_channels()[0][:16]
    model = CurveEmbedding()
    points = model.fit_transform(X)
    for data in (list(X), X.tolist(), da.from_array(X, (5, 2, 30)), np.ma.masked_array(X)):
        assert_allclose(model.transform(data), points, atol=1e-6)


def test_channels_that_are_flat_or_missing_and_cases_that_ran_faster():
    X, y = three_channels()
    for case, length in zip(X, np.random.default_rng(1).integers(25, 41, 64), strict=True):
        case[:, :length] = [np.interp(np.linspace(0, 39, length), range(40), row) for row in case]
        case[:, length:] = np.nan
    X = np.concatenate([X, 0 * X[:, :1], np.nan * X[:, :1]], axis=1)
    model = CurveClustering(8).fit(X)
    assert model.embedding_.stretched_
    assert adjusted_rand_score(y, model.labels_) == 1


def test_bad_channels():
    X = three_channels()[0][:8]
    model = CurveClustering(2).fit(X)
    for other in (X[:, :2], X[:, 0]):
        with pytest.raises(ValueError, match="channels, but the model was fitted to 3"):
            model.predict(other)
    with pytest.raises(ValueError, match="with the same channels"):
        model.fit([X[0], X[1, :2]])
    X[5, 2, 7] = np.inf
    with pytest.raises(ValueError, match=r"infinity \(series 5, timestamp 7"):
        model.fit(X)


def test_a_preference_for_processes_changes_nothing(shapes):
    X, _ = shapes((6, 5))
    model = CurveClustering(2, embedding=CurveEmbedding(max_landmarks=8, n_jobs=2))
    labels, signal = model.fit_predict(X), SSA(10, 2).fit_transform(X)
    with parallel_config(prefer="processes"):
        assert_array_equal(model.fit_predict(X), labels)
        assert_array_equal(SSA(10, 2, n_jobs=2).fit_transform(X), signal)
