"""Promotions, launches, withdrawals and surges."""

import numpy as np
import pytest

from trendmf import PanelForecaster

FEW = ["root_smoothing", "log_autoregression"]


@pytest.mark.parametrize(("d", "size", "growth"), [(4, 0.5, 1.4), (1, -0.3, 0.6)])
def test_a_promotion_acts_in_proportion(d, size, growth):
    rng, t, n = np.random.default_rng(d), np.arange(900), 800
    on = np.repeat(rng.random(300) < 0.2, 3)
    week = np.array([0.8, 0.8, 0.9, 1, 1.2, 1.5, 0.8])[t % 7]
    mean = np.outer(rng.uniform(50, 300, d), week * growth ** (t / 365) * (1 + size * on))
    X = mean * rng.normal(1, 0.05, mean.shape)
    model = PanelForecaster(FEW).fit(X[:, :n], regressors=on[:n])
    effect = model.forecast(1, regressors=[1]) / model.forecast(1, regressors=[0])
    assert effect == pytest.approx(np.full((d, 1), 1 + size), rel=0.02)
    lower, upper = model.forecast_interval(100, regressors=on[n:])
    assert ((lower <= X[:, n:]) & (X[:, n:] <= upper))[:, on[n:]].mean() > 0.65


def test_temperature_acts_along_a_curve():
    rng = np.random.default_rng(0)
    temperature = rng.normal(18, 7, 430)
    mean = 100 + 3 * np.maximum(temperature - 22, 0) + 2 * np.maximum(14 - temperature, 0)
    X = mean[:400] + rng.normal(0, 2, (2, 400))
    model = PanelForecaster(FEW).fit(X, regressors=temperature[:400])
    assert np.abs(model.forecast(30, regressors=temperature[400:]) - mean[400:]).mean() < 1.2
    assert "curved in 2" in model.summary()


def test_a_promotion_of_an_item_that_sells_rarely():
    rng = np.random.default_rng(1)
    on = rng.random(600) < 0.2
    model = PanelForecaster(FEW).fit(rng.poisson(0.2 + 0.4 * on, (20, 600)), regressors=on)
    assert model.forecast(2, regressors=[0, 1]).mean(axis=0) == pytest.approx([0.2, 0.6], rel=0.2)


@pytest.mark.parametrize(
    ("period", "n", "ago", "padding"), [(52, 156, 20, 0), (12, 48, 6, 0), (12, 60, 4, np.nan)]
)
def test_a_launched_item_borrows_the_season_and_a_withdrawn_one_stays_at_0(period, n, ago, padding):
    rng, t = np.random.default_rng(n), np.arange(n + period // 2)
    rate = rng.uniform(400, 900, (16, 1)) * (1 + 0.3 * np.sin(2 * np.pi * t / period))
    X = rng.poisson(rate[:, :n]).astype(float)
    X[:3, :-ago], X[3:6, -ago:] = padding, 0
    model = PanelForecaster(FEW).fit(X)
    ratio = model.forecast(period // 2) / rate[:, n:]
    assert np.abs(ratio[:3] - 1).mean() < 0.08
    assert np.abs(ratio[6:] - 1).mean() < 0.05
    assert not model.forecast_quantiles(3, [0.5, 0.99])[:, 3:6].any()


def test_an_item_out_of_season_is_not_withdrawn():
    rate = np.tile([0, 0, 0, 30, 60, 90, 90, 50, 0, 0, 0, 0], 5)
    X = np.random.default_rng(0).poisson(rate[:51], (3, 51))
    assert PanelForecaster(FEW).fit(X).forecast(5)[:, -1] == pytest.approx(50, rel=0.25)


@pytest.mark.parametrize(
    ("d", "period", "n", "length", "factor"),
    [(8, 52, 156, 4, 2.0), (1, 52, 130, 3, 1.8), (6, 52, 208, 6, 0.4), (6, 12, 48, 2, 1.7)],
)
def test_a_surge_does_not_return_and_a_yearly_peak_does(d, period, n, length, factor):
    rng, t = np.random.default_rng(n), np.arange(n + period)
    peak = (t - n) % period == 2 * period // 3
    mean = rng.uniform(50, 300, (d, 1)) * (1 + 0.15 * np.sin(2 * np.pi * t / period) + peak / 2)
    X = (mean * rng.normal(1, 0.03, mean.shape))[:, :n]
    first = period // 6
    X[:, n - period + first : n - period + first + length] *= factor
    ratio = PanelForecaster().fit(X).forecast(period) / mean[:, n:]
    assert abs(ratio[:, first : first + length].mean() - 1) < 0.05
    assert abs(ratio[:, peak[n:]].mean() - 1) < 0.12
