"""`SSA()` on random walks and jumps, and on those too short to say much."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from trendmf import SSA

nan = np.nan


def walks(n_series, n, seed=0):
    return 100 + np.cumsum(np.random.default_rng(seed).normal(size=(n_series, n)), axis=1)


def error(estimate, truth):
    return np.mean((estimate - truth) ** 2)


@pytest.mark.parametrize("forecast", ["recurrent", "vector"])
@pytest.mark.parametrize("method", ["basic", "correlation"])
def test_a_walk_is_forecast_about_as_well_as_by_its_last_value(method, forecast):
    past, future = np.split(walks(24, 1100), [1000], axis=1)
    ours = SSA(method=method).fit(past).forecast(100, forecast)
    assert error(ours, future) < 1.3 * error(past[:, -1:], future)


def test_a_walk_keeps_its_drift_and_its_cycle():
    t = np.arange(1060)
    X = 0.3 * walks(8, 1060) + 0.1 * t + 5 * np.sin(2 * np.pi * t / 12)
    X += np.random.default_rng(1).normal(size=X.shape)
    # Chance alone adds 0.09 a step and the noise 1; the drift would add 12 and the cycle 12.5.
    assert error(SSA().fit(X[:, :1000]).forecast(60), X[:, 1000:]) < 8


@pytest.mark.parametrize("height", [100, 1e4])
def test_large_jumps_are_kept_and_held(height):
    rng = np.random.default_rng(0)
    signal = height * np.repeat([[0, 1, -1, 2, 0.5], [3, 0, 1, 0, 2]], 120, axis=1)
    X = signal + rng.normal(size=signal.shape)
    ssa = SSA().fit(X)
    assert error(ssa.denoise(X), signal) < 5
    assert error(ssa.forecast(30), signal[:, -1:]) < 5
    X[:, :40] = X[:, -40:] = nan
    assert np.mean((SSA().fit(X).impute(X) - signal) ** 2, where=np.isnan(X)) < 5 + height**2 / 1e4


def test_a_walk_leaves_the_other_series_their_periods():
    X = np.vstack([np.repeat([0, 900, 300, 700], 150), np.sin(2 * np.pi * np.arange(600) / 10)])
    X[0] += np.random.default_rng(0).normal(size=600)
    periods = SSA(20).fit(X).periods(X)
    assert np.isnan(periods[0]).all()
    assert_allclose(periods[1, :2], 10)


@pytest.mark.parametrize(
    "x",
    [
        [1, 2, 3, 4],
        [nan, 2, 3, 4],
        [1, 2, 3, nan, nan],
        [1, 2, 3, 4, 5, nan, 7, 8, nan, nan, nan],
        [nan, nan, 3, 4, 5, 6, nan, 8, 9, 10, 11, 12, nan],
    ],
    ids=str,
)
def test_a_short_line_is_filled_and_continued_exactly(x):
    ssa = SSA().fit([x])
    whole = np.hstack([ssa.impute([x]), ssa.forecast(3)])[0]
    assert_allclose(whole, np.arange(1, len(x) + 4), atol=1e-7)


def test_only_an_exact_series_is_forecast_to_grow_exponentially():
    assert SSA().fit([[0.19, 0.7, nan, 4.07, 5.95]]).forecast(5).max() < 20
    powers = 2.0 ** np.arange(15)
    assert_allclose(SSA().fit([powers[:8]]).forecast(7)[0], powers[8:])


@pytest.mark.parametrize(("n", "most"), [(200, 0.25), (1000, 0.1)])
def test_a_curve_that_has_levelled_off_is_held(n, most):
    t, horizon = np.arange(n), n // 10
    curve = 40 / (1 + np.exp(-15 * (t / n - 0.5)))
    X = curve + 0.1 * np.random.default_rng(0).normal(size=(4, n))
    # The recurrence alone ends up to 40 away.
    assert error(SSA().fit(X[:, :-horizon]).forecast(horizon), curve[-horizon:]) < most
    X[:, :horizon] = X[:, -horizon:] = nan
    assert error(SSA().fit(X).impute(X)[np.isnan(X)].reshape(4, -1), curve[np.isnan(X[0])]) < 0.1


def test_a_curve_that_has_only_begun_to_level_off_does_not_take_off():
    t = np.arange(200)
    curve = 100 / (1 + np.exp(-(t - 117) / 13))
    X = curve + 2 * np.random.default_rng(0).normal(size=(20, 200))
    assert np.abs(SSA().fit(X[:, :150]).forecast(50) - curve[150:]).max() < 100


def test_a_fill_that_explodes_warns():
    x = np.exp(np.arange(200) / 20) + np.random.default_rng(0).normal(size=200)
    x[120:] = nan
    with pytest.warns(UserWarning, match="fill at an end of 1 series"):
        SSA().fit([x])


@pytest.mark.parametrize(("n", "period"), [(250, 12), (600, 12), (120, 4), (400, 7)])
def test_a_seasonal_walk_is_split_into_a_trend_without_ripple_and_its_seasons(n, period):
    rng = np.random.default_rng(0)
    pattern = rng.normal(0, 8, (4, period))
    seasons = (pattern - pattern.mean(axis=1, keepdims=True))[:, np.arange(n) % period]
    walk = walks(4, n, seed=1)
    X = walk + seasons + rng.normal(0, 0.3, walk.shape)
    trend, oscillations, rest = SSA().fit(X).decompose(X, "auto").swapaxes(0, 1)
    assert error(trend, walk) < 1
    assert error(oscillations, seasons) < 0.5
    assert rest.std() > 0.2
