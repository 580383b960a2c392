import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from trendmf._forecasting import (
    Backtest,
    History,
    exponential_smoothing,
    last_cycle,
    shrunk_drift,
    with_benchmarks,
)
from trendmf._forecasting.smoothing import _Grid, damped_trend, theta, with_seasons


def rmse(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


def walks(d, n, seed=0):
    return np.random.default_rng(seed).normal(size=(d, n)).cumsum(axis=1)


def last_value(history):
    n = history.observed.shape[1]
    return lambda n_dropped, horizon: last_cycle(history, n - n_dropped, horizon)[None]


@pytest.mark.parametrize("model", [(0.3, 0.0, 1.0), (0.6, 0.2, 0.9), (1.0, -0.2, 0.8)])
def test_one_model_is_the_textbook_recursion(model):
    alpha, beta, phi = model
    series = walks(1, 400)
    level = slope = 0.0
    for value in series[0]:
        error = value - level - phi * slope
        level, slope = level + phi * slope + alpha * error, phi * slope + beta * error
    expected = level + slope * np.cumsum(phi ** np.arange(1, 7))
    assert_allclose(_Grid.of((model,)).forecast(series, np.zeros((1, 1)), 6, False)[0], expected)


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("gain", [0.05, 0.3, 1.0])
def test_smoothing_is_nearly_as_good_as_the_true_model(gain, pooled):
    shocks = np.random.default_rng(1).normal(size=(200, 205))
    X = shocks + gain * (shocks.cumsum(axis=1) - shocks)
    best = gain * shocks[:, :200].sum(axis=1, keepdims=True)
    forecast = exponential_smoothing(X[:, :200], 5, pooled=pooled)
    assert rmse(forecast, X[:, 200:]) < 1.04 * rmse(best, X[:, 200:])


def test_smoothing_returns_to_the_mean_of_a_stationary_series():
    X = signal.lfilter([1], [1, -0.8], np.random.default_rng(2).normal(size=(100, 300)))
    assert rmse(exponential_smoothing(X, 10), X[:, -1:] * 0.8 ** np.arange(1, 11)) < 0.5


@pytest.mark.parametrize("method", [damped_trend, theta])
@pytest.mark.parametrize("periods", [(7,), (12,), (52.18,), (6, 42)])
def test_seasons_carry_on(method, periods):
    t = np.arange(480)
    truth = 50 + sum(np.sin(2 * np.pi * t / period) for period in periods)
    X = truth + np.random.default_rng(3).normal(0, 0.1, (5, 480))
    assert rmse(with_seasons([method], X[:, :420], 60, periods, False), truth[420:]) < 0.08


def test_a_drift_is_kept_only_if_it_stands_out():
    X = walks(300, 100)
    assert np.abs(shrunk_drift(X)).mean() < 0.6 * np.abs(np.diff(X).mean(axis=1)).mean()
    assert shrunk_drift(X + 2 * np.arange(100)).mean() == pytest.approx(2, abs=0.06)


def test_gaps_are_filled_with_the_season_and_the_end_with_a_forecast():
    t = np.arange(120)
    truth = (0.2 * t + 3 * np.sin(t * np.pi / 6))[None]
    X = truth.copy()
    X[0, 40:55] = X[0, -5:] = np.nan
    assert_allclose(History.of(X, [12]).filled, truth, atol=0.3)


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("coverage", [0.5, 0.8, 0.95])
def test_intervals_cover_and_widen_only_for_the_random_walks(pooled, coverage):
    X = np.vstack([walks(150, 360), 9 * np.random.default_rng(4).normal(size=(150, 360))])
    history = History.of(X[:, :300])
    backtest = Backtest.run(history, last_value(history), pooled=pooled)
    # The last steps lie beyond those of the backtest.
    lower, upper = backtest.interval(history, backtest.forecast(last_value(history), 60), coverage)
    inside = (lower <= X[:, 300:]) & (X[:, 300:] <= upper)
    assert inside[:150].mean() == pytest.approx(coverage, abs=0.07)
    assert inside[150:].mean() == pytest.approx(coverage, abs=0.09)
    growth = (upper - lower)[:, 35] / (upper - lower)[:, 0]
    assert 4.5 < np.median(growth[:150]) < 8
    assert np.median(growth[150:]) < 1.5


def safe(X, raw):
    history = History.of(X, [12])
    members = with_benchmarks(history, lambda dropped, h: raw(history, dropped, h), pooled=False)
    backtest = Backtest.run(history, members, pooled=False)
    forecast = backtest.forecast(members, 200)
    return np.array([forecast, *backtest.interval(history, forecast, 0.8)])


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_a_method_that_explodes_is_overruled(value):
    X = 100 + walks(4, 90)
    results = safe(X, lambda _, dropped, h: np.full((1, len(dropped), 4, h), value))
    assert np.abs(results[0] - X[:, -1:]).max() < 2 * np.ptp(X)
    assert np.isfinite(results).all()


def test_without_pooling_each_series_is_on_its_own():
    X = 20 + walks(6, 90)
    X[1, :30] = X[2, -4:] = X[3, 50:60] = X[4] = np.nan

    def raw(history, dropped, horizon):
        return last_value(history)(dropped, horizon) + 1

    alone = np.hstack([safe(row[None], raw) for row in X])
    assert_allclose(safe(X, raw), alone, rtol=1e-6, atol=1e-9)
