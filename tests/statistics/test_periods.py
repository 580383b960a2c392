import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.io import loadmat
from scipy.signal import lfilter

from trendmf._core.folding import fold
from trendmf._statistics.periods import check_period, find_periods
from trendmf.datasets import make_trends

WEEKS = 365.25 / 7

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
    [(3, 36, 12), (3, 50, 7), (10, 50, 12), (1, 300, 24), (5, 200, 50), (20, 1600, 340)],
)
def test_the_period_is_exact(d, n, period, noise):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        background = noise * rng.normal(size=(d, n)) + np.linspace(100, 110, n)
        pattern = rng.normal(size=(d, period))[:, np.arange(n) % period]
        assert find_periods(sines(rng, d, n, period) + background) == [period]
        assert find_periods(pattern + background) == [period]


@pytest.mark.parametrize(
    ("d", "n", "period", "year"), [(5, 200, 52, WEEKS), (20, 1600, 365, 365.25)]
)
def test_a_whole_period_beside_a_year(d, n, period, year):
    """Four cycles of a noisy sine cannot tell the two apart, but a sharp pattern can."""
    for seed in range(3):
        rng = np.random.default_rng(seed)
        noise = 0.5 * rng.normal(size=(d, n))
        assert find_periods(sines(rng, d, n, period)) == [period]
        assert find_periods(sines(rng, d, n, period) + noise) in ([period], [year])
        (found,) = find_periods(rng.normal(size=(d, period))[:, np.arange(n) % period] + noise)
        assert (found, type(found)) == (period, int)


@pytest.mark.parametrize(
    ("d", "n", "period"), [(3, 100, 12.5), (5, 400, 30.44), (1, 1000, WEEKS), (1, 1461, 365.25)]
)
def test_a_period_that_is_not_whole(d, n, period):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = sines(rng, d, n, period) + 0.5 * sines(rng, d, n, period / 2)
        (found,) = find_periods(X + 0.3 * rng.normal(size=X.shape))
        assert n / found == pytest.approx(n / period, abs=0.03)


def test_two_years_of_months_with_no_common_phase():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X = sines(rng, 10, 24, 12) + 0.2 * rng.normal(size=(10, 24)).cumsum(axis=1)
        assert find_periods(X) == [12]


def test_many_weak_series_add_up():
    rng = np.random.default_rng(0)
    X = rng.poisson(3 * (1 + 0.15 * sines(rng, 60, 72, 12)))
    assert find_periods(X[:1]) == []
    assert find_periods(X) == [12]


@pytest.mark.parametrize("weekend", [0.5, 0.9])
def test_days_and_weeks_through_a_change_of_the_clocks(weekend):
    rng, t = np.random.default_rng(0), np.arange(24 * 70)
    hour = t + (t > 24 * 35)
    day = np.exp(-((hour % 24 - 8) ** 2) / 4) + np.exp(-((hour % 24 - 18) ** 2) / 8)
    X = day * np.where(hour % 168 < 120, 1, weekend) + 0.03 * rng.normal(size=(6, len(t)))
    assert find_periods(X) == [24, 168]


def test_a_week_and_a_year_are_not_taken_for_364_days():
    rng = np.random.default_rng(0)
    year, rest = sines(rng, 4, 1500, 365.25), sines(rng, 4, 1500, 7) + rng.normal(size=(4, 1500))
    assert find_periods(3 * year + rest) == [7, 365.25]
    assert find_periods(20 * year + rest) == [365.25, 7]


def test_bad_readings_late_starts_and_regular_gaps():
    rng = np.random.default_rng(0)
    X = sines(rng, 6, 400, 24) + 0.5 * rng.normal(size=(6, 400))
    late = np.arange(400) < rng.integers(100, 300, (6, 1))
    for damaged in (
        np.where(rng.random(X.shape) < 0.01, -9999, X),
        np.where(late, np.nan, X),
        np.where(np.arange(400) % 3 > 0, np.nan, X),
    ):
        assert find_periods(damaged) == [24]


@given(arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=40), elements=st.floats(-9, 9)))
def test_any_period_repeats_twice(X):
    assert all(2 <= period <= X.shape[1] / 2 for period in find_periods(np.where(X > 8, np.nan, X)))


@pytest.mark.parametrize(
    ("name", "periods"),
    {
        "electricity": [24, 168],
        "metro": [18, 126],
        "employment": [12],
        "tourism-m": [12],
        "m3-quarterly": [4],
        "temperature": [365.25],
        "m3-yearly": [],
        "exchange": [],
    }.items(),
)
def test_real_panels(data_home, name, periods):
    assert find_periods(np.load(data_home / "panels" / f"{name}.npz")["X"]) == periods


def test_the_period_argument():
    assert check_period("auto", 100) is None
    assert check_period(None, 100) == check_period(1, 100) == check_period([], 100) == ()
    assert repr(check_period(np.array([24.0, 52.18, 24]), 100)) == "(24, 52.18)"
    assert check_period(np.int64(12), 100) == check_period(np.array(12), 100) == (12,)
    for bad in ("12", "daily", True, 0, -7, 1.5, np.nan, 101, [12, None], range(2, 10**12)):
        with pytest.raises(ValueError, match="period must be"):
            check_period(bad, 100)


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


@pytest.mark.parametrize("n", [731, 800, 900, 1000])
def test_a_sine_of_under_three_years(n):
    rng = np.random.default_rng(0)
    assert find_periods(sines(rng, 1, n, 365.25) + 0.1 * rng.normal(size=n)) == [365.25]


@pytest.mark.parametrize("rate", [3, -3])
def test_a_season_that_grows_or_fades_twentyfold(rate):
    X = sines(np.random.default_rng(0), 1, 120, 12) * np.exp(np.linspace(0, rate, 120))
    assert find_periods(X) == [12]


def test_two_lines_a_few_cycles_apart_do_not_hide_each_other():
    rng = np.random.default_rng(0)
    X = sines(rng, 1, 500, 50) + sines(rng, 1, 500, 31) + 0.3 * rng.normal(size=500)
    assert sorted(find_periods(X)) == [31, 50]


def test_three_jumps_without_noise_are_no_cycle():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(1, 3)) @ (np.arange(300) > rng.integers(299, size=(3, 1)))
        assert find_periods(X) == []


@pytest.mark.parametrize("start", [42, 69])
def test_a_shift_in_all_series_does_not_hide_the_season(start):
    rng, t = np.random.default_rng(0), np.arange(72)
    X = rng.uniform(2, 6, (10, 1)) * np.sin(t * np.pi / 6) + rng.normal(0, 2, (10, 72))
    assert find_periods(X + 40 * (t >= start)) == [12]
