import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from trendmf import SSA, TRMF, PanelForecaster
from trendmf._statistics.outliers import OutlierScreen, is_robust
from trendmf.datasets import fetch_ecg200, make_trends


def flags(X, periods=None):
    return OutlierScreen.fit(X, periods).flag(X)


def sensors(d=8, n=400, seed=0, gaps=0.1):
    rng, t = np.random.default_rng(seed), np.arange(n)
    X = 20 + rng.normal(size=(d, 2)) @ [np.sin(t / 30), np.cos(t / 11)] + rng.normal(0, 0.2, (d, n))
    return np.where(rng.random(X.shape) < gaps, np.nan, X)


@pytest.mark.parametrize("d", [1, 3, 30])
@pytest.mark.parametrize("where", [slice(0, 1), slice(200, 201), slice(50, 54), slice(399, 400)])
@pytest.mark.parametrize("value", [0.0, 30.0, -1e9])
def test_a_spike_or_a_short_run_is_flagged_and_nothing_else(d, where, value):
    X, expected = sensors(d), np.zeros((d, 400), bool)
    X[0, where], expected[0, where] = value, True
    assert_array_equal(flags(X), expected)


def test_a_bad_reading_of_a_meter_within_its_range():
    X = np.random.default_rng(0).gamma(20, 0.1, (4, 500)).cumsum(axis=1)
    X[2, 300] = X[2, 200]
    assert np.argwhere(flags(X)).tolist() == [[2, 300]]


def test_a_spike_that_only_the_other_series_reveal():
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 2, (20, 1)) * rng.normal(size=500) + rng.normal(0, 0.05, (20, 500))
    X[3, 100] = 5 * X[3].std()
    assert np.argwhere(flags(X)).tolist() == [[3, 100]]
    assert not flags(X[3:4]).any()


@pytest.mark.parametrize("code", [-9999.0, 9999.0, -1.0, 1e20])
def test_a_sentinel_in_long_runs_outages_and_scattered(code):
    X = sensors()
    X[0, 100:220] = X[:, 300:310] = X[1, ::3] = code
    assert_array_equal(flags(X), code == X)


def test_a_sentinel_that_fit_has_not_seen():
    X, screen = sensors(seed=1), OutlierScreen.fit(sensors())
    X[0, 100:150] = -999
    assert_array_equal(screen.flag(X), X == -999)


