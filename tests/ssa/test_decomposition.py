"""The three methods against explicit trajectory matrices."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from joblib import parallel_config
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from scipy.signal import correlate, fftconvolve
from scipy.sparse.linalg import LinearOperator, svds
from threadpoolctl import threadpool_info, threadpool_limits

from trendmf import SSA
from trendmf._ssa.filling.solve import _by_matrix
from trendmf._ssa.paper.embed import Trajectory
from trendmf._ssa.paper.fourier import FoldedFFT

METHODS = ["basic", "correlation", "toeplitz"]
SOLVERS = ["dense", "lanczos"]


def explicit(X, window, k, method):
    """Eigenvalues, principal components and signal for filters shared by the rows of X."""
    n = X.shape[1]
    lagged = sliding_window_view(X, window, axis=1)
    mean, scale = 0.0, 1.0
    if method == "correlation":
        mean, scale = lagged.mean(axis=1, keepdims=True), lagged.std(axis=1, keepdims=True)
    lagged = (lagged - mean) / scale
    rows = lagged.reshape(-1, window)
    matrix = rows.T @ rows / (len(rows) if method == "correlation" else 1)
    if method == "toeplitz":
        matrix = toeplitz([np.mean(X[:, lag:] * X[:, : n - lag]) for lag in range(window)])
    values, filters = (part[..., : -k - 1 : -1] for part in np.linalg.eigh(matrix))
    components = lagged @ filters
    fitted = (components @ filters.T * scale + mean)[:, ::-1]
    offsets = range(window - n, window)
    signal = np.column_stack([fitted.diagonal(at, 1, 2).mean(axis=1) for at in offsets])
    order = np.argsort(-np.sum(components**2, axis=(0, 1)))
    return values[order], components[..., order].swapaxes(1, 2), signal


def noisy(n_series, n, seed=0):
    rng = np.random.default_rng(seed)
    return 1 + 2 * np.sin(np.arange(n) / 3) + rng.normal(size=(n_series, n))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("n_series", "window"), [(1, 9), (1, 70), (1, 110), (3, 12), (3, 60)])
def test_matches_the_explicit_matrix(n_series, window, method, solver):
    X = noisy(n_series, 140)
    ssa = SSA(window, 5, method=method, solver=solver, shared=n_series > 1).fit(X)
    values, components, signal = explicit(X, window, 5, method)
    assert_allclose(ssa.eigenvalues_.ravel(), values, rtol=1e-9)
    assert_allclose(ssa.singular_values_.ravel() ** 2, np.sum(components**2, axis=(0, 2)))
    assert_allclose(np.abs(ssa.principal_components(X)), np.abs(components), atol=1e-6)
    assert_allclose(ssa.denoise(X), signal, atol=1e-7)


@given(st.data(), st.sampled_from(METHODS), st.sampled_from(SOLVERS), st.booleans())
def test_all_components_sum_to_the_input(data, method, solver, shared):
    n = data.draw(st.integers(1, 30))
    window = data.draw(st.integers(1, n))
    row = st.lists(st.integers(-50, 50), min_size=n, max_size=n)
    X = np.array(data.draw(st.lists(row, min_size=1, max_size=3)), dtype=float)
    ssa = SSA(window, window, method=method, solver=solver, shared=shared).fit(X)
    assert_allclose(ssa.decompose(X).sum(axis=1), X, atol=1e-7)


@given(st.integers(0, 999), st.integers(1, 30), st.sampled_from(SOLVERS))
def test_correlation_eigenvalues_sum_to_the_window(seed, window, solver):
    ssa = SSA(window, window, method="correlation", solver=solver).fit(noisy(2, 40, seed))
    assert_allclose(ssa.eigenvalues_.sum(axis=1), window)


@pytest.mark.parametrize("method", METHODS)
def test_solvers_agree_on_signs(method):
    X = noisy(2, 150)
    dense, lanczos = (SSA(50, 6, method=method, solver=solver).fit(X) for solver in SOLVERS)
    assert_allclose(dense.filters_, lanczos.filters_, atol=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_large_level_does_not_blur_the_other_components(solver):
    X = noisy(1, 200) + 1e8
    expected = np.linalg.svd(sliding_window_view(X[0], 60), compute_uv=False)[:6]
    assert_allclose(SSA(60, 6, solver=solver).fit(X).singular_values_[0], expected, rtol=1e-6)


def test_lanczos_finds_both_equal_eigenvalues_of_a_sine():
    X = [np.sin(2 * np.pi * np.arange(399) / 20)]
    values = SSA(200, 4, solver="lanczos").fit(X).singular_values_[0]
    assert_allclose(values, [100, 100, 0, 0], atol=1e-9)


@pytest.mark.parametrize("unit", [1.0, 1e150])
def test_lanczos_stops_among_rounding_errors(unit):
    X = unit * (np.sin(0.7 * np.arange(200)) + 1e7)[None]
    assert SSA(101, method="correlation").fit(X).n_components_ == 2


@pytest.mark.parametrize("length", [50, 1001])
def test_folded_transform_convolves(length):
    first, second = np.random.default_rng(0).normal(size=(2, length // 2))
    fourier = FoldedFFT(length)
    result = fourier.inverse(fourier.forward(first) * fourier.forward(second), 2 * len(first) - 1)
    assert_allclose(result, np.convolve(first, second), atol=1e-11)


@pytest.mark.parametrize("n_threads", [1, 2])
def test_long_series_with_a_wide_window(n_threads):
    t = np.arange(280_000)
    X = [t / 1e5 + np.sin(t / 7)]
    with threadpool_limits(n_threads, "blas"):
        before = threadpool_info()
        assert_allclose(SSA(140_000, 4).fit_transform(X), X, atol=1e-8)
        assert threadpool_info() == before


@pytest.mark.parametrize("level", [0, 10, 1e4])
def test_components_of_noise_in_a_long_series_agree_with_arpack(level):
    n, window = 20_000, 10_000
    x = level + np.sin(np.arange(n) / 7) + np.random.default_rng(0).normal(size=n)
    times = partial(correlate, x, mode="valid", method="fft")
    matrix = LinearOperator((window, n - window + 1), *[lambda v: times(v.ravel())] * 2)
    k = 4 + (level > 0)
    left, values, right = svds(matrix, k, tol=1e-13, v0=np.ones(window))
    sums = fftconvolve((left * values).T, right, axes=1).sum(axis=0)
    expected = sums / np.convolve(np.ones(window), np.ones(n - window + 1))
    ssa = SSA(window, k).fit([x])
    assert_allclose(ssa.singular_values_[0], np.sort(values)[::-1], rtol=1e-8)
    assert_allclose(ssa.transform([x])[0], expected, rtol=0, atol=1e-5)


def test_groups_add_up_their_components():
    X = noisy(2, 100)
    ssa = SSA(30, 5).fit(X)
    elementary = ssa.decompose(X)
    expected = np.stack([elementary[:, 4], elementary[:, :2].sum(axis=1)], axis=1)
    assert_allclose(ssa.decompose(X, [[4], range(2)]), expected, atol=1e-12)
    assert ssa.w_correlation(X, [[0, 1, 2], [3, 4]])[:, 0, 1].max() < 0.1


def test_normalised_components_are_orthonormal():
    X = noisy(1, 100)
    components = SSA(20, 6, method="correlation").fit(X).principal_components(X, normalize=True)
    assert_allclose(components[0] @ components[0].T, np.eye(6), atol=1e-10)


def test_each_series_is_analysed_on_its_own():
    X = noisy(5, 120) * [[1], [1e-9], [3], [1e9], [1]]
    X[2, 30:40] = X[4, :25] = np.nan
    ssa = SSA(40).fit(X)
    assert_allclose(np.vstack([ssa.denoise([x]) for x in X]), ssa.denoise(X), rtol=1e-6)


def test_shared_filters_apply_to_new_series():
    t = np.arange(120)
    ssa = SSA(24, 2, shared=True).fit([np.sin(2 * np.pi * t / 12), np.cos(2 * np.pi * t / 12)])
    known, other = np.sin(2 * np.pi * t / 12 + 1), np.sin(2 * np.pi * t / 4)
    assert ssa.filters_.shape == (2, 24)
    assert_allclose(ssa.denoise([known + other])[0], known, atol=1e-10)


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_workers_do_not_change_the_result(backend):
    X = noisy(300, 40)
    with parallel_config(backend):
        assert_array_equal(SSA(10, 3, n_jobs=2).fit_transform(X), SSA(10, 3).fit_transform(X))


@pytest.mark.parametrize("forecast", ["recurrent", "vector"])
@pytest.mark.parametrize(("method", "k"), [("basic", 4), ("correlation", 3)])
def test_low_rank_series_are_continued_exactly(method, k, forecast):
    t = np.arange(260)
    X = np.array([2 + 0.01 * t + np.sin(t / 3), 1 - 0.02 * t + np.cos(t / 5)])
    ssa = SSA(40, k, method=method).fit(X[:, :200])
    assert_allclose(ssa.forecast(60, forecast), X[:, 200:], atol=1e-7)
    assert_allclose(ssa.forecast(5, forecast, X=X[:, 9:209]), X[:, 209:214], atol=1e-7)


@pytest.mark.parametrize("level", [0, 30, 1000])
@pytest.mark.parametrize("seed", range(4))
def test_lanczos_resolves_components_of_noise(seed, level):
    X = level + noisy(1, 750, seed)
    left, values, right = np.linalg.svd(sliding_window_view(X[0], 150), full_matrices=False)
    fitted = (left[:, :7] * values[:7] @ right[:7])[::-1]
    signal = [fitted.diagonal(at).mean() for at in range(-600, 150)]
    assert_allclose(SSA(150, 7, solver="lanczos").fit_transform(X)[0], signal, rtol=0, atol=1e-7)


@pytest.mark.parametrize("window", [14, 40, 75])
def test_the_matrix_of_the_gaps_is_their_reconstruction(window):
    rng = np.random.default_rng(0)
    filters, times = rng.normal(size=(13, window)), np.flatnonzero(rng.random(90) < 0.4)
    x = np.zeros(90)
    x[times] = rng.normal(size=len(times))
    fitted = (sliding_window_view(x, window) @ filters.T @ filters)[::-1]
    expected = np.array([fitted.diagonal(at).mean() for at in range(window - 90, window)])
    product = _by_matrix(filters, times, Trajectory(x[None], window).counts)
    assert_allclose(product(x[None, times])[0], expected[times], atol=1e-10)
