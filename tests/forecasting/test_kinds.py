"""The kinds of input on which forecasts go wrong, for every automatic forecaster."""

import numpy as np
import pytest

from trendmf import SSA, TRMF, PanelForecaster

pytestmark = pytest.mark.parametrize("Model", [PanelForecaster, TRMF, SSA])


def rmse(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


def shops(d, n, amplitude=4.0):
    """Monthly sales with noise of 2, and the truth for them and one more year."""
    rng = np.random.default_rng(d + n)
    season = amplitude * rng.uniform(0.5, 1.5, (d, 1)) * np.sin(np.arange(n + 12) * np.pi / 6)
    return 100 + season[:, :n] + rng.normal(0, 2, (d, n)), 100 + season[:, n:]


@pytest.mark.parametrize(
    ("d", "n", "ago", "size", "n_shifted"),
    [(10, 72, 3, -40, 1), (1, 48, 6, 40, 1), (5, 36, 13, 60, 1), (10, 72, 2, 40, 10)],
)
def test_a_shift_of_level_lasts(Model, d, n, ago, size, n_shifted):
    X, future = shops(d, n)
    X[:n_shifted, -ago:] += size
    future[:n_shifted] += size
    errors = np.sqrt(np.mean((Model().fit(X).forecast(12) - future) ** 2, axis=1))
    assert errors.max() < 6


@pytest.mark.parametrize(("d", "ago", "size"), [(6, 1, 80), (6, 2, -60), (1, 3, 50)])
def test_a_spike_just_before_the_end_does_not_last(Model, d, ago, size):
    X, future = shops(d, 60)
    X[0, -ago] += size
    assert rmse(Model().fit(X).forecast(12)[0], future[0]) < 3


@pytest.mark.parametrize(
    ("d", "n", "rate"), [(20, 104, 0.125), (1, 104, 0.125), (20, 36, 0.5), (30, 60, 0.05)]
)
def test_an_item_that_sells_rarely_goes_on_selling(Model, d, n, rate):
    X = np.random.default_rng(n).poisson(rate, (d, n)).astype(float)
    forecast = Model().fit(X).forecast(13)
    assert forecast.min() >= 0
    assert d == 1 or rmse(forecast, rate) < 1.3 * rmse(X.mean(axis=1), rate)
    assert (forecast.mean(axis=1) >= 0.2 * X.mean(axis=1)).all()
    assert forecast.mean() == pytest.approx(rate, abs=2 * np.sqrt(rate / X.size) + 0.1 * rate)


@pytest.mark.parametrize(("d", "days_ago", "hours"), [(4, 10, 1), (1, 20, -1)])
def test_the_day_follows_a_change_of_the_clocks(Model, d, days_ago, hours):
    rng, t = np.random.default_rng(d), np.arange(24 * 31)
    hour = (t + hours * (t >= 24 * (30 - days_ago))) % 24
    truth = 20 + rng.uniform(0.5, 2, (d, 1)) * 10 * np.exp(-((hour - 8) ** 2) / 2)
    X = truth + rng.normal(0, 0.3, truth.shape)
    forecast = Model().fit(X[:, :-24]).forecast(24)
    assert rmse(forecast, truth[:, -24:]) < rmse(X[:, -48:-24], truth[:, -24:])


@pytest.mark.parametrize("d", [3, 20])
def test_two_years_of_months_do_as_well_as_the_last_year(Model, d):
    X, future = shops(d, 24, amplitude=12)
    assert rmse(Model().fit(X).forecast(12), future) < 1.1 * rmse(X[:, 12:], future)


def test_intervals_are_nested_and_widen_for_random_walks(Model):
    X = np.random.default_rng(0).normal(size=(60, 140)).cumsum(axis=1)
    model = Model().fit(X[:, :120])
    (low80, high80), (low95, high95) = (model.forecast_interval(20, c) for c in (0.8, 0.95))
    ordered = [low95, low80, model.forecast(20), high80, high95]
    assert (np.diff(ordered, axis=0) > 0).all()
    assert 0.7 < np.mean((low80 <= X[:, 120:]) & (X[:, 120:] <= high80)) < 0.9
    assert np.median((high80 - low80)[:, 15] / (high80 - low80)[:, 0]) > 2.5
