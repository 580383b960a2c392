import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal
from sklearn.exceptions import ConvergenceWarning

from trendmf import TrendFactorizer
from trendmf.bases import Spline
from trendmf.datasets import make_trends

N = 61
POWERS = np.vander(np.arange(N, dtype=float), 6).T
MODELS = [
    {},
    {"basis": "cosine", "tau": 8},
    {"basis": "fourier", "tau": 9},
    {"basis": "periodic", "tau": 7},
    {"basis": "spline", "tau": 10},
    {"basis": "spline", "tau": 6, "period": 5},
    {"basis": "cosine", "tau": 20, "period": 12},
    {"basis": POWERS},
    {"basis": Spline(N, 5)},
]


def least_squares(X, matrix, k):
    matrix = matrix / np.abs(matrix).max(axis=1, keepdims=True)
    left, values, right = np.linalg.svd(X @ np.linalg.pinv(matrix, 1e-10) @ matrix)
    return left[:, :k] * values[:k] @ right[:k], values[:k]


@pytest.mark.parametrize("solver", ["auto", "svd", "gram", "als"])
@pytest.mark.parametrize("params", MODELS)
@pytest.mark.parametrize("n_series", [5, 300])
def test_the_fit_is_least_squares(params, solver, n_series):
    X = make_trends(n_series, N, tau=7, random_state=0)[0] + 2
    model = TrendFactorizer(3, solver=solver, **params).fit(X)
    expected, values = least_squares(X, model.basis_matrix(), 3)
    assert_allclose(model.denoise(X), expected, atol=1e-7)
    assert_allclose(model.inverse_transform(model.transform(X)), expected, atol=1e-7)
    assert_allclose(model.singular_values_, values)
    assert_allclose(model.explained_variance_ratio_, values**2 / np.sum(X**2))
    assert_allclose(model.contrast_, np.sum((X - expected) ** 2))
    assert_allclose(model.components_ @ model.components_.T, np.eye(3), atol=1e-12)
    assert_allclose(model.basis_coefficients() @ model.basis_matrix(), model.components_, atol=1e-8)


@pytest.mark.parametrize("signal", [0.0, 1.0])
def test_auto_is_exact_on_a_large_matrix(signal):
    X, trend = make_trends(520, 600, tau=None, random_state=0)
    X -= (1 - signal) * trend
    exact = TrendFactorizer(2, solver="gram").fit(X)
    assert_allclose(TrendFactorizer(2).fit(X).components_, exact.components_, atol=1e-8)


def test_als_warns_when_it_is_cut_short():
    X = np.random.default_rng(0).normal(size=(80, 90))
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        TrendFactorizer(solver="als", max_iter=2).fit(X)


@given(st.integers(0, 99), st.sampled_from(MODELS))
def test_signs_do_not_depend_on_the_order_or_sign_of_the_series(seed, params):
    X = make_trends(20, N, tau=7, random_state=seed)[0]
    first, second = (TrendFactorizer(**params).fit(data) for data in (X, -X[::-1]))
    assert_allclose(first.components_, second.components_, atol=1e-8)


def test_new_series_are_projected_on_the_components():
    X = make_trends(random_state=0)[0]
    model = TrendFactorizer(3, tau=30).fit(X[:80])
    assert_allclose(model.transform(X[80:]), X[80:] @ model.components_.T)


def test_shrinkage_is_gavish_and_donohos_rule():
    X = make_trends(noise=1.5, random_state=0)[0]
    plain = TrendFactorizer(5, basis="fourier", tau=25).fit(X)
    shrunk = TrendFactorizer(5, basis="fourier", tau=25, shrinkage=True).fit(X)
    y, beta = plain.singular_values_[:3] / (7.5 * 10), 25 / 100
    expected = 75 * np.sqrt((y**2 - beta - 1) ** 2 - 4 * beta) / y
    assert_allclose(shrunk.singular_values_, [*expected, 0, 0], rtol=0.02, atol=1e-9)


