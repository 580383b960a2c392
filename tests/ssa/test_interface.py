"""Errors, labels, types and the summary."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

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
        ({"robust": "yes"}, "robust must be one of"),
        ({"bounds": (1, 0)}, "bounds must be"),
        ({"period": 61}, "period must be"),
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
    with pytest.raises(MemoryError, match="horizon of 1,000,000,000,000"):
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


def test_progress_of_one_long_fit(X, capsys):
    X[0, 20:30] = np.nan
    SSA(shared=True, period=None, verbose=1).fit(X)
    lines = capsys.readouterr().out
    assert "[SSA] trying window 31" in lines
    assert "[SSA] sweep 2" in lines


def test_score_lets_a_grid_search_find_the_number_of_components():
    X = 3 + np.sin(np.arange(150) / 2) + np.random.default_rng(0).normal(0, 0.4, (6, 150))
    search = GridSearchCV(SSA(40), {"n_components": [1, 2, 3, 6, 15]}, cv=2).fit(X)
    assert search.best_params_ == {"n_components": 3}
    # The signal has variance 0.5 and the noise 0.16.
    assert search.best_score_ == pytest.approx(0.5 / 0.66, abs=0.07)


def test_score_of_exact_series():
    X = [np.full(60, 7.0), np.arange(60.0), np.sin(np.arange(60.0))]
    assert SSA().fit(X).score(X) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(("n_series", "options"), [(20, {}), (200, {}), (6, {"n_components": 3})])
def test_shared_filters_do_not_depend_on_the_order_of_the_series(n_series, options):
    rng = np.random.default_rng(2)
    X = rng.normal(size=(n_series, 1)) * np.sin(np.arange(80) / 4)
    X += rng.normal(size=X.shape).cumsum(axis=1) * 0.4 * rng.random((n_series, 1))
    X[rng.random(X.shape) < 0.15] = X[1, :15] = np.nan
    order = rng.permutation(n_series)
    ssa, other = (SSA(shared=True, **options).fit(Y) for Y in (X, X[order]))
    expected = ssa.impute(X)[order]
    assert_allclose(other.impute(X[order]), expected, atol=1e-6)
    assert_allclose(ssa.impute(X[order]), expected, atol=1e-6)