def real_events():
    rng, t = np.random.default_rng(1), np.arange(400)
    storm, shift, closed, bump = sensors(), sensors(), sensors(), sensors(gaps=0)
    storm[:5, 200] += rng.uniform(8, 16, 5)
    shift[0, 250:] += 30
    closed[0, 100:130] = 0
    bump[0] += 30 * np.exp(-((t - 200) ** 2) / 8)
    heart = rng.normal(0, 0.02, (1, 2000))
    heart[0, np.cumsum(rng.integers(75, 86, 23))] += rng.uniform(0.9, 1.1, 23)
    weekly = rng.normal(10, 0.2, (1, 1000))
    weekly[0, 50::168] += 10
    wet = rng.gamma(0.4, 8, 400) * (rng.random(400) < 0.4)
    return {
        "storm": storm,
        "level shift": shift,
        "closed for a month": closed,
        "narrow peak": bump,
        "heartbeats": heart,
        "weekly rush": weekly,
        "rain": wet * rng.gamma(3, 1 / 3, (12, 400)),
        "sparse counts": rng.poisson(0.125, (40, 104)) * 1.0,
        "rare sales": rng.poisson(0.03, (40, 150)) * 0.1,
        "exponential growth": np.exp(np.outer([0.02, 0.2], t[:200])),
        "square wave": 5.0 + 100 * (t[None] // 7 % 2),
    }


@pytest.mark.parametrize("name", real_events())
def test_a_real_event_is_no_outlier(name):
    assert not flags(real_events()[name]).any()


@pytest.mark.parametrize("length", [2, 3, 5])
def test_a_new_level_just_before_the_end_is_no_outlier(length):
    X = sensors(gaps=0)
    X[0, -length - 1 :] += 30
    X[0, -1] = np.nan
    assert not flags(X).any()


def test_small_counts_among_zeros_are_no_outliers():
    rates = 0.12 * (1.1 + np.sin(np.arange(24) / 4))
    X = np.random.default_rng(0).poisson(rates, (600, 24)) * 1.0
    assert not flags(X)[X <= 3].any()


def test_a_bad_reading_among_heartbeats():
    X = real_events()["heartbeats"]
    X[0, 30] = 9.0
    assert np.argwhere(flags(X)).tolist() == [[0, 30]]


@pytest.mark.parametrize("shape", [(100, 600), (2000, 50), (10, 5000)])
@pytest.mark.parametrize("rho", [0.0, 0.8])
def test_clean_simulations_are_left_alone(shape, rho):
    assert flags(make_trends(*shape, tau=9, rho=rho, random_state=0)[0]).mean() < 1e-4


def test_very_short_series_of_noise_are_seldom_flagged():
    assert flags(np.random.default_rng(0).normal(size=(1000, 12))).mean() < 5e-4


def test_the_peaks_of_ecg200_are_left_alone(data_home):
    X = fetch_ecg200(data_home=data_home).data
    flagged, rows = flags(X), np.arange(len(X))
    assert not flagged[rows, X.argmax(axis=1)].any()
    assert not flagged[rows, X.argmin(axis=1)].any()
    assert flagged.mean() < 1e-3


def test_each_series_is_judged_alone_and_in_any_units():
    X = sensors(12)
    X[np.arange(12), 30 * np.arange(12) + 5] = 35.0
    screen, units = OutlierScreen.fit(X), np.logspace(-150, 150, 12)[:, None]
    assert_array_equal(screen.flag(X), X == 35)
    assert_array_equal(np.vstack([screen.flag(row[None]) for row in X]), X == 35)
    assert_array_equal(flags(X * units), X == 35)


def test_later_timestamps_are_judged_too():
    X = real_events()["storm"]
    screen = OutlierScreen.fit(X[:, :300])
    X[6, 350] = 50.0
    assert np.argwhere(screen.flag(X)).tolist() == [[6, 350]]


@given(
    arrays(
        float,
        st.tuples(st.integers(1, 9), st.integers(1, 30)),
        elements=st.floats(-1e6, 1e6, width=32) | st.just(np.nan),
    )
)
def test_any_input_gets_a_mask_of_its_observed_entries(X):
    before, flagged = X.copy(), flags(X)
    assert flagged.shape == X.shape
    assert not flagged[np.isnan(X)].any()
    assert_array_equal(X, before)


def test_the_argument():
    assert [is_robust(value, automatic=True) for value in ("auto", False)] == [True, False]
    assert [is_robust(value, automatic=False) for value in ("auto", True)] == [False, True]
    with pytest.raises(ValueError, match="robust must be one of"):
        is_robust("yes", automatic=True)


@pytest.mark.parametrize("hours", [range(8, 17), [8]])
@pytest.mark.parametrize(("value", "is_code"), [(100, 0), (-99, 1), (999.9, 1), (1e20, 1)])
def test_a_fixed_load_on_a_schedule_is_no_sentinel(hours, value, is_code):
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 3, (5, 480)).round(1)
    X[:, np.isin(np.arange(480) % 24, hours)] = value
    X[rng.random(X.shape) < 0.05] = np.nan
    np.testing.assert_array_equal(OutlierScreen.fit(X).flag(X), (value == X) & bool(is_code))


@pytest.mark.parametrize("n_series", [15, 200])
def test_counts_that_tie_on_a_busy_day_are_no_sentinels(n_series):
    rng = np.random.default_rng(0)
    X = rng.poisson(3, (n_series, 300)).astype(float)
    X[:, 200] = rng.poisson(60, n_series)
    assert not OutlierScreen.fit(X).flag(X)[:, 200].any()


