"""Errors, labels, types and the summary."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from trendmf import SSA


@pytest.fixture
def X():
    return 3 + np.sin(np.arange(60) / 2) + np.random.default_rng(0).normal(0, 0.1, (3, 60))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 61}, "window=61 exceeds the length of the series.*at most 60"),
        ({"window": 0}, "window must be an integer of at least 1"),
        ({"window": 0.5}, "window must be an integer"),
        ({"window": "half"}, "'auto' or a positive integer"),
        ({"window": 5, "n_components": 6}, "n_components=6 exceeds the window"),
        ({"method": "pca"}, "method must be one of 'basic'"),
        ({"solver": "svd"}, "solver must be one of"),
        ({"shared": "yes"}, "shared must be one of"),
        ({"tol": -1}, "tol must be"),
    ],
)
def test_bad_parameters(X, options, message):
    with pytest.raises(ValueError, match=message):
        SSA(**options).fit(X)


@pytest.mark.parametrize("k", [1, 11, 13, 30, 60])
def test_automatic_window_holds_the_components(X, k):
    assert SSA(n_components=k).fit(X).singular_values_.shape == (3, k)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([[0], [3]], "Unknown component 3.*0 to 2"),
        ([[-1]], "Unknown component -1"),
        ([[0.5]], "Unknown component 0.5"),
        ([[0, 0]], "each once"),
        ([[]], "one or more"),
        ([], "lists of component indices"),
        ("trend", "lists of component indices"),
        ({0: [1, 2]}, "lists of component indices"),
    ],
)
def test_bad_groups(X, groups, message):
    with pytest.raises(ValueError, match=message):
        SSA(20, 3).fit(X).decompose(X, groups)


@pytest.mark.parametrize("method", ["recurrent", "vector"])
def test_missing_recurrence(X, method):
    with pytest.raises(ValueError, match=r"No linear recurrence.*fewer components"):
        SSA(5, 5).fit(X).forecast(3, method)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_overflowing_forecast(dtype):
    ssa = SSA(5, 1).fit(2 ** np.arange(20, dtype=dtype)[None])
    with pytest.raises(ValueError, match="shorter horizon"):
        ssa.forecast(200 if dtype == np.float32 else 2000)


def test_too_large_for_memory(X):
    long = np.ones((1, 2_000_000))
    with pytest.raises(MemoryError, match=r"window 1,000,000 needs about [\d,.]+ GB"):
        SSA(1_000_000, 500_000).fit(long)
    with pytest.raises(MemoryError, match="GB"):
        SSA(1_000_000, 2, solver="dense").fit(long)
    with pytest.raises(MemoryError, match=r"shape \(3, 1000000000000\)"):
        SSA(20, 3).fit(X).forecast(10**12)


def test_failed_fit_keeps_the_last_one(X):
    ssa = SSA(20, 3).fit(X)
    expected = ssa.forecast(4)
    with pytest.raises(ValueError, match="infinity"):
        ssa.fit(np.full((2, 30), np.inf))
    assert_array_equal(ssa.forecast(4), expected)
    assert ssa.n_features_in_ == 60


def test_later_changes_to_the_input_are_seen(X):
    ssa = SSA(20, 3).fit(X)
    before = ssa.denoise(X)
    X *= 2
    assert_allclose(ssa.denoise(X), 2 * before)


def test_frames_keep_their_labels(X):
    X[1, 7] = np.nan
    frame = pd.DataFrame(X, index=list("abc"), columns=pd.date_range("2020-01-01", periods=60))
    ssa = SSA().fit(frame)
    for result in ssa.denoise(frame), ssa.impute(frame):
        assert result.index.equals(frame.index)
        assert result.columns.equals(frame.columns)
        assert result.notna().all(axis=None)


def test_empty_series_is_named(X):
    X[1] = np.nan
    with pytest.warns(UserWarning, match="Series b: empty"):
        ssa = SSA().fit(pd.DataFrame(X, index=list("abc")))
    assert_allclose(ssa.denoise(X)[[0, 2]], X[[0, 2]], atol=0.5)


def test_float32(X):
    single = X.astype(np.float32)
    ssa = SSA(20, 3).fit(single)
    assert {r.dtype for r in (ssa.decompose(single), ssa.forecast(2), ssa.filters_)} == {
        single.dtype
    }
    assert_allclose(ssa.denoise(single), SSA(20, 3).fit_transform(X), atol=1e-5)


def test_verbose(X, capsys):
    SSA(20, 3).fit(X)
    SSA(20, 3, verbose=1).fit(X)
    assert capsys.readouterr().out == "[SSA] window 20: 3 of 3 series\n"


def test_summary(X):
    X[0, :18:2] = np.nan
    title, *lines = SSA(20, 3).fit(X).summary().splitlines()
    rows = {line[:21].strip(): line[21:].strip() for line in lines}
    assert title == "SSA of 3 series of 60 timestamps"
    assert (rows["window"], rows["n_components"]) == ("20", "3")
    assert float(rows["noise"].split()[2]) == pytest.approx(0.1, abs=0.03)
    assert rows["gaps"].startswith("5.0%")
