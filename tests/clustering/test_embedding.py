import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics import adjusted_rand_score

from trendmf import CurveEmbedding


def agreement(X, y, **arguments):
    points = CurveEmbedding(**arguments).fit_transform(X)
    return adjusted_rand_score(y, AgglomerativeClustering(len(set(y))).fit_predict(points))


def test_shifted_shapes_are_told_apart_where_plain_distance_fails(shapes):
    X, y = shapes(shift=0.3)
    assert adjusted_rand_score(y, AgglomerativeClustering(3).fit_predict(X)) < 0.4
    assert agreement(X, y) == 1


@pytest.mark.parametrize(("max_shift", "by"), [(0, "time"), (2, "time"), (0.4, "shape")])
def test_max_shift_decides_whether_timing_counts(shapes, max_shift, by):
    X, shape = shapes((20, 20), shift=0.005)
    time = np.arange(40) % 2
    X[time == 1] = np.roll(X[time == 1], 24, axis=1)
    assert agreement(X, {"time": time, "shape": shape}[by], max_shift=max_shift) == 1


def test_a_small_shift_of_long_curves_is_allowed_for():
    rng, y = np.random.default_rng(0), np.arange(40) % 2
    t = (np.arange(1000) + rng.uniform(-8, 8, (40, 1))) * np.pi / 16
    X = np.sin(t) + 0.4 * y[:, None] * np.sin(2 * t) + rng.normal(0, 0.05, t.shape)
    assert agreement(X, y, max_shift=0) < 0.5
    assert agreement(X, y, max_shift=12) == 1


def test_level_and_size_count_unless_scaled(shapes):
    X, y = shapes((20, 20))
    large = np.arange(40) % 2
    peaks, _ = shapes((40,))
    assert agreement(peaks + large[:, None], large) == 1
    assert agreement(peaks * 2.0 ** large[:, None], large) == 1
    assert agreement((X + large[:, None]) * 30.0 ** large[:, None], y, scaling="standard") == 1


@pytest.mark.parametrize(("factor", "offset"), [(1e-200, 0), (1e200, 0), (1, 1e9)])
def test_common_units_do_not_matter(shapes, factor, offset):
    X, y = shapes()
    assert agreement(X * factor + offset, y) == 1


@pytest.mark.filterwarnings("ignore:The value -9999")
@pytest.mark.parametrize("value", [-9999, 1e30])
@pytest.mark.parametrize("max_shift", ["auto", 0.3])
def test_a_wild_reading_does_not_disturb_the_other_curves(shapes, value, max_shift):
    X, y = shapes()
    X[0, 10] = value
    points = CurveEmbedding(max_shift=max_shift).fit_transform(X)[1:]
    assert adjusted_rand_score(y[1:], AgglomerativeClustering(3).fit_predict(points)) == 1


def test_gaps(shapes):
    X, y = shapes()
    X[np.random.default_rng(1).random(X.shape) < 0.3] = np.nan
    X[:, 5] = X[::4, :10] = np.nan
    assert agreement(X, y) == 1


@pytest.mark.parametrize("faster", [True, False])
def test_short_curves_are_read_as_faster_or_as_cut_off(shapes, faster):
    X, y = shapes(shift=0.03)
    for row, length in zip(X, np.random.default_rng(1).integers(45, 81, len(X)), strict=True):
        if faster:
            row[:length] = np.interp(np.linspace(0, 79, length), np.arange(80), row)
        row[length:] = np.nan
    assert CurveEmbedding().fit(X).stretched_ == faster
    assert not CurveEmbedding(max_shift=0).fit(X).stretched_
    assert agreement(X, y) == 1


def test_a_curve_has_one_place_however_it_is_passed(shapes):
    X, _ = shapes()
    X[np.random.default_rng(1).random(X.shape) < 0.1] = np.nan
    model = CurveEmbedding(max_landmarks=40)
    points = model.fit_transform(X)
    assert model.n_landmarks_ == 40
    np.testing.assert_allclose(model.transform(X), points, atol=1e-6)
    np.testing.assert_allclose(model.transform(X[7:8]), points[7:8], atol=1e-6)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(model)).transform(X), model.transform(X)
    )


def test_the_order_and_copies_of_curves_do_not_matter(shapes):
    X, _ = shapes()
    points = CurveEmbedding().fit_transform(X)
    np.testing.assert_allclose(CurveEmbedding().fit_transform(X[::-1])[::-1], points, atol=1e-9)
    copied = CurveEmbedding().fit(np.vstack([X, X[[0] * 30]]))
    assert copied.n_landmarks_ == len(X)


def test_threads_memory_maps_and_dask_give_the_same(shapes, tmp_path):
    X, y = shapes((500, 400, 200), n=40)
    np.save(tmp_path / "X.npy", X)
    model = CurveEmbedding(max_landmarks=100)
    points = model.fit_transform(X)
    assert adjusted_rand_score(y, AgglomerativeClustering(3).fit_predict(points)) > 0.98
    for data in (np.load(tmp_path / "X.npy", mmap_mode="r"), da.from_array(X, (300, 20))):
        with parallel_config("multiprocessing"):
            np.testing.assert_array_equal(model.set_params(n_jobs=2).fit_transform(data), points)


def test_output_as_a_table(shapes):
    X = pd.DataFrame(shapes((3, 2))[0], index=list("abcde"))
    points = CurveEmbedding(7).set_output(transform="pandas").fit_transform(X)
    assert list(points.index) == list("abcde")
    assert list(points.columns) == [f"curveembedding{number}" for number in range(7)]


def test_an_empty_curve_is_named(shapes):
    X = pd.DataFrame(shapes((3, 2))[0], index=list("abcde"))
    X.loc["d"] = np.nan
    with pytest.warns(UserWarning, match="Series d: empty"):
        assert np.isfinite(CurveEmbedding().fit_transform(X)).all()
    with pytest.raises(ValueError, match="no observed value"):
        CurveEmbedding().fit(X * np.nan)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_components", 0),
        ("n_neighbors", 2.5),
        ("max_shift", -1),
        ("max_shift", 1.5),
        ("max_shift", True),
        ("max_shift", np.nan),
        ("scaling", "z"),
        ("max_landmarks", 1),
    ],
)
def test_bad_arguments(name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        CurveEmbedding(**{name: value}).fit(np.eye(4))


def test_coordinates_beyond_those_that_exist_are_zero(shapes):
    points = CurveEmbedding(10**6).fit_transform(shapes((3, 2))[0])
    assert points.shape == (5, 10**6)
    assert points[:, :4].any(axis=0).all()
    assert not points[:, 5:].any()


def test_a_result_beyond_memory_is_refused():
    with pytest.raises(MemoryError, match="n_components"):
        CurveEmbedding(10**12).fit(np.eye(4))


def test_a_sentinel_among_the_curves_is_named(shapes):
    X, _ = shapes()
    X[np.random.default_rng(0).random(X.shape) < 0.01] = -9999
    with pytest.warns(UserWarning, match="-9999 lies far.*replace it by NaN"):
        CurveEmbedding().fit(X)
