"""Dask arrays and memory maps give the results of arrays in memory."""

import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from dask.callbacks import Callback
from numpy.testing import assert_allclose

from trendmf import SSA
from trendmf._core import blocks


@pytest.fixture(scope="module")
def X():
    X = 3 + np.sin(np.arange(90) / 2) + np.random.default_rng(0).normal(0, 0.3, (12, 90))
    X[4, 20:26] = np.nan
    return X


READINGS = {
    "transform": SSA.transform,
    "denoise": SSA.denoise,
    "impute": SSA.impute,
    "decompose": SSA.decompose,
    "groups": lambda ssa, X: ssa.decompose(X, "auto"),
    "w_correlation": SSA.w_correlation,
    "principal_components": SSA.principal_components,
    "periods": SSA.periods,
    "forecast": lambda ssa, X: ssa.forecast(7, X=X),
    "forecast_interval": lambda ssa, X: ssa.forecast_interval(7, X=X)[1],
}


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("read", READINGS.values(), ids=READINGS)
def test_dask_is_lazy_and_exact(X, read, shared):
    ssa = SSA(30, 3, shared=shared).fit(X[5:])
    with Callback(start=lambda graph: pytest.fail("computed too early")):
        lazy = read(ssa, da.from_array(X, chunks=((1, 6, 5), (40, 50))))
    expected = read(ssa, X)
    assert lazy.shape == expected.shape
    assert_allclose(lazy.compute(), expected, atol=1e-8)


def test_default_fit_on_dask(X):
    lazy = da.from_array(X, chunks=(5, 90))
    ssa = SSA().fit(lazy)
    assert_allclose(ssa.denoise(lazy).compute(), SSA().fit_transform(X), atol=1e-8)
    assert f"window  {ssa.window_}" in ssa.summary()


def test_refusals_give_the_reason(X):
    lazy = da.from_array(X, chunks=(5, 90))
    with pytest.raises(ValueError, match="shared=True reads all the series many times"):
        SSA(shared=True).fit(lazy)
    ssa = SSA(30).fit(X).fit(lazy)
    with pytest.raises(ValueError, match="Set n_components to an integer"):
        ssa.decompose(lazy)
    with pytest.raises(ValueError, match=r"forecast\(horizon, X=X\)"):
        ssa.forecast(3)
    with pytest.raises(AttributeError, match="Dask array or a large memory map"):
        _ = ssa.singular_values_
    with pytest.raises(ValueError, match="infinity"):
        ssa.denoise(lazy * np.inf).compute()


def test_memory_map_is_read_in_blocks(tmp_path, monkeypatch):
    X = np.random.default_rng(0).normal(size=(600, 2000)).astype(np.float32)
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    monkeypatch.setattr(blocks, "BLOCK_ENTRIES", 2**14)
    tracemalloc.start()
    ssa = SSA(6, 2).fit(mapped)
    future = ssa.forecast(3, X=mapped)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 2
    assert len(pickle.dumps(ssa)) < 10_000
    assert_allclose(future, SSA(6, 2).fit(X).forecast(3), atol=1e-6)
