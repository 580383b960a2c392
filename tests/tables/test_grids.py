"""Timetables, steps that their digits cannot hold, and rounding to a grid."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import trendmf

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def timetable(days, hours, weeks, step="h", tz=None):
    times = pd.date_range("2024-03-04", periods=4 * 24 * 7 * weeks, freq="15min", tz=tz)
    times = times[times == times.tz_localize(None).floor(step).tz_localize(tz, nonexistent="NaT")]
    return times[times.day_of_week.isin(days) & times.hour.isin(hours)]


@pytest.mark.parametrize(
    "times",
    [
        timetable(range(5), range(9, 17), 8),
        timetable(range(5), range(9, 17), 3),
        timetable(range(5), [8, 9, 10, 11, 14, 15], 8, "30min", "Europe/Madrid"),
        timetable(range(7), range(6, 22), 2),
        timetable(range(5), range(9, 18), 6).union(timetable([5], range(9, 13), 6)),
        timetable([0, 2, 4], [0], 20),
    ],
)
def test_a_timetable_survives_a_holiday_and_missing_rows(simple, times):
    past, future = times[: 2 * len(times) // 3], times[2 * len(times) // 3 :]
    dates = past.date
    kept = past[dates != np.unique(dates)[3]].delete([5, 27])
    series = pd.Series(100.0, kept)
    assert list(trendmf.impute(series, estimator=simple).index) == list(past)
    assert list(trendmf.forecast(series, len(future), estimator=simple).index) == list(future)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("days", [3, 10, 30])
def test_rows_lost_at_random_make_no_timetable(simple, days, seed):
    hours = pd.date_range("2024-01-01", periods=24 * days, freq="h")
    kept = np.random.default_rng(seed).random(len(hours)) > 0.15
    kept[[0, -1]] = True
    assert len(trendmf.impute(pd.Series(100.0, hours[kept]), estimator=simple)) == len(hours)


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize(("rate", "unit"), [(48e3, "us"), (48e3, "ns"), (4e6, "ns"), (30, "ms")])
def test_fast_and_rounded_steps_are_even(simple, rate, unit, as_text):
    tick = pd.Timedelta(1, unit)
    counts = np.rint(np.arange(420) / rate * (pd.Timedelta(1, "s") / tick))
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(counts, unit)
    frame = pd.DataFrame({"time": times.astype(str) if as_text else times, "y": 100.0})
    table = frame[:400].drop([50, 200, 201])
    filled, future = (
        trendmf.impute(table, estimator=simple),
        trendmf.forecast(table, 20, estimator=simple),
    )
    assert list(filled.time[table.index]) == list(table.time)
    assert np.abs(pd.to_datetime([*filled.time, *future.time]) - times).max() <= tick


def test_seconds_with_six_decimals_at_48_khz_are_even(simple):
    table = pd.DataFrame({"t": (np.arange(300) / 48e3).round(6), "y": 100.0})
    assert trendmf.forecast(table, 1, estimator=simple).t.item() == pytest.approx(
        300 / 48e3, abs=1e-6
    )


@pytest.mark.parametrize(
    "minutes",
    [
        np.append(0, 30 + 60 * np.arange(1, 40)),
        np.append(0, 30 + 60 * np.arange(1, 40) + np.resize([1, -1, 0], 39)),
        1440 * np.concatenate([365 * year + 16 * np.arange(23) for year in range(5)]),
    ],
)
def test_snap_keeps_readings_apart_that_sit_half_a_step_off(simple, minutes):
    series = pd.Series(100.0 + np.arange(len(minutes)), minutes.astype("datetime64[m]"))
    snapped = trendmf.impute(series, uneven="snap", estimator=simple)
    assert series.isin(snapped).all()
    moved = snapped.index[snapped.isin(series)] - series.index
    assert np.abs(moved).max() <= 0.55 * np.median(np.diff(series.index))


def test_snap_keeps_apart_series_that_are_half_a_step_from_each_other(simple):
    hours = pd.date_range("2024-01-01", periods=30, freq="h")
    table = pd.DataFrame(
        {"time": hours.append(hours + pd.Timedelta("30min")), "y": np.arange(60.0)}
    )
    table["meter"] = np.repeat(["a", "b"], 30)
    assert_array_equal(trendmf.impute(table, uneven="snap", estimator=simple).y, table.y)


def test_snap_says_when_it_merges(simple):
    series = pd.Series(100.0, [0, 10, 20, 21, 30, 40, 50, 60])
    with pytest.warns(UserWarning, match="Merged 1 rows.*`duplicates`"):
        assert len(trendmf.impute(series, uneven="snap", estimator=simple)) == 7


@pytest.mark.parametrize("options", [{}, {"uneven": "snap"}, {"absent": 0}, {"step": "1h"}])
def test_one_stray_date_is_refused_before_any_fit(options):
    hours = pd.date_range("2024-01-01", periods=500, freq="h").insert(500, pd.Timestamp("2124"))
    with pytest.raises(ValueError, match=r"jump from '2024-01-21 19:00:00'.*to '2124-01-01'"):
        trendmf.forecast(pd.Series(1.0, hours), **options)


@pytest.mark.parametrize(
    ("step", "labels"),
    [
        ("6h", ["2024-01-31 06:00", "2024-01-31 12:00"]),
        ("1D", ["2024-02-01", "2024-02-02"]),
        ("W", ["2024-02-11", "2024-02-18"]),
    ],
)
def test_a_forecast_of_uneven_times_needs_a_step(simple, step, labels):
    seconds = np.sort(np.random.default_rng(0).integers(0, 30 * 86400, 2000))
    series = pd.Series(100.0, pd.Timestamp("2024-01-01") + pd.to_timedelta(np.unique(seconds), "s"))
    series[pd.Timestamp("2024-01-31 00:10")] = 100
    with pytest.raises(ValueError, match="give its `step`"):
        trendmf.forecast(series, 2, estimator=simple)
    future = trendmf.forecast(series, 2, step=step, estimator=simple)
    assert future.to_dict() == dict(zip(pd.to_datetime(labels), [101, 102], strict=True))


@pytest.mark.parametrize("step", [5, "often", "0h", "-1D"])
def test_a_wrong_step_is_named(step):
    with pytest.raises(ValueError, match="`step` must be a length such as"):
        trendmf.forecast(pd.Series(1.0, pd.date_range("2024", periods=9)), step=step)
