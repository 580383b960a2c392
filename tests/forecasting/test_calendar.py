"""Effects of the dates."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter as reference_easter
from numpy.testing import assert_allclose, assert_array_equal

from trendmf import PanelForecaster
from trendmf._statistics.calendar import Calendar, calendar_effect, future_clock
from trendmf._statistics.calendar.rules import easter
from trendmf.metrics import backtest

WEEK = np.array([1.2, 1.1, 1, 1, 1, 0.7, 0.6])


def noisy(mean, d=4, noise=0.04, seed=0):
    rng = np.random.default_rng(seed)
    truth = rng.uniform(200, 900, (d, 1)) * np.asarray(mean)
    return truth * rng.normal(1, noise, truth.shape), truth


def forecast_ratio(dates, mean, horizon, d=4, **arguments):
    X, truth = noisy(mean, d)
    model = PanelForecaster(["root_smoothing", "log_autoregression"], **arguments)
    model.fit(X[:, :-horizon], times=dates[:-horizon])
    return model, model.forecast(horizon) / truth[:, -horizon:]


def test_easter():
    years = np.arange(1600, 2400)
    assert_array_equal(easter(years).astype("datetime64[D]"), list(map(reference_easter, years)))


@pytest.mark.parametrize("freq", ["D", "B", "bh", "15min", "W-FRI", "MS", "ME", "QE", "YS", "2D"])
def test_the_dates_go_on(freq):
    dates = pd.date_range(
        "2021-01-04 09:00" if "h" in freq else "2021-01-04", periods=230, freq=freq
    )
    assert_array_equal(future_clock(dates[:200].to_numpy(), 30), dates[200:])


def test_fixed_and_moving_holidays_are_named_and_forecast():
    days = pd.date_range("2017-06-01", "2022-05-01")
    christmas = (days.month == 12) & (days.day == 25)
    good_friday = (days + pd.Timedelta(days=2)).isin(
        [pd.Timestamp(reference_easter(y)) for y in range(2017, 2023)]
    )
    fair = (days.month == 2) & (days.day_of_week == 0) & ((days.day - 1) // 7 == 2)
    mean = np.where(christmas, 0.1, WEEK[days.day_of_week]) * (1 - good_friday / 2) * (1 + fair)
    model, ratio = forecast_ratio(days, mean, 140)
    assert {"25 December", "2 days before Easter", "the third Monday of February"} <= set(
        model.special_days_
    )
    assert "25 December" in model.summary()
    assert np.abs(ratio - 1)[:, (good_friday | fair)[-140:]].max() < 0.08
    assert np.abs(ratio - 1)[:, christmas[-140:]].max() < 0.35  # The first on a Saturday.
    assert np.abs(ratio - 1).mean() < 0.02
    assert_array_equal(pickle.loads(pickle.dumps(model)).forecast(140), model.forecast(140))


@pytest.mark.parametrize(
    ("d", "freq", "n", "size"), [(1, "D", 500, 0.6), (3, "D", 260, -0.4), (2, "6h", 1600, 0.5)]
)
def test_the_turn_of_the_month(d, freq, n, size):
    days = pd.date_range("2023-01-11", periods=n, freq=freq)
    turn = np.asarray((days.day == 1) | (days.day == days.days_in_month))
    horizon = n // 6
    ratio = forecast_ratio(days, WEEK[days.day_of_week] * (1 + size * turn), horizon, d)[1]
    assert np.abs(ratio - 1)[:, turn[-horizon:]].mean() < 0.05
    assert np.abs(ratio - 1)[:, ~turn[-horizon:]].mean() < 0.02


def test_months_differ_by_their_working_days():
    months = pd.date_range("2015-01-01", periods=109, freq="MS").to_numpy().astype("datetime64[D]")
    X, truth = noisy(np.busday_count(months[:-1], months[1:]), noise=0.01)
    model = PanelForecaster("smoothing").fit(X[:, :96], times=months[:96])
    assert "the number of working days" in model.special_days_
    assert np.abs(model.forecast(12) / truth[:, 96:] - 1).mean() < 0.01


def test_a_year_counts_from_its_second_pass():
    weeks = pd.date_range("2010-02-05", periods=104, freq="W-FRI")
    season = np.random.default_rng(1).normal(1, 0.08, 52)
    season[46] = 1.7
    model, ratio = forecast_ratio(weeks, np.tile(season, 2), 13, d=10)
    assert model.periods_[-1] == pytest.approx(52.18, abs=0.01)
    assert np.abs(ratio - 1).mean(axis=0).max() < 0.12


def test_a_surge_neither_hides_the_year_nor_returns():
    days = pd.date_range("2018-01-01", periods=860)
    X, truth = noisy(WEEK[days.day_of_week] * (1 + 0.2 * np.sin(np.arange(860) / 58.13)))
    X[:, 420:448] *= 1.6
    model = PanelForecaster("root_smoothing").fit(X[:, :760], times=days[:760])
    assert np.abs(model.forecast(100) / truth[:, 760:] - 1)[:, 25:53].mean() < 0.04


@pytest.mark.parametrize("told", ["ES", "list"])
def test_given_holidays_serve_a_short_history(told):
    known = pytest.importorskip("holidays").country_holidays("ES", years=[2023])
    days = pd.date_range("2023-01-02", "2023-11-10")
    closed = days.isin(pd.to_datetime(list(known)))
    mean = np.where(closed, 0.5, WEEK[days.day_of_week])
    ratio = forecast_ratio(days, mean, 40, holidays=list(known) if told == "list" else told)[1]
    assert closed[-40:].sum() == 2
    assert np.abs(ratio - 1)[:, closed[-40:]].max() < 0.15


def test_dates_that_explain_nothing_and_one_storm_give_no_special_day():
    rng, found = np.random.default_rng(0), 0
    for freq, n in [("D", 800), ("D", 300), ("W", 200), ("MS", 90)] * 5:
        dates = pd.date_range("2015-03-01", periods=n, freq=freq)
        year = np.sin(2 * np.pi * dates.day_of_year.to_numpy() / 365.25)
        X = 60 + 8 * year + rng.normal(0, 0.3, (4, n)).cumsum(axis=1) + rng.standard_t(4, (4, n))
        X[:, rng.integers(n)] /= 5
        found += Calendar.fit(X, dates.to_numpy()) is not None
    assert found <= 1


def test_the_effect_on_a_panel_with_gaps_codes_and_closed_days():
    days = pd.date_range("2019-01-01", "2022-12-31")
    closed = np.asarray((days.month == 12) & (days.day == 25))
    X, truth = noisy(WEEK[days.day_of_week] * ~closed)
    X[np.random.default_rng(1).random(X.shape) < 0.15] = np.nan
    X[0, 100] = -9999
    effect = calendar_effect(X, days.to_numpy())
    assert_allclose(effect.restore(effect.remove(X)), X, atol=1e-8)
    ordinary = truth.mean(axis=1, keepdims=True)
    assert np.abs(effect.restore(ordinary) / ordinary)[:, closed].max() < 0.1


def test_a_frame_supplies_the_dates_also_to_a_backtest():
    days = pd.date_range("2023-01-11", periods=300, tz="Europe/Paris")
    frame = pd.DataFrame(noisy(1 + 1.0 * (days.day == 15))[0], columns=days)
    model = PanelForecaster("smoothing")
    assert model.fit(frame).special_days_ == ["day 15 of the month"]
    assert model.fit(frame.to_numpy()).special_days_ == []
    dated, plain = (backtest(model, X, 30, 1)["mase"].mean() for X in (frame, frame.to_numpy()))
    assert dated < 0.7 * plain


def test_bad_dates_and_holidays(monkeypatch):
    pytest.importorskip("holidays")
    days, X = pd.date_range("2023-01-01", periods=30), noisy(np.ones(30))[0]
    for holidays, times, message in [
        ("ES", None, "holidays needs the dates"),
        ("Atlantis", days, "not a country or region"),
        ("US-XX", days, "not a country or region"),
        ([1, 2], days, "list of dates"),
        (None, np.arange(30), "times must hold dates"),
        (None, days[1:], "for each of the 30"),
        (None, days[::-1], "newest first"),
    ]:
        with pytest.raises(ValueError, match=message):
            PanelForecaster(holidays=holidays).fit(X, times=times)
    with pytest.raises(ValueError, match="must follow the dates of fit"):
        PanelForecaster("theta").fit(X, times=days).forecast(3, times=days[-3:])
    monkeypatch.setitem(sys.modules, "holidays", None)
    with pytest.raises(ModuleNotFoundError, match=r"\[holidays\]"):
        PanelForecaster(holidays="ES").fit(X, times=days)


@pytest.mark.parametrize("freq", ["SMS", "SME"])
@pytest.mark.parametrize("seed", range(3))
def test_a_twice_monthly_series_keeps_its_history(freq, seed):
    dates = pd.date_range("2018", periods=104, freq=freq)
    X, truth = noisy(1 + 0.2 * (dates.day == 15), d=1, noise=0.01, seed=seed)
    model = PanelForecaster().fit(X[:, :100], times=dates[:100])
    assert_allclose(model.forecast(4, times=dates[100:]), truth[:, 100:], rtol=0.03)


@pytest.mark.parametrize("winter", [0, 0.1])
@pytest.mark.parametrize(("freq", "n"), [("W-MON", 165), ("W-MON", 217), ("D", 1500)])
def test_the_edge_of_a_season_is_no_special_day(freq, n, winter):
    dates = pd.date_range("2020-01-06", periods=n, freq=freq)
    X, _ = noisy(np.where(dates.month.isin([5, 6, 7, 8]), 1, winter), d=3)
    model = PanelForecaster().fit(X, times=dates)
    # Among the exact zeros of a daily series, days of next to no effect may still be named.
    assert model.special_days_ == [] or (freq == "D" and not winter)
    assert np.all(model.forecast(n // 4).max(axis=1) < 1.1 * X.max(axis=1))