@pytest.mark.parametrize("scaling", ["standard", "robust", "range"])
def test_scaling_is_undone_and_ignores_the_units_of_each_series(scaling):
    X = make_trends(20, 100, random_state=0)[0]
    units, levels = np.geomspace(1e-3, 1e3, 20)[:, None], np.arange(20.0)[:, None]
    model = TrendFactorizer(3, tau=30, scaling=scaling)
    expected = model.fit(X).denoise(X) * units + levels
    Y = X * units + levels
    assert_allclose(model.fit(Y).denoise(Y), expected, rtol=1e-7, atol=1e-7)


def test_score_is_the_gaussian_log_likelihood():
    X = make_trends(50, 20, tau=5, random_state=0)[0]
    model = TrendFactorizer(2, tau=8).fit(X[:40])
    factors = model.singular_values_[:, None] * model.components_ / np.sqrt(40)
    covariance = factors.T @ factors + model.noise_variance_ * np.eye(20)
    assert_allclose(model.score(X[40:]), multivariate_normal(cov=covariance).logpdf(X[40:]).mean())
    X[:, :5] = np.nan
    marginal = multivariate_normal(cov=covariance[5:, 5:])
    assert_allclose(model.score(X[40:]), marginal.logpdf(X[40:, 5:]).mean())


def test_frames_keep_their_labels():
    X = make_trends(6, 30, tau=5, random_state=0)[0]
    X[0, 3] = np.nan
    frame = pd.DataFrame(X, list("abcdef"), pd.date_range("2020-01-01", periods=30))
    model = TrendFactorizer(tau=5).fit(frame)
    for result in (model.denoise(frame), model.impute(frame)):
        assert result.index.equals(frame.index)
        assert result.columns.equals(frame.columns)
    polars = pl.DataFrame(X, schema=[f"t{t}" for t in range(30)], orient="row")
    result = TrendFactorizer(tau=5).fit(polars).impute(polars)
    assert result.columns == polars.columns
    assert_array_equal(result.to_numpy(), model.impute(frame))


def _with(value):
    X = np.ones((5, 12))
    X[3, 7] = value
    return X


@pytest.mark.parametrize(
    ("params", "X", "message"),
    [
        ({"basis": "fourier", "tau": 4}, _with(1), "odd.*Use 3 or 5"),
        ({"n_components": 4, "tau": 3}, _with(1), "Lower n_components or raise tau"),
        ({"n_components": 6}, _with(1), "number of series"),
        ({"tau": 13}, _with(1), "Use tau <= 12"),
        ({"basis": np.ones((2, 12))}, _with(1), "rank-deficient.*Drop"),
        ({"basis": np.eye(12, 3)}, _with(1), r"shape \(tau, 12\)"),
        ({"basis": np.eye(3, 12), "tau": 4}, _with(1), "Leave tau=None"),
        ({"basis": "wavelet"}, _with(1), "basis must be one of"),
        ({"period": 4}, _with(1), "needs tau"),
        ({"basis": "periodic", "tau": 3, "period": 4}, _with(1), "the period is tau"),
        ({"solver": "qr"}, _with(1), "solver must be"),
        ({"scaling": "z"}, _with(1), "scaling must be"),
        ({}, np.ones(12), "Reshape your data"),
        ({}, _with(1).astype(str), "numbers only"),
        ({}, [[1, "a"], [2, "b"]], "numbers only"),
        ({}, _with(np.inf), r"infinity \(series 3, timestamp 7\)"),
        ({"scaling": "standard"}, _with(-np.inf), r"infinity \(series 3, timestamp 7\)"),
        ({"shrinkage": True}, _with(np.inf), "infinity"),
        ({}, _with(1e200), "Multiply X by a constant"),
        ({}, 1e-200 * _with(2), "Multiply X by a constant"),
        ({}, np.full((5, 12), np.nan), "no observed value"),
    ],
)
def test_errors_say_what_to_change(params, X, message):
    with pytest.raises(ValueError, match=message):
        TrendFactorizer(**params).fit(X)


def test_errors_after_the_fit():
    model = TrendFactorizer().fit(_with(2))
    with pytest.raises(ValueError, match="as many timestamps as in fit"):
        model.transform(np.ones((2, 11)))
    with pytest.raises(ValueError, match="infinity"):
        model.denoise(_with(np.inf))
    with pytest.raises(ValueError, match="output of transform"):
        model.inverse_transform(np.ones((2, 12)))