def yearly_peaks(period, n_cycles, heights):
    X = np.random.default_rng(1).normal(100, 3, (1, int(period * n_cycles)))
    X[0, np.rint(10 + period * np.arange(n_cycles)).astype(int)] += heights
    return X


@pytest.mark.parametrize(
    ("period", "n_cycles", "heights"),
    [(52, 2, 100), (52, 3, [100, 70, 130]), (52, 3, -90), (365.25 / 7, 5, 100), (365, 3, 100)],
)
def test_a_peak_in_each_cycle_is_a_season_and_one_elsewhere_is_not(period, n_cycles, heights):
    X = yearly_peaks(period, n_cycles, heights)
    assert not flags(X, [period]).any()
    X[0, 85] += 400
    assert np.argwhere(flags(X, [period])).tolist() == [[0, 85]]


def test_three_peaks_that_fill_the_record_need_no_period():
    assert not flags(yearly_peaks(100, 3, 100), ()).any()


@pytest.mark.parametrize("Model", [PanelForecaster, TRMF, SSA])
def test_the_estimators_tell_the_screen_their_period(Model):
    future = Model(period=52).fit(yearly_peaks(52, 2, 100)).forecast(12)
    assert future[0, 10] > 130  # Without the peaks it would be 100.


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "cycle",
    [10 + 990 * np.sin(np.pi * np.arange(p) / p) ** 4 for p in (12, 24)]
    + [np.array([10, 10, 1000, 1000, 1000, 1000, 1000])],
    ids=len,
)
def test_a_reading_from_the_wrong_phase_is_flagged(cycle, sign):
    rng, p = np.random.default_rng(0), len(cycle)
    X = np.tile(cycle, (2, 40)) * np.linspace(1, 2, 40 * p) * rng.normal(1, 0.05, (2, 40 * p))
    X[rng.random(X.shape) < 0.05] = np.nan
    bad = [3 * p, 11 * p + p // 2, 24 * p, 37 * p + p // 2]
    X[0, bad] = 1000, 10, 1500, 20
    assert np.flatnonzero(flags(sign * X)).tolist() == bad


@pytest.mark.parametrize("direction", [1, -1])
def test_the_noise_is_that_of_the_level(direction):
    rng, level = np.random.default_rng(0), np.clip(9000 * 0.9 ** np.arange(-60.0, 140), 9, 9000)
    X = rng.poisson(level * rng.lognormal(0, 0.1, (3, 200))) * 1.0
    X[0, 170] = 200
    assert np.flatnonzero(flags(X[:, ::direction])[:, ::direction]).tolist() == [170]


def test_the_flags_depend_neither_on_the_order_nor_on_the_units_of_many_series():
    rng, cycle = np.random.default_rng(0), np.sin(np.arange(120) * np.pi / 6)
    X = 10 + rng.uniform(0, 5, (400, 1)) * cycle + rng.standard_t(2, (400, 120)) / 2
    order, units = (
        rng.permutation(400),
        rng.choice([-1, 1], (400, 1)) * rng.lognormal(0, 5, (400, 1)),
    )
    assert flags(X).sum() > 20
    assert_array_equal(flags((X * units)[order]), flags(X)[order])


def test_the_code_of_one_series_may_be_a_reading_of_another():
    X = sensors(2, gaps=0)
    X[0, 50:60], X[1] = -1, np.round(3 * (X[1] - 20))
    assert (X[1] == -1).any()
    assert np.flatnonzero(flags(X)).tolist() == list(range(50, 60))


@pytest.mark.parametrize("weekday", range(5))
def test_a_weekend_value_is_flagged_on_any_working_day(weekday):
    X = np.tile([1000.0] * 5 + [10.0] * 2, 20) * np.random.default_rng(0).lognormal(
        0, 0.05, (1, 140)
    )
    X[0, 70 + weekday] = 10
    assert np.flatnonzero(OutlierScreen.fit(X).flag(X)).tolist() == [70 + weekday]
