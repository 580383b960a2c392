import numpy as np
import pytest
from scipy.io import loadmat
from scipy.signal import lfilter

from trendmf._core.periods import find_periods, fold
from trendmf.datasets import make_trends

APERIODIC = {
    "white": lambda e: e,
    "walk": lambda e: e.cumsum(axis=1),
    "walk of a walk": lambda e: e.cumsum(axis=1).cumsum(axis=1),
    "shared walk": lambda e: e + e[:, :1] * e[0].cumsum(),
    "autoregression": lambda e: lfilter([1], [1, -0.8], e),
    "step": lambda e: e + 5 * e[:, :1] * (np.arange(e.shape[1]) > 20),
    "walk with gaps": lambda e: np.where(e[::-1, ::-1] > 0.3, np.nan, e.cumsum(axis=1)),
}


def sines(rng, d, n, period):
    return np.sqrt(2) * np.sin(2 * np.pi * (np.arange(n) / period + rng.random((d, 1))))


@pytest.mark.parametrize("kind", APERIODIC)
@pytest.mark.parametrize("shape", [(10, 50), (1, 300), (100, 600), (500, 60)])
def test_no_period_is_invented(kind, shape):
    for seed in range(3):
        assert find_periods(APERIODIC[kind](np.random.default_rng(seed).normal(size=shape))) == []


def test_the_smooth_trends_of_the_paper_have_none():
    assert [find_periods(make_trends(random_state=seed)[0]) for seed in range(5)] == [[]] * 5


@pytest.mark.parametrize("noise", [0, 0.5])
@pytest.mark.parametrize(
    ("d", "n", "period"),
    [(3, 36, 12), (3, 50, 7), (10, 50, 12), (1, 300, 24), (5, 200, 52), (20, 1600, 365)],
)
def test_the_period_is_exact(d, n, period, noise):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        background = noise * rng.normal(size=(d, n)) + np.linspace(100, 110, n)
        pattern = rng.normal(size=(d, period))[:, np.arange(n) % period]
        assert find_periods(sines(rng, d, n, period) + background) == [period]
        assert find_periods(pattern + background) == [period]


def test_two_periods_through_gaps_and_walks_in_any_units():
    rng = np.random.default_rng(0)
    X = 2 * sines(rng, 8, 840, 12) + sines(rng, 8, 840, 7)
    X += 0.3 * rng.normal(size=X.shape).cumsum(axis=1)
    X[rng.random(X.shape) < 0.2] = np.nan
    for scaled in (X, X * 1e200, X * 1e-200, X.astype(np.float32)):
        assert find_periods(scaled) == [12, 7]
    assert find_periods(X, max_periods=1) == [12]


@pytest.mark.parametrize("n", [1, 7, 8, 9, 16, 100])
def test_plain_series_have_none(n):
    t = np.arange(n, dtype=float)
    for row in (0 * t, 0 * t + 0.1, t, t**2, np.exp(t / 30), t * np.nan, t == n // 2):
        assert find_periods(row[None]) == []


def test_metro_counts_repeat_daily_and_weekly(data_home):
    X = loadmat(data_home / "hangzhou_metro.mat")["tensor"].reshape(80, -1)
    assert find_periods(np.where(X > 0, X, np.nan)) == [108, 756]


def test_fold_adds_a_partial_cycle():
    assert fold(np.arange(7.0)[None], 3).tolist() == [[9, 5, 7]]


def test_a_long_cycle_that_repeats_only_a_few_times():
    t = np.arange(500)
    X = np.sin(2 * np.pi * t / 144) + t / 500 + 0.2 * np.random.default_rng(0).normal(size=(4, 500))
    assert find_periods(X) == [pytest.approx(144, abs=1)]


def test_a_short_cycle_that_grows_with_the_level():
    rng, t = np.random.default_rng(0), np.arange(104)
    x = np.exp(t / 40 + np.array([0.3, -0.2, 0, -0.1])[t % 4] + 0.02 * rng.normal(size=104))
    assert find_periods(x[None])[0] == 4
