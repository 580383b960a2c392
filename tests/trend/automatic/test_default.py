"""The selector with no arguments, on complete data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone

from benchmarks import trend_noise
from benchmarks.simulations import TRENDS, oracle_error, simulate, svd_error
from trendmf import RankTauSelector, TrendFactorizer
from trendmf.datasets import make_trends


def error(X, trend, **params):
    return np.mean((RankTauSelector(**params).fit(X).denoise(X) - trend) ** 2)


@pytest.mark.parametrize("design", TRENDS)
def test_white_noise_is_near_the_oracle(design):
    X, trend = simulate(design, 50, 240, 1.0)
    assert error(X, trend) <= min(1.25 * oracle_error(X, trend), 1.05 * svd_error(X, trend))


@pytest.mark.parametrize("noise", ["AR(1)", "unequal", "Student"])
@pytest.mark.parametrize(
    ("design", "d", "n", "sigma"),
    [("no structure", 50, 240, 0.3), ("seasonal", 500, 50, 0.3), ("bumps", 30, 200, 1.5)],
)
def test_other_noise_is_near_the_oracle(noise, design, d, n, sigma):
    X, trend = simulate(design, d, n, sigma, noise)
    assert error(X, trend) <= 1.5 * oracle_error(X, trend)


@pytest.mark.parametrize(
    ("design", "expected"),
    [
        ("paper", {"basis_": "fourier", "tau_": 25, "period_": None}),
        ("seasonal", {"basis_": "periodic", "tau_": 24, "period_": None}),
        ("drift + seasonal", {"period_": 24}),
        ("no structure", {"basis_": None, "tau_": None}),
    ],
)
def test_the_structure_is_named_and_the_best_estimator_refits(design, expected):
    X, _ = simulate(design, 60, 250, 0.5, "AR(1)")
    selector = RankTauSelector().fit(X)
    assert selector.n_components_ == 3
    assert {name: getattr(selector, name) for name in expected} == expected
    refitted = clone(selector.best_estimator_).fit(X)
    assert_allclose(refitted.denoise(X), selector.denoise(X), atol=1e-8)


@pytest.mark.parametrize("noise", [0.5, 2.0])
def test_the_reach_of_the_grid_does_not_matter(noise):
    X, _ = make_trends(noise=noise, rho=0.3, random_state=0)
    near, far = (
        RankTauSelector(ranks=range(1, 8 * m + 1), taus=range(2, 50 * m), bases=["fourier"]).fit(X)
        for m in (1, 2)
    )
    assert near.best_params_ == far.best_params_


@pytest.mark.parametrize("noise", ["white", "AR(1)", "unequal", "Student"])
@pytest.mark.parametrize("shape", [(1, 500), (10, 1000), (100, 200), (500, 30)])
def test_pure_noise_has_no_trend(noise, shape):
    X = np.subtract(*simulate("paper", *shape, 1.0, noise))
    assert RankTauSelector().fit(X).denoise(X).var() < 0.02 * X.var()


@pytest.mark.parametrize("design", ["paper", "drift", "seasonal", "drift + seasonal"])
@pytest.mark.parametrize("d", [1, 2])
def test_one_or_two_series(design, d):
    X, trend = simulate(design, d, 1000, 0.5)
    assert error(X, trend) < 0.1 * 0.5**2


@pytest.mark.parametrize("scaling", [None, "standard"])
@pytest.mark.parametrize("levels", [[0.0], [5.0], [0.0, 0.0], [1.0, -2.0, 1e6]])
def test_constant_series(levels, scaling):
    X = np.outer(levels, np.ones(50))
    assert_allclose(RankTauSelector(scaling=scaling).fit(X).denoise(X), X, atol=1e-6)


def test_constant_and_copied_series_among_others():
    X, trend = simulate("paper", 30, 300, 1.0)
    X[0] = trend[0] = 7.0
    X[1] = trend[1] = 0.0
    X[2], trend[2] = X[3], trend[3]
    assert error(X, trend) < 0.06


@pytest.mark.parametrize("level", [1e3, 1e7])
def test_a_large_level_costs_one_component(level):
    X, trend = simulate("paper", 50, 300, 1.0)
    assert error(X + level, trend + level) < 1.5 * error(X, trend)


@settings(max_examples=60)
@given(st.integers(1, 8), st.integers(1, 25), st.integers(0, 99), st.booleans(), st.booleans())
def test_any_small_matrix_gets_a_finite_answer(d, n, seed, rounded, gaps):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(d, n))
    X = X.round() if rounded else X
    X[:, 1:][rng.random((d, n - 1)) < 0.3 * gaps] = np.nan
    selector = RankTauSelector().fit(X)
    assert np.abs(selector.denoise(X)).max() <= 3 * np.nanmax(np.abs(X))
    assert "nan" not in selector.summary()


def test_a_given_estimator_keeps_its_basis_unless_told():
    X, _ = simulate("seasonal", 30, 240, 1.0)
    assert RankTauSelector(TrendFactorizer(basis="spline")).fit(X).basis_ == "spline"
    assert RankTauSelector(TrendFactorizer(basis="periodic")).fit(X).tau_ == 24
    assert RankTauSelector(TrendFactorizer(period=24)).fit(X).period_ == 24
    for heuristic in ("auto", "slope"):
        selector = RankTauSelector(TrendFactorizer(), bases="all", heuristic=heuristic).fit(X)
        assert (selector.best_estimator_.basis, selector.tau_) == ("periodic", 24)
    own = RankTauSelector(TrendFactorizer(basis=np.tile(np.eye(24), 10))).fit(X)
    assert own.n_components_ == 3


def test_summary():
    X, trend = make_trends(random_state=0)
    lines = dict(
        map(str.strip, line.strip().split("  ", 1))
        for line in RankTauSelector().fit(X).summary().splitlines()[1:]
    )
    assert lines["chosen"] == "basis fourier, tau=25, n_components=3"
    assert float(lines["noise"].split()[-1]) == pytest.approx(2.5, rel=0.01)
    explained = np.mean(trend.var(axis=1) / X.var(axis=1))
    assert float(lines["variance explained"][:-1]) == pytest.approx(100 * explained, abs=1)
    assert "estimated error +" in lines["runner-up"]


def counts(d, n, rng):
    shapes = 1.1 + np.sin(2 * np.pi * np.arange(n) / 24 + 2 * rng.random((3, 1)))
    rates = 7 * rng.gamma(2, 0.5, (d, 3)) @ shapes
    return rng.poisson(rates), rates


def swelling(d, n, rng):
    _, trend = simulate("drift", d, n, 0)
    return trend + np.linspace(1, 3, n) * rng.normal(size=(d, n)), trend


@pytest.mark.parametrize("make", [counts, swelling])
@pytest.mark.parametrize("shape", [(2000, 50), (600, 24), (300, 240)])
def test_noisier_timestamps_are_no_trend(make, shape):
    X, trend = make(*shape, np.random.default_rng(2))
    assert error(X, trend) < 1.2 * svd_error(X, trend)


@pytest.mark.parametrize(
    "change",
    [
        lambda X: np.vstack([X.sum(axis=0), X]),
        lambda X: np.vstack([1.8 * X[0] + 32, X]),
        lambda X: X - X.mean(axis=0),
        lambda X: np.vstack([np.zeros((1100, 240)), X]),
    ],
    ids=["total", "other unit", "anomalies", "dead sensors first"],
)
def test_series_that_add_nothing_do_no_harm(change):
    X, trend = simulate("paper", 20, 240, 1.0)
    selector = RankTauSelector().fit(change(X))
    errors = (selector.denoise(change(X)) - change(trend))[-20:]
    assert np.mean(errors**2) < 1.6 * error(X, trend)


def test_series_free_of_noise_among_noisy_ones():
    X, trend = simulate("paper", 60, 240, 1.0)
    X[:9] = trend[:9]
    assert RankTauSelector().fit(X).n_components_ == 3


@pytest.mark.parametrize(
    ("d", "n", "k"), [(10, 500, 5), (500, 12, 8), (500, 24, 14), (500, 24, 20)]
)
def test_a_rank_near_the_shorter_side(d, n, k):
    rng = np.random.default_rng(1)
    trend = rng.normal(size=(d, k)) @ rng.normal(size=(k, n))
    X = trend + 0.3 * rng.normal(size=(d, n))
    assert error(X, trend) < 1.2 * np.mean((TrendFactorizer(k).fit(X).denoise(X) - trend) ** 2)


@pytest.mark.parametrize(("d", "k", "most"), [(3, 2, 1.4), (10, 8, 5)])
def test_a_rank_that_hides_the_noise_costs_a_few_times_the_noise(d, k, most):
    """Past Ledermann's bound, the noise of series in unknown units cannot be identified."""
    rng = np.random.default_rng(1)
    trend = rng.normal(size=(d, k)) @ rng.normal(size=(k, 500))
    assert error(trend + 0.3 * rng.normal(size=trend.shape), trend) < most * 0.3**2


def test_a_chance_trend_does_not_turn_a_high_rank_into_noise():
    X, trend = trend_noise.high_rank(np.random.default_rng(1004), 500, 24)
    assert error(X, trend) < 0.3**2


def test_shares_of_variance_stay_below_one():
    X, trend = simulate("paper", 60, 240, 0.5, "AR(1)")
    share = RankTauSelector().fit(X).explained_variance_ratio_.sum()
    assert share == pytest.approx(np.sum(trend**2) / np.sum(X**2), abs=0.03)


def test_a_basis_too_small_for_the_rank_warns():
    line = np.vander(np.linspace(-1, 1, 50), 2).T
    rng = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="below the size of the basis"):
        RankTauSelector(TrendFactorizer(basis=line)).fit(rng.normal(size=(30, 2)) @ line)
