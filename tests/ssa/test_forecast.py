"""The automatic forecasts of `SSA()` on awkward series, and the intervals of any SSA."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from trendmf import SSA
from trendmf._ssa.forecast import _Forecaster


def rmse(estimate, truth):
    return np.sqrt(np.mean((estimate - truth) ** 2))


def shops(n, seed=0, n_series=10):
    """Monthly sales near 100, and noise to add to them."""
    rng = np.random.default_rng(seed)
    truth = 100 + rng.uniform(2, 6, (n_series, 1)) * np.sin(np.arange(n) * np.pi / 6)
    return truth, rng.normal(0, 2, truth.shape)


@pytest.mark.parametrize("rows", [slice(1), slice(None)], ids=["one", "all"])
@pytest.mark.parametrize(
    ("n", "ago", "size"), [(72, 6, 40), (48, 4, -40), (200, 15, 400), (120, 30, -40), (72, 3, 40)]
)
def test_a_level_shift_is_followed(n, ago, size, rows):
    truth, noise = shops(n + 12, seed=n + ago)
    truth[rows, n - ago :] += size
    future = SSA().fit((truth + noise)[:, :n]).forecast(12)
    assert rmse(future[rows], truth[rows, n:]) < abs(size) / 4


@pytest.mark.parametrize("ago", [1, 2, 5])
@pytest.mark.parametrize("size", [-80, 500])
def test_a_spike_near_the_end_is_not_continued(ago, size):
    truth, noise = shops(84, seed=ago)
    X = (truth + noise)[:, :72]
    X[0, -ago] += size
    assert rmse(SSA().fit(X).forecast(12)[0], truth[0, 72:]) < 3


@pytest.mark.parametrize(("rate", "n"), [(0.125, 104), (0.03, 150), (0.08, 70), (0.4, 36)])
def test_sparse_counts_are_forecast_near_their_rate(rate, n):
    X = np.random.default_rng(n).poisson(rate, (40, n)).astype(float)
    future = SSA().fit(X).forecast(13)
    assert future.min() >= 0
    assert (future.mean(axis=1) >= 0.2 * X.mean(axis=1)).all()
    assert future.mean() == pytest.approx(rate, rel=0.35)


@pytest.mark.parametrize(("n_series", "period"), [(20, "auto"), (1, "auto"), (1, 12)])
def test_two_years_of_months_are_forecast_as_well_as_by_last_year(n_series, period):
    rng = np.random.default_rng(0)
    truth = 100 + np.tile(rng.normal(0, 10, (n_series, 12)), 3) + 0.3 * np.arange(36)
    X = (truth + rng.normal(0, 2, truth.shape))[:, :24]
    future = SSA(period=period).fit(X).forecast(12)
    assert rmse(future, truth[:, 24:]) < 1.05 * rmse(X[:, 12:], truth[:, 24:])


def test_a_smooth_trend_follows_the_recurrence():
    t = np.arange(660)
    truth = np.exp(t / 200) + np.sin(t / 5) + np.sin(t / 11)
    X = truth[:600] + np.random.default_rng(0).normal(0, 0.2, (4, 600))
    assert rmse(SSA().fit(X).forecast(60), truth[600:]) < 0.2


@pytest.mark.filterwarnings("ignore:Series 4. empty")
@pytest.mark.parametrize("forecast", ["recurrent", "vector"])
@pytest.mark.parametrize(
    "options", [{}, {"method": "correlation"}, {"method": "toeplitz"}, {"shared": True}], ids=str
)
def test_no_series_fails_the_panel(options, forecast):
    X = np.add(*shops(60, n_series=8))
    X[0], X[1], X[2], X[3], X[4] = 0, 7, np.arange(60) == 59, np.arange(60) > 56, np.nan
    X[5, 1:], X[6] = np.nan, X[6] * np.exp(np.arange(60) / 20)
    ssa = SSA(**options).fit(X)
    future = ssa.forecast(500, forecast)
    assert np.abs(future).max() < 50 * np.nanmax(X)
    assert np.isfinite(ssa.forecast_interval(500, method=forecast)).all()
    assert rmse(future[7, :12], shops(72, n_series=8)[0][7, 60:]) < 5


def test_a_forecast_depends_on_neither_the_horizon_nor_the_other_series_nor_the_units():
    X = np.add(*shops(72))
    ssa = SSA().fit(X)
    assert_allclose(ssa.forecast(30)[:, :5], ssa.forecast(5))
    assert_allclose(ssa.forecast(5, X=X[3:5]), ssa.forecast(5)[3:5])
    for unit in 1e-200, 1e200:
        scaled = np.divide(SSA().fit(unit * X).forecast_interval(5), unit)
        assert_allclose(scaled, ssa.forecast_interval(5), rtol=1e-6)


@pytest.mark.parametrize("ssa", [SSA(), SSA(24, 3), SSA(shared=True)], ids=repr)
def test_intervals_cover_and_are_nested(ssa):
    past, future = np.split(np.add(*shops(156, n_series=40)), [144], axis=1)
    ssa.fit(past)
    (inner_low, inner_high), (low, high) = (ssa.forecast_interval(12, c) for c in (0.5, 0.8))
    assert 0.7 < np.mean((low <= future) & (future <= high)) < 0.9
    assert (np.diff([low, inner_low, ssa.forecast(12), inner_high, high], axis=0) > 0).all()


def test_intervals_widen_for_a_random_walk_and_not_for_noise():
    steps = np.random.default_rng(0).normal(size=(20, 300))
    growth = []
    for X in steps.cumsum(axis=1), steps:
        width = np.subtract(*SSA().fit(X).forecast_interval(25)[::-1])
        growth.append(np.median(width[:, -1] / width[:, 0]))
    assert 3.5 < growth[0] < 7  # The square root of 25 is 5.
    assert growth[1] < 1.5


@pytest.mark.parametrize("ssa", [SSA(), SSA(12, 3)], ids=repr)
def test_nothing_after_an_origin_reaches_the_forecast_from_it(ssa):
    X = np.add(*shops(96))
    changed = X + np.random.default_rng(1).normal(0, 3, X.shape) * (np.arange(96) >= 80)
    ssa.fit(X)
    first, second = (
        _Forecaster(ssa._source(Y)[0], "recurrent").members(np.array([30, 16, 15]), 6)
        for Y in (X, changed)
    )
    assert_allclose(first[:, :2], second[:, :2], rtol=1e-9)
    assert not np.allclose(first[:, 2], second[:, 2])


def test_forecasts_leave_the_model_unchanged():
    ssa = SSA().fit(np.add(*shops(48)))
    before = pickle.dumps(ssa)
    assert_array_equal(ssa.forecast_interval(4), ssa.forecast_interval(4))
    assert pickle.dumps(ssa) == before


@pytest.mark.parametrize("method", ["forecast", "forecast_interval"])
def test_a_huge_horizon_is_refused(method):
    ssa = SSA().fit(shops(48)[0][:1])
    with pytest.raises((ValueError, MemoryError), match="shorter horizon"):
        getattr(ssa, method)(10**8)


@pytest.mark.parametrize("coverage", [0, 1, 80, "high"])
def test_bad_coverage(coverage):
    with pytest.raises(ValueError, match="coverage"):
        SSA().fit(shops(48)[0]).forecast_interval(3, coverage)


@pytest.mark.parametrize("window", [10, 300])
def test_a_long_horizon_stays_on_the_recurrence(window):
    t = np.arange(21_000)
    truth = np.array([np.sin(t / 5) + np.exp(t / 5000), np.cos(t / 3) + 2])
    future = SSA(window, 3).fit(truth[:, :1000]).forecast(20_000)
    np.testing.assert_allclose(future, truth[:, 1000:], atol=1e-4)
