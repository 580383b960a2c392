"""Fits in batches of series: arrays, memory maps and Dask arrays give one result."""

import os
import tracemalloc
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from trendmf import TRMF
from trendmf._trmf.batches import Inputs
from trendmf.dynamics import AutoRegressive, Seasonal, Smooth

D, N = 90, 60
rng, t = np.random.default_rng(0), np.arange(N)
TRUTH = 20 + rng.normal(size=(D, 2)) @ [np.cos(t / 9), np.sin(t * np.pi / 6)]
X = np.where(rng.random((D, N)) < 0.2, np.nan, TRUTH + rng.normal(scale=0.2, size=(D, N)))
BLOCKS = [Smooth(2, strength=5.0, ridge=0.01), Seasonal(1, 12, strength=5.0)]
MODELS = {
    "automatic": TRMF(),
    "blocks": TRMF(BLOCKS, scaling="standard", tol=1e-3),
    "constrained": TRMF(constraint="nonnegative", tol=1e-2),
}


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(Inputs, "batch_size", 25)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("name", MODELS)
def test_every_container_gives_the_same_model(name, tmp_path):
    spiky = X.copy()
    spiky[70, 30] = 500
    np.save(tmp_path / "X.npy", spiky)
    expected = clone(MODELS[name]).fit(spiky)
    for other in (np.load(tmp_path / "X.npy", mmap_mode="r"), da.from_array(spiky, (37, 40))):
        model = clone(MODELS[name]).fit(other)
        assert_allclose(model.components_, expected.components_, atol=1e-6)
        assert_allclose(model.loadings_, expected.loadings_, atol=1e-6)
        assert model.summary().splitlines()[-4:] == expected.summary().splitlines()[-4:]
    for verb in ("transform", "denoise", "impute", "residuals", "decompose", "outliers"):
        lazy = getattr(model, verb)(other)
        assert isinstance(lazy, da.Array)
        assert_allclose(lazy, getattr(expected, verb)(spiky), atol=1e-6)
    assert_allclose(model.impute_interval(other), expected.impute_interval(spiky), atol=1e-6)
    assert model.score(other) == pytest.approx(expected.score(spiky))
    forecasts = (each.extend(other[:, :2]).forecast(3) for each in (model, expected))
    assert_allclose(*forecasts, atol=1e-6)


@pytest.mark.parametrize("name", ["automatic", "blocks"])
def test_batches_lose_no_accuracy(name, monkeypatch):
    whole = rms(clone(MODELS[name]).fit(X).denoise(X) - TRUTH)
    monkeypatch.setattr(Inputs, "batch_size", 25)
    assert rms(clone(MODELS[name]).fit(X).denoise(X) - TRUTH) < 1.05 * whole


@pytest.mark.usefixtures("small_batches")
def test_the_objective_is_that_of_all_the_series():
    model = TRMF(Smooth(3, strength=2.0, ridge=0.1), ridge=0.5, tol=1e-2).fit(X)
    factors, loadings = model.components_, model.loadings_
    objective = np.nansum((X - loadings @ factors) ** 2) + 0.25 * np.sum(loadings**2)
    objective += 4 * np.sum(np.diff(factors, 2) ** 2) + 0.01 * np.sum(factors**2)
    assert model.objective_ == pytest.approx(objective)
    assert np.all(np.diff(model.objective_curve_) <= 0)


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("shape", [(D, N), (D, 1), (1, N)])
def test_weights_and_regressors_stay_with_their_series(shape):
    rng = np.random.default_rng(1)
    weights, own, coef = (
        rng.uniform(0.5, 2, shape),
        rng.normal(size=(D, N)),
        rng.normal(size=(D, 1)),
    )
    Y = X + coef * own
    expected = TRMF().fit(Y, weights=weights, series_regressors=own)
    assert_allclose(expected.coef_, coef, atol=0.2)
    lazy = {"weights": da.from_array(weights, 11), "series_regressors": da.from_array(own, 50)}
    model = TRMF().fit(da.from_array(Y, 40), **lazy)
    fills = expected.impute(Y, weights=weights, series_regressors=own)
    assert_allclose(model.impute(da.from_array(Y, 31), **lazy), fills, atol=1e-6)


def test_a_small_dask_array_gives_the_fills_in_memory():
    lazy = da.from_array(X.astype(np.float32), (7, 25))
    filled = TRMF().fit(lazy).impute(lazy).compute()
    assert_array_equal(filled.dtype, np.float32)
    assert_allclose(filled, TRMF().fit(lazy.compute()).impute(lazy.compute()), atol=1e-5)


@pytest.mark.usefixtures("small_batches")
def test_faults_are_named_by_their_row_among_all():
    Y = X.copy()
    Y[80] = np.nan
    with pytest.warns(UserWarning, match="Series 80: empty"):
        TRMF().fit(da.from_array(Y, 30))
    Y[61, 30] = np.inf
    with pytest.raises(ValueError, match="series 61, timestamp 30"):
        TRMF().fit(da.from_array(Y, 30))


def test_a_memory_map_is_never_loaded_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(Inputs, "batch_size", 100)
    monkeypatch.setattr("trendmf._trmf.per_series.history_length", lambda n_series: 4)
    np.save(tmp_path / "X.npy", np.tile(X, (40, 5)))
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    tracemalloc.start()
    try:
        TRMF(Smooth(2), tol=0.5).fit(mapped)
        assert tracemalloc.get_traced_memory()[1] < mapped.nbytes / 2
    finally:
        tracemalloc.stop()


def test_a_cluster_that_loses_a_worker(tmp_path):
    # The workers are processes of their own, so the batches have their true size.
    marker, tile, count = tmp_path / "lost", np.tile(X, (25, 8)), 2

    def read(index):
        if index == 1 and not Path(marker).exists():
            Path(marker).touch()
            os._exit(1)
        return tile + np.random.default_rng(index).normal(size=tile.shape)

    parts = [da.from_delayed(dask.delayed(read)(i), tile.shape, float) for i in range(count)]
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster):
        model = TRMF().fit(da.concatenate(parts))
    assert marker.exists()
    expected = TRMF().fit(np.vstack([read(i) for i in range(count)]))
    assert_allclose(model.components_, expected.components_, atol=1e-6)
    assert_allclose(model.loadings_, expected.loadings_, atol=1e-6)


@pytest.mark.parametrize(
    ("factors", "error", "message"),
    [
        (Smooth(10**9), MemoryError, "Use fewer factors"),
        (Smooth(order=10**9), ValueError, "looks back"),
        (Seasonal(period=10**9), ValueError, "looks back"),
        (AutoRegressive(10**9), MemoryError, "fewer"),
        (AutoRegressive(lags=range(1, 10**10)), ValueError, "looks back 9999999999"),
        (AutoRegressive(lags=range(-(10**10), 5)), ValueError, "at least 1"),
    ],
)
def test_absurd_models_are_refused(factors, error, message):
    with pytest.raises(error, match=message):
        TRMF(factors).fit(X)


@pytest.mark.parametrize("verb", ["forecast", "forecast_interval"])
@pytest.mark.parametrize("n_series", [1, D])
def test_an_absurd_horizon_is_refused(verb, n_series):
    with pytest.raises((MemoryError, ValueError), match="horizon"):
        getattr(TRMF(BLOCKS, tol=0.1).fit(X[:n_series]), verb)(10**8)
