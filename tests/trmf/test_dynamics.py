"""The blocks, against their matrices written out."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special

from trendmf import TRMF
from trendmf._factorization.factor_step import LoadingEvidence, solve_factors
from trendmf._factorization.penalty import Penalty
from trendmf.dynamics import AutoRegressive, ExponentialSmoothing, Free, Seasonal, Smooth
from trendmf.dynamics._filters import recurrence
from trendmf.dynamics._stability import bounded, growth_rates

N = 90
WEIGHTS = np.random.default_rng(0).uniform(0, 2, N)
BLOCKS = [
    Smooth(2, order=0),
    Smooth(2, order=1, strength=[0.5, 3.0]),
    Smooth(2, order=3, weights=WEIGHTS),
    Smooth(2, order=0.5),
    Smooth(2, order=1.7, strength=30.0, weights=WEIGHTS),
    Seasonal(2, period=7),
    Seasonal(2, period=5, zero_sum=True, strength=2.0),
    Seasonal(2, period=60, zero_sum=True, weights=WEIGHTS),
    AutoRegressive(2, lags=(40, 1, 3), coef=(0.3, 0.5, -0.2), strength=10.0),
    ExponentialSmoothing(2, alpha=0.2),
    ExponentialSmoothing(2, alpha=0.9, weights=WEIGHTS),
    ExponentialSmoothing(2, alpha=0.1, double=True),
    ExponentialSmoothing(2, alpha=0.8, double=True),
    Free(2, ridge=0.5, weights=WEIGHTS),
]
each_block = pytest.mark.parametrize("block", BLOCKS, ids=lambda block: type(block).__name__)


def difference_matrix(block, n):
    """Row t of D, or zeros if it has none."""
    D = np.zeros((n, n))
    for t, row in enumerate(D):
        ages = np.arange(t, 0, -1)
        if isinstance(block, Smooth) and t >= math.ceil(block.order):
            row[:t] = (-1.0) ** ages * special.binom(block.order, ages)
        elif isinstance(block, Seasonal) and t >= block.period:
            row[t - block.period] = -1
        elif isinstance(block, AutoRegressive) and t >= max(block.lags):
            row[t - np.array(block.lags)] = -np.array(block.coef)
        elif isinstance(block, ExponentialSmoothing) and t > block.double:
            roots = np.sqrt(1 - block.alpha) ** ages
            row[:t] = -np.polyfit(ages, np.eye(t), int(block.double), w=roots)[-1]
        else:
            continue
        row[t] = 1
    return D


def penalty_matrices(block, n):
    weights = np.ones(n) if block.weights is None else np.append(block.weights, np.ones(n - N))
    D = weights[:, None] * difference_matrix(block, n)
    if getattr(block, "zero_sum", False):
        D = np.vstack([D, np.arange(n) < block.period])
    ridge = np.diag(block.ridge * (weights if isinstance(block, Free) else np.ones(n))) ** 2
    return [strength**2 * D.T @ D + ridge for strength in block.strength * np.ones(2)]


def normal_system(block, loadings, precisions):
    data = np.block([[np.diag((a * b) @ precisions) for a in loadings.T] for b in loadings.T])
    return data + linalg.block_diag(*penalty_matrices(block, precisions.shape[1]))


@each_block
@pytest.mark.parametrize("n_series", [3, 12])
def test_factor_step_solves_the_dense_system(block, n_series):
    rng = np.random.default_rng(0)
    loadings, target = rng.normal(size=(n_series, 2)), rng.normal(size=(2, N))
    precisions = rng.uniform(0.5, 2, (n_series, N)) * (rng.random((n_series, N)) > 0.3)
    precisions[:, 40:44] = 0
    penalty = Penalty.of([block._learn(target)], N)
    factors = solve_factors(LoadingEvidence(loadings, precisions), penalty, target, 0 * target)
    expected = np.linalg.solve(normal_system(block, loadings, precisions), target.ravel())
    assert_allclose(factors.ravel(), expected, atol=1e-8 * np.abs(expected).max())


@pytest.fixture(scope="module")
def walks():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(6, 2)) @ rng.normal(size=(2, N + 5)).cumsum(axis=1)
    return X + rng.normal(scale=0.3, size=X.shape)


@each_block
def test_forecast_follows_the_dynamics(block, walks):
    model = TRMF(block, tol=1e-2).fit(walks[:, :N])
    future = np.linalg.pinv(model.loadings_) @ model.forecast(70)
    if isinstance(block, Free):
        assert_allclose(future.T - model.components_.mean(axis=1), 0, atol=1e-8)
    else:
        factors = np.hstack([model.components_, future])
        errors = difference_matrix(block, N + 70)[N:] @ factors.T
        assert_allclose(errors, 0, atol=1e-8 * np.abs(factors).max())


@each_block
def test_extend_minimises_the_objective_over_the_latest_factors(block, walks):
    model = TRMF(block, tol=1e-2).fit(walks[:, :N])
    before = model.components_.copy()
    factors = model.extend(walks[:, N:]).components_
    system = normal_system(block, model.loadings_, np.ones(walks.shape))
    target = model.loadings_.T @ walks
    slopes = (system @ factors.ravel()).reshape(2, -1) - target
    assert_allclose(slopes[:, N - 64 :], 0, atol=1e-7 * np.abs(target).max())
    assert_allclose(factors[:, : N - 64], before[:, : N - 64])


def test_full_discount_gives_plain_differences(walks):
    for double, order in [(False, 1), (True, 2)]:
        smoothed = TRMF(ExponentialSmoothing(2, alpha=1, double=double)).fit(walks)
        assert_allclose(smoothed.forecast(5), TRMF(Smooth(2, order)).fit(walks).forecast(5))


def test_each_factor_learns_its_own_coefficients():
    t = np.arange(200)
    factors = np.array([np.sin(0.3 * t), np.cos(1.1 * t)])
    block = AutoRegressive(2, lags=(2, 1))._learn(factors)
    assert_allclose(block.coef_, [[-1, 2 * np.cos(0.3)], [-1, 2 * np.cos(1.1)]])


def test_damping_puts_the_largest_root_on_the_circle():
    lags = np.array([1, 2, 7, 24])
    law = recurrence(lags, np.random.default_rng(0).normal(scale=0.4, size=(40, 4)))

    def radii(taps):
        polynomials = np.zeros((len(taps), 25))
        polynomials[:, law.lags] = taps
        return np.array([np.abs(np.roots(row)).max() for row in polynomials])

    before, after = radii(law.taps), radii(bounded(law, growth_rates(law), 30, 1)[0].taps)
    assert before.min() < 1 < before.max()
    assert after.max() <= 1
    assert_allclose(after, np.minimum(before, 1), atol=1e-3)


@pytest.mark.parametrize("factors", [AutoRegressive(1, (1, 2, 5)), "auto"])
def test_learned_growth_does_not_explode(factors):
    X = np.outer([1, 2, 3], 1.08 ** np.arange(60))
    assert np.abs(TRMF(factors).fit(X).forecast(3000)).max() < 10 * X.max()


def test_learned_growth_is_followed_at_first():
    series = 1.02 ** np.arange(70)
    model = TRMF(AutoRegressive(lags=[5], ridge=0.0)).fit([series[:60]])
    assert_allclose(model.forecast(10)[0], series[60:], rtol=1e-3)


def test_given_growth_is_followed_until_it_overflows():
    model = TRMF(AutoRegressive(coef=[2.0], ridge=0.0)).fit([2.0 ** np.arange(10)])
    assert_allclose(model.forecast(2), [[1024, 2048]], rtol=1e-2)
    with pytest.raises(ValueError, match="overflows"):
        model.forecast(2000)
