"""Properties of the fit of given blocks."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

from trendmf import TRMF
from trendmf._trmf.paper.loading_step import CONSTRAINTS, solve_loadings
from trendmf.dynamics import AutoRegressive, ExponentialSmoothing, Free, Seasonal, Smooth

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

counts, ridges = st.integers(1, 3), st.sampled_from([0.0, 0.01, 1.0])
firm = {"strength": st.sampled_from([0.0, 0.3, 5.0, 300.0]), "ridge": ridges}
blocks = st.one_of(
    st.builds(Smooth, counts, st.sampled_from([0.4, 1, 1.5, 2, 3]), **firm),
    st.builds(Seasonal, counts, st.integers(1, 19), zero_sum=st.booleans(), **firm),
    st.builds(AutoRegressive, counts, st.sampled_from([(1,), (1, 2), (1, 3, 15)]), **firm),
    st.builds(ExponentialSmoothing, counts, st.floats(0.05, 1), double=st.booleans(), **firm),
    st.builds(Free, counts, ridge=ridges),
)


def assert_allowed(loadings, constraint):
    assert np.isfinite(loadings).all()
    if constraint is not None:
        assert loadings.min() >= 0
    if constraint == "interval":
        assert loadings.max() <= 1
    if constraint == "simplex":
        assert_allclose(loadings.sum(axis=1), 1, rtol=0, atol=1e-9)


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@settings(max_examples=20)
@given(
    factors=st.lists(blocks, min_size=1, max_size=3),
    ridge=st.sampled_from(["auto", 0.0, 0.3]),
    n_series=st.integers(1, 9),
    seed=st.integers(0, 999),
)
def test_objective_falls_and_constraints_hold(constraint, factors, ridge, n_series, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_series, 20 + seed % 20)).cumsum(axis=1)
    X[rng.random(X.shape) < 0.3] = np.nan
    known = {"weights": rng.uniform(0.1, 3, X.shape)}
    if seed % 2:
        known["regressors"] = rng.normal(size=(1, 2, X.shape[1]))
    if seed % 3:
        known["series_regressors"] = rng.normal(size=X.shape)
    model = TRMF(factors, constraint=constraint, ridge=ridge, max_iter=6).fit(X, **known)
    assert np.all(np.diff(model.objective_curve_) <= 0)
    if ridge != 0:
        errors = np.nansum((known["weights"] * model.residuals(X, **known)) ** 2)
        assert errors <= model.objective_ * (1 + 1e-6)
    assert_allowed(model.loadings_, constraint)
    assert_allowed(model.transform(-X[::-1], **known), constraint)


@pytest.mark.parametrize("constraint", ["nonnegative", "interval", "simplex"])
@given(k=st.integers(1, 7), n_free=st.integers(0, 2), seed=st.integers(0, 999))
def test_constrained_loadings_match_a_general_solver(constraint, k, n_free, seed):
    rng, size = np.random.default_rng(seed), k + n_free
    roots = rng.normal(size=(3, size, size)) + rng.normal(size=(3, 1, size))
    grams, targets = roots @ roots.transpose(0, 2, 1), rng.normal(scale=3, size=(3, size))
    found = solve_loadings(grams.copy(), targets, np.full(size, 0.1), CONSTRAINTS[constraint], k)
    assert_allowed(found[:, :k], constraint)

    def cost(x, gram, target):
        return x @ gram @ x + 0.1 * x @ x - 2 * target @ x

    bounds = [(0, 1 if constraint == "interval" else None)] * k + [(None, None)] * n_free
    sums = [{"type": "eq", "fun": lambda x: x[:k].sum() - 1}] * (constraint == "simplex")
    for x, *problem in zip(found, grams, targets, strict=True):
        start = np.full(size, 1 / k)
        best = optimize.minimize(cost, start, (*problem,), "SLSQP", bounds=bounds, constraints=sums)
        assert cost(x, *problem) <= best.fun + 1e-6 * (1 + abs(best.fun))
