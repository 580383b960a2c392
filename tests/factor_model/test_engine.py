"""The dynamic factor model on arrays, and its parts against slow obvious versions."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

from trendmf import TRMF
from trendmf._core.conjugate_gradients import Effort, conjugate_gradients
from trendmf._factor_model import fit_filler, innovations
from trendmf._factor_model.log_scale import LogScale
from trendmf._factor_model.stacking import LONG, SHORT, Fills, Stack
from trendmf._factor_model.validation import _from_others
from trendmf._statistics.autoregression import lag_moments, regress_on_lags
from trendmf._statistics.scaling import fit_scaler, mean_and_deviation


def walks(d, n, seed=0):
    """Related random walks, and the same with scattered gaps and a long one."""
    rng = np.random.default_rng(seed)
    readings = (rng.normal(size=n) + 0.4 * rng.normal(size=(d, n))).cumsum(axis=1)
    X = np.where(rng.random((d, n)) < 0.15, np.nan, readings)
    X[0, n // 2 : n // 2 + n // 10] = np.nan
    return readings, X


@pytest.mark.parametrize("n_sampled", [100, 12])
def test_the_order_and_the_units_of_the_rows_do_not_matter(n_sampled, monkeypatch):
    monkeypatch.setattr("trendmf._factor_model.fit.sample_size", lambda n: n_sampled)
    X, rng = walks(16, 150)[1], np.random.default_rng(1)
    order, units = rng.permutation(16), 10 ** rng.uniform(-6, 6, (16, 1))
    Y = ((X + 7) * units)[order]
    first, second = fit_filler(X), fit_filler(Y)
    assert_allclose(second.fill(Y) / units[order] - 7, first.fill(X)[order], atol=1e-6)
    limits = second.interval(Y, 0.8) / units[order] - 7
    assert_allclose(limits, first.interval(X, 0.8)[:, order], atol=1e-6)


def test_the_engine_fills_as_trmf_does():
    X = walks(8, 200)[1]
    filled = TRMF(robust=False, bounds=None).fit(X).impute(X)
    assert_allclose(fit_filler(X).fill(X), filled, atol=1e-9)


def test_a_small_change_of_a_fitted_series_moves_its_fills_little():
    X = walks(8, 300)[1]
    model, deviations = pickle.loads(pickle.dumps(TRMF().fit(X))), np.nanstd(X, axis=1)[:, None]
    edited = X.copy()
    edited[:, 7] += 0.01
    for Y, most in [(np.nextafter(X, np.inf), 1e-9), (np.float32(X), 1e-5), (edited, 0.01)]:
        assert np.max(np.abs(model.impute(Y) - model.impute(X)) / deviations) < most
    assert_allclose(model.impute(3 * X[::-2]) / 3, model.impute(X)[::-2], atol=1e-9)


def test_a_new_series_takes_nothing_from_the_fills_of_a_fitted_one():
    X = walks(9, 300)[1]
    filler = fit_filler(X[:8])
    expected = filler.fill(X[8:])
    assert filler.fitted is not None
    object.__setattr__(filler, "fitted", None)
    assert_allclose(filler.fill(X[8:]), expected)


def test_stacking_finds_the_best_weights_and_the_variance_for_each_kind_of_gap():
    rng, n = np.random.default_rng(0), 20_000
    kinds, variances = np.repeat([SHORT, LONG], n // 2), rng.uniform(1, 9, (3, n))
    deviations = np.where(kinds == SHORT, [[1.0], [2.0]], [[3.0], [1.0]]) * np.sqrt(variances[0])
    fills = Fills(rng.laplace(0, deviations / np.sqrt(2)), variances, kinds, np.ones(n))
    stack = Stack.fit(fills, np.zeros(n), rng.random(n))
    # Independent errors are weighed by their precisions.
    assert_allclose(stack.weights[[SHORT, LONG]], [[0.8, 0.2], [0.1, 0.9]], atol=0.05)
    scores = np.abs(stack.mean(fills)) / np.sqrt(stack.variance(fills))
    assert scores.mean() == pytest.approx(np.sqrt(0.5), abs=0.05)


def test_the_fill_from_the_others_is_a_ridge_regression():
    X = np.random.default_rng(0).normal(size=(5, 4000))
    X[0] += X[1:].sum(axis=0)
    missing, others = np.zeros(X.shape, dtype=bool), X[1:]
    missing[0, 9] = True
    coef = np.linalg.solve(others @ others.T + 0.15 * 4000 * np.eye(4), others @ X[0])
    assert _from_others(X, missing)[0, 9] == pytest.approx(coef @ others[:, 9])


@pytest.mark.parametrize("sign", [1, -1])
def test_the_log_scale_evens_out_noise_that_follows_the_level(sign):
    rng, level = np.random.default_rng(0), np.geomspace(1, 1000, 400)
    X = sign * np.array([level * rng.normal(1, 0.1, 400), rng.normal(level, 30)])
    X = fit_scaler(X, "standard").apply(X)
    scale = LogScale.fit(X)
    assert scale.curved.ravel().tolist() == [True, False]
    early, late = np.diff(scale.apply(X)[0].reshape(2, -1)).std(axis=1)
    assert 0.5 < early / late < 2
    assert_allclose(scale.undo(scale.apply(X)), X, atol=1e-9)


def test_conjugate_gradients_solve_each_row_on_its_own():
    rng, matrix = np.random.default_rng(0), linalg.toeplitz(0.9 ** np.arange(30))
    targets = rng.normal(size=(3, 30)) * [[1], [1e-9], [0]]

    def solve(rows, effort):
        return conjugate_gradients(lambda x: x @ matrix, lambda r: r, rows, 0 * rows, effort, True)

    assert_allclose(solve(targets, Effort(1e-12, 200)) @ matrix, targets, rtol=1e-7)
    alone = [solve(row[None], Effort(0.3, 9))[0] for row in targets]
    assert_allclose(solve(targets, Effort(0.3, 9)), alone, rtol=1e-6)


def test_the_lagged_regression_is_least_squares():
    x = walks(1, 100)[0][0]
    expected, squares, *_ = np.linalg.lstsq(np.column_stack([x[4:-1], x[:-5]]), x[5:], rcond=None)
    coef, variance = regress_on_lags(lag_moments(x[None], np.array([1, 5])))
    assert_allclose([*coef[0], *variance], [*expected, *squares / 95])


def test_standardisation_with_gaps_and_weights_and_in_any_units():
    X = np.array([[1.0, 2, np.nan, 6], [0.1, 0.1, 0.1, np.nan], [np.nan] * 4])
    means, deviations = mean_and_deviation(1e300 * X)
    assert_allclose(means.ravel() / 1e300, [3, 0.1, 0])
    assert_allclose(deviations[0] / 1e300, np.std([1, 2, 6]))
    assert_array_equal(deviations[1:], 0)
    weighted = mean_and_deviation(X[:1], weights=np.array([[2.0, 1, 0, 1]]))
    assert_allclose(np.ravel(weighted), [2.5, np.std([1, 1, 2, 6])])


def test_the_joint_fill_is_the_conditional_mean(monkeypatch):
    monkeypatch.setattr(innovations, "_EFFORT", Effort(1e-12, 500))
    readings, X = walks(3, 40)
    X[:, 20:23] = X[:2, :9] = np.nan
    missing, model = (
        np.isnan(X),
        innovations.VectorAutoregression.fit(readings, np.array([1, 2, 5])),
    )
    D = np.zeros((3, 40, 3, 40))
    for series, t in np.ndindex(3, 40):
        times = t - model.law.lags if t >= 5 else t + model.law.lags
        D[series, t, series, times] = model.law.taps[series]
    D = D.reshape(120, 120)
    K = D.T @ np.kron(model.precision, np.eye(40)) @ D
    K += np.diag(np.kron(model.stationary, np.arange(40) == 0))
    gaps = missing.ravel()
    expected = -np.linalg.solve(K[gaps][:, gaps], K[gaps][:, ~gaps] @ X[~missing])
    assert_allclose(model.solve(np.nan_to_num(X), missing)[missing], expected, atol=1e-8)


@pytest.mark.parametrize(("deviation", "weight"), [(2.0, 0.2), (60.0, 0.0)])
def test_a_member_that_adds_next_to_nothing_gets_no_weight(deviation, weight):
    n = 20_000
    errors = np.random.default_rng(0).normal(size=(2, n)) * [[1.0], [deviation]]
    fills = Fills(errors, np.ones((3, n)), np.full(n, SHORT), np.ones(n))
    stack = Stack.fit(fills, np.zeros(n), np.linspace(0, 1, n, endpoint=False))
    assert stack.weights[SHORT, 1] == pytest.approx(weight, rel=0.1, abs=0)
