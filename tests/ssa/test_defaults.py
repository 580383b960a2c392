"""`SSA()` with no arguments, on complete series and on gaps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.exceptions import ConvergenceWarning

from trendmf import SSA


def parts(n):
    t = np.arange(n)
    return 2 + 4 * (t / n) ** 2, 2 * np.sin(2 * np.pi * t / 50) + np.sin(2 * np.pi * t / 17)


def noise(n_series, n, rho=0.0):
    shocks = np.random.default_rng(0).normal(size=(n_series, n))
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], shocks)


def error(estimate, truth):
    return np.mean((estimate - truth) ** 2)


def interpolate(x):
    known = np.flatnonzero(~np.isnan(x))
    return np.interp(np.arange(len(x)), known, x[known])


@pytest.mark.parametrize(
    "options", [{}, {"method": "correlation"}, {"shared": True}, {"scaling": "standard"}]
)
@pytest.mark.parametrize("level", [0, 1e9])
def test_removes_nine_tenths_of_the_noise(level, options):
    signal = level + sum(parts(2000))
    denoised = SSA(**options).fit_transform(signal + noise(2, 2000))
    assert max(error(row, signal) for row in denoised) < 0.1


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.8])
def test_finds_no_signal_in_noise(rho):
    assert error(SSA().fit_transform(noise(64, 600, rho)), 0) < 0.02


@pytest.mark.parametrize("sign", [1, -1])
def test_smoothed_or_differenced_noise_is_removed(sign):
    signal, shocks = 5 + np.sin(np.arange(1000) / 5), noise(4, 1001)
    assert error(SSA().fit_transform(signal + shocks[:, 1:] + sign * shocks[:, :-1]), signal) < 0.1


def test_a_random_walk_is_signal():
    walks = np.cumsum(np.random.default_rng(1).normal(size=(2, 2000)), axis=1)
    assert error(SSA().fit_transform(walks + noise(2, 2000)), walks) < 0.7


def test_short_series_are_denoised():
    signal = 3 + 2 * np.sin(np.arange(40) / 2)
    assert error(SSA().fit_transform(signal + noise(20, 40)), signal) < 0.4


@pytest.mark.parametrize("unit", [1e-200, 3.7, 1e200])
def test_units_do_not_matter(unit):
    X = sum(parts(300)) + noise(2, 300)
    X[0, 100:120] = np.nan
    assert_allclose(SSA().fit_transform(unit * X) / unit, SSA().fit_transform(X), atol=1e-6)


def test_groups_trend_and_oscillations():
    trend, oscillations = parts(1000)
    X = trend + oscillations + 0.5 * noise(2, 1000)
    for ssa in SSA().fit(X), SSA(300, 20).fit(X), SSA(300, 20, shared=True).fit(X):
        found = ssa.decompose(X, "auto")
        assert error(found[:, 0], trend) < 0.02
        assert error(found[:, 1], oscillations) < 0.02
        assert_allclose(found.sum(axis=1), X, atol=1e-10)


def test_window_carries_a_season_forward():
    season = np.tile(np.random.default_rng(1).normal(0, 5, 60), 21)
    ssa = SSA().fit(season[:-60] + noise(1, 1200))
    assert ssa.window_ >= 120
    assert error(ssa.forecast(60), season[-60:]) < 0.5


@pytest.mark.parametrize("method", ["basic", "correlation", "toeplitz"])
@pytest.mark.parametrize("n", [1, 2, 3, 5, 200])
def test_constant_series(n, method):
    X = np.array([[0.0], [-2.5], [1e12]]) * np.ones(n)
    ssa = SSA(method=method).fit(X)
    assert_allclose(ssa.denoise(X), X, rtol=1e-12)
    if n > 1:
        assert_allclose(ssa.forecast(3), X[:, :1] * np.ones(3), rtol=1e-10)


@pytest.mark.parametrize("n", [10, 21, 500])
def test_low_rank_series_are_kept_whole(n):
    X = [1 + 0.1 * np.arange(n) + np.sin(np.arange(n))]
    ssa = SSA().fit(X)
    assert ssa.n_components_ == 4
    assert_allclose(ssa.denoise(X), X, atol=1e-8)


@pytest.mark.parametrize("length", [9, 40, 150])
def test_fills_long_gaps_better_than_a_line(length):
    signal = sum(parts(2000))
    gaps = np.arange(2000) % (5 * length) // length == 2
    X = np.where(gaps, np.nan, signal + noise(1, 2000))
    filled = SSA().fit(X).impute(X)[0]
    assert_array_equal(filled[~gaps], X[0, ~gaps])
    assert error(filled[gaps], signal[gaps]) < 0.1 * error(interpolate(X[0])[gaps], signal[gaps])


t = np.arange(200)
GAPS = {
    "no window is complete": t % 4 == 0,
    "block": (t > 70) & (t < 100),
    "both ends": (t < 40) | (t >= 160),
    "scattered": np.random.default_rng(0).random(200) < 0.3,
}


@pytest.mark.parametrize("ssa", [SSA(), SSA(40, 4), SSA(40, 3, method="correlation")], ids=repr)
@pytest.mark.parametrize("gaps", GAPS.values(), ids=GAPS)
def test_fills_low_rank_series_exactly(gaps, ssa):
    x = 0.01 * t + np.sin(t / 3)
    X = [np.where(gaps, np.nan, x)]
    assert_allclose(ssa.fit(X).impute(X)[0], x, atol=1e-5)


@pytest.mark.parametrize("shared", [False, True])
def test_fills_ragged_ends(shared):
    signal = sum(parts(600))
    X = signal + 0.3 * noise(3, 600)
    X[0, :80] = X[1, -80:] = X[2, :30] = X[2, -50:] = np.nan
    filled = SSA(shared=shared).fit(X).impute(X)
    assert np.mean((filled - signal) ** 2, where=np.isnan(X)) < 0.1


def test_a_nearly_empty_series_stays_in_range():
    X = sum(parts(600)) + noise(3, 600)
    X[0, 60:] = X[1, 3:] = np.nan
    filled = SSA().fit(X).impute(X)
    assert np.abs(filled - 3).max() < 12


def test_unfinished_filling_warns():
    X = np.where(GAPS["block"], np.nan, sum(parts(200)) + noise(1, 200))
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        assert SSA(50, 5, max_iter=1).fit(X).n_iter_ == 1


def test_a_slow_cycle_beside_a_season_is_no_trend():
    t = np.arange(300)
    X = t / 50 + np.sin(t * np.pi / 6) + np.sin(t / 15) + 0.5 * noise(3, 300)
    assert error(SSA().fit(X).decompose(X, "auto")[:, 0], t / 50) < 0.05
