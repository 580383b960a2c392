"""Streams, memory maps and Dask arrays give the fit in memory."""

import os
import pickle
import tracemalloc
from itertools import pairwise
from pathlib import Path

import dask
import dask.array as da
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone

from trendmf import RankTauSelector, TrendFactorizer
from trendmf.datasets import make_trends

pytestmark = pytest.mark.filterwarnings("ignore:The choice lies")

X = make_trends(70, 48, tau=9, rho=0.4, random_state=0)[0] * np.linspace(1, 3, 70)[:, None] + 5
GRID = {"ranks": range(1, 9), "taus": range(3, 26, 2)}
PAPER = RankTauSelector(TrendFactorizer(basis="fourier"), **GRID, heuristic="slope")
MODELS = [
    TrendFactorizer(3),
    TrendFactorizer(3, basis="spline", tau=8, period=6, scaling="robust"),
    TrendFactorizer(3, basis="fourier", tau=9, shrinkage=True),
    PAPER,
    RankTauSelector(TrendFactorizer(basis="fourier"), **GRID),
    RankTauSelector(),
]
CUTS = st.lists(st.integers(1, 69), max_size=4).map(lambda cuts: sorted({0, *cuts, 70}))


def assert_same(fitted, expected):
    assert getattr(fitted, "best_params_", None) == getattr(expected, "best_params_", None)
    assert_allclose(fitted.components_, expected.components_, atol=1e-8)
    assert_allclose(fitted.singular_values_, expected.singular_values_, rtol=1e-8)


@pytest.fixture(autouse=True)
def small_sample(monkeypatch):
    """So that these few series outnumber those that the noise is estimated from."""
    monkeypatch.setattr("trendmf._trend.reading.series_for_fit", lambda n: 40)


@pytest.mark.parametrize("model", MODELS)
def test_any_split_gives_the_fit_in_memory(model):
    expected = clone(model).fit(X)

    @settings(max_examples=6)
    @given(CUTS, st.integers(16, 48))
    def check(cuts, width):
        streamed = clone(model)
        for start, end in pairwise(cuts):
            streamed = pickle.loads(pickle.dumps(streamed.partial_fit(X[start:end])))
        assert_same(streamed, expected)
        assert_same(clone(model).fit(da.from_array(X, (tuple(np.diff(cuts)), width))), expected)

    check()


@pytest.mark.parametrize("model", MODELS[:5])
def test_blocks_of_one_row(model):
    streamed, buffer = clone(model), np.empty((1, 48))
    for row in X:
        buffer[:] = row
        streamed.partial_fit(buffer)
    assert streamed.n_series_seen_ == 70
    assert_same(streamed, clone(model).fit(X))
    assert_same(clone(model).fit(da.from_array(X, (1, 48))), streamed)


@pytest.mark.parametrize("model", MODELS)
def test_a_refused_block_changes_nothing(model):
    streamed = clone(model).fit(X[:30])
    for bad, message in [
        (X[:, 1:], "timestamps"),
        (X * np.inf, "infinity"),
        (X * np.nan, "no observed value"),
    ]:
        with pytest.raises(ValueError, match=message):
            streamed.partial_fit(bad)
    assert_same(streamed, clone(model).fit(X[:30]))
    assert_same(streamed.partial_fit(X[30:]), clone(model).fit(X))


def test_a_stream_refuses_what_it_cannot_carry_on(monkeypatch):
    model = TrendFactorizer(tau=5).partial_fit(X)
    with pytest.raises(ValueError, match="parameters have changed"):
        model.set_params(tau=9).partial_fit(X)
    own = TrendFactorizer(basis=X[:4]).partial_fit(X)
    with pytest.raises(ValueError, match="parameters have changed"):
        own.set_params(basis=X[4:8]).partial_fit(X)
    monkeypatch.setattr("trendmf._trend.fitting._KEPT_ENTRIES", 10)
    with pytest.raises(ValueError, match="cannot carry on"):
        model.fit(X).partial_fit(X)


@pytest.mark.parametrize("model", [MODELS[1], MODELS[2], PAPER])
def test_gaps_take_several_passes(model):
    Y = np.where(np.random.default_rng(0).random(X.shape) < 0.2, np.nan, X)
    Y[5, 10:30] = np.nan
    lazy = da.from_array(Y, (30, 24))
    with dask.config.set(scheduler="synchronous"):
        fitted, expected = clone(model).fit(lazy), clone(model).fit(Y)
    assert_same(fitted, expected)
    assert_allclose(fitted.impute(lazy).compute(), expected.impute(Y), atol=1e-7)


@pytest.mark.parametrize(("model", "passes"), [(PAPER, 1), (RankTauSelector(), 2)])
def test_a_dask_array_is_read_once_or_for_a_sample_twice_and_results_are_lazy(model, passes):
    reads = []

    def read(block):
        reads.append(len(block))
        return block

    lazy = da.from_array(X, (25, 48)).map_blocks(read, meta=X[:0, :0])
    fitted = clone(model).fit(lazy)
    scores, trend = fitted.transform(lazy), fitted.denoise(lazy)
    assert sum(reads) == 70 * passes
    assert_allclose(scores.compute(), fitted.transform(X))
    assert_allclose(trend.compute(), fitted.denoise(X))


def test_a_memory_map_is_never_copied(tmp_path):
    data = make_trends(60_000, 200, random_state=0)[0].astype(np.float32)
    np.save(tmp_path / "X.npy", data)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    tracemalloc.start()
    fitted = clone(PAPER).fit(mapped)
    scores = fitted.transform(mapped)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 2
    assert_allclose(scores, clone(PAPER).fit_transform(data))


def test_statistics_as_large_as_the_data_are_refused_before_reading():
    def fail(block):
        raise AssertionError("read")

    lazy = da.zeros((10_000, 100_000), chunks=(100, -1)).map_blocks(fail, meta=X[:0, :0])
    with pytest.raises(ValueError, match=r"MiB.*tau"):
        TrendFactorizer().fit(lazy)


def test_the_position_of_an_infinity_is_that_in_the_whole_array():
    Y = X.copy()
    Y[61, 30] = np.inf
    with pytest.raises(ValueError, match="series 61, timestamp 30"):
        TrendFactorizer().fit(da.from_array(Y, (20, 20)))


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        yield client


def test_the_grid_runs_under_joblibs_dask_backend(client):
    with joblib.parallel_config(backend="dask"):
        fitted = clone(PAPER).set_params(n_jobs=2).fit(X)
    assert_allclose(fitted.contrast_, clone(PAPER).fit(X).contrast_)


def test_a_cluster_that_loses_a_worker(client, tmp_path):
    marker, data = tmp_path / "lost", X

    def read(index):
        if index == 6 and not Path(marker).exists():
            Path(marker).touch()
            os._exit(1)
        return data[7 * index : 7 * index + 7]

    blocks = [da.from_delayed(dask.delayed(read)(i), (7, 48), float) for i in range(10)]
    assert_same(clone(PAPER).fit(da.concatenate(blocks)), clone(PAPER).fit(X))
    assert marker.exists()
