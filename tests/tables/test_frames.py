"""The one-call functions on wide frames, Series and fields: the same kind, with its labels."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal

from trendmf import cluster, denoise, forecast, impute, outliers, read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

INDEXES = {
    "days": pd.date_range("2024-01-01", periods=33),
    "days in nanoseconds": pd.date_range("2024-01-01", periods=33, unit="ns"),
    "month ends": pd.date_range("2021-01-31", periods=33, freq="ME"),
    "last working days": pd.date_range("2021-01-01", periods=33, freq="BME"),
    "first working days": pd.date_range("2021-01-01", periods=33, freq="BMS"),
    "quarter ends": pd.date_range("2010-01-01", periods=33, freq="QE"),
    "years": pd.date_range("1990-01-01", periods=33, freq="YE-FEB"),
    "working days": pd.bdate_range("2024-01-01", periods=33),
    "weeks": pd.date_range("2024-01-07", periods=33, freq="W"),
    "into summer time": pd.date_range("2024-03-29 19:00", periods=33, freq="h", tz="Europe/Berlin"),
    "out of it": pd.date_range("2024-10-26 12:00", periods=33, freq="h", tz="Europe/Berlin"),
    "local midnights": pd.date_range("2024-02-09", periods=33, tz="America/New_York"),
    "months": pd.period_range("2021-01", periods=33, freq="M"),
    "fiscal quarters": pd.period_range("2010Q1", periods=33, freq="Q-MAR"),
    "week periods": pd.period_range("2024-01-01", periods=33, freq="W"),
    "durations": pd.timedelta_range(0, periods=33, freq="90min"),
    "whole years": pd.Index(range(1990, 2023)),
    "seconds": pd.Index(np.arange(33) / 4),
    "text": pd.Index(pd.date_range("2024-01-01", periods=33).strftime("%d.%m.%Y")),
    "dates": pd.Index(pd.date_range("2024-01-01", periods=33).date),
}


def panel(index):
    """Three straight lines, which a linear fill restores exactly."""
    t = np.arange(len(index))
    return pd.DataFrame({"a": 100.5 + t, "b": 200.25 - t, "c": 50 + t / 2}, index)


def without_frequency(frame):
    return frame.set_axis(pd.Index(list(frame.index), name=frame.index.name))


@pytest.mark.parametrize("name", INDEXES)
def test_skipped_times_are_filled_and_the_times_go_on(name, simple):
    whole = panel(INDEXES[name].rename("time"))
    wide = whole.iloc[:30].drop(whole.index[[7, 16]])
    long = wide.reset_index().melt("time", var_name="name").sample(frac=1, random_state=0)
    for table, widen in (
        (wide, lambda frame: frame),
        (wide.iloc[::-1], lambda frame: frame.iloc[::-1]),
        (wide.reset_index(), lambda frame: frame.set_index("time")),
        (long, lambda frame: frame.pivot(index="time", columns="name", values="value")),
    ):
        filled, future = (
            widen(impute(table, estimator=simple)),
            forecast(table, 3, estimator=simple),
        )
        assert len(filled) == 30
        assert_allclose(filled.loc[whole.index[:30]], whole.iloc[:30])
        assert set(widen(future).index) == set(whole.index[30:])
        assert widen(future).index.dtype == whole.index.dtype
        assert_allclose(widen(future).loc[whole.index[30]], whole.iloc[29] + 1)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-01-01", periods=80, freq="SMS"),
        pd.date_range("2024-01-01 09:00", periods=80, freq="bh"),
        pd.bdate_range("2024-01-07", periods=80, freq="C", weekmask="Sun Mon Tue Wed Thu"),
        pd.bdate_range("2024-01-01", periods=80, freq="C", weekmask="Mon Tue Wed Thu Fri Sat"),
    ],
)
def test_other_calendars(index, simple):
    table = without_frequency(panel(index).iloc[:70])
    assert list(forecast(table, 10, estimator=simple).index) == list(index[70:])
    assert len(impute(table, estimator=simple)) == 70


def test_a_stated_frequency_keeps_its_holidays(simple):
    index = pd.bdate_range(
        "2024-12-02", periods=24, freq="C", holidays=["2024-12-09", "2024-12-25"]
    )
    future = forecast(panel(index[:14]), 10, estimator=simple)
    assert_index_equal(future.index, index[14:])
    assert future.index.freq == index.freq


def test_other_columns_and_the_index_come_back_untouched(simple):
    table = panel(range(10)).assign(day=pd.date_range("2024-01-01", periods=10), shop="x")
    table = table.assign(note=list("pqrstuvwxy")).sample(frac=1, random_state=1)
    before = table.copy()
    expected = table.assign(a=2 * table["a"], b=2 * table["b"], c=2 * table["c"])
    assert_frame_equal(denoise(table, estimator=simple), expected)
    assert_frame_equal(denoise(table, value="a", estimator=simple), table.assign(a=2 * table["a"]))
    assert list(forecast(table, 1, estimator=simple).columns) == ["a", "b", "c", "day", "shop"]
    assert_frame_equal(table, before)
    assert not hasattr(simple, "X_")


def test_each_job_on_a_wide_frame(simple):
    table = panel(INDEXES["days"]).astype(np.float32).rename_axis(columns="shop")
    table.iloc[4, 1] = 5000
    assert_frame_equal(outliers(table, estimator=simple), table > 1000)
    assert_frame_equal(impute(table, estimator=simple), table)
    assert_series_equal(
        cluster(table, estimator=simple), pd.Series([1, 2, 1], table.columns, name="group")
    )
    future = forecast(table, 2, 0.5, estimator=simple)
    assert list(future.columns[:4]) == ["a", "a lower", "a upper", "b"]
    assert future.iloc[0, :3].tolist() == [133.5, 133, 134]


def test_a_series(simple):
    series = panel(INDEXES["months"])["a"]
    assert_series_equal(impute(series.drop(series.index[3]), estimator=simple), series)
    assert_series_equal(denoise(series.rename(None), estimator=simple), 2 * series.rename(None))
    assert list(forecast(series, 1, 0.8, estimator=simple)) == ["a", "a lower", "a upper"]
    assert forecast(pd.Series([1, 2, 3]), 2, estimator=simple).to_dict() == {3: 4, 4: 5}
    stacked = panel(INDEXES["days"]).stack()
    assert_series_equal(denoise(stacked, estimator=simple), 2 * stacked)
    assert list(forecast(stacked, 1, estimator=simple).index)[1] == (
        pd.Timestamp("2024-02-03"),
        "b",
    )


def test_columns_with_two_levels(simple):
    table = pd.concat({"close": panel(INDEXES["days"])}, axis=1, names=["price", "ticker"])
    assert_frame_equal(denoise(table, estimator=simple), 2 * table)
    assert_index_equal(cluster(table, estimator=simple).index, table.columns)
    assert forecast(table, 1, 0.8, estimator=simple).columns[1] == ("close", "a lower")


def test_times_across_the_columns(simple):
    table = panel(INDEXES["month ends"]).T
    assert_frame_equal(denoise(table, estimator=simple), 2 * table)
    assert list(forecast(table.iloc[:, :30], 3, estimator=simple)) == list(table.columns[30:])
    years = panel(list(map(str, range(1990, 2000)))).T.reset_index(names="country")
    assert forecast(years, 1, estimator=simple).to_dict("list") == {
        "country": ["a", "b", "c"],
        "2000": [110.5, 192.25, 55.5],
    }
    assert list(impute(years.drop(columns="1995"), estimator=simple)) == list(years)
    assert cluster(years, estimator=simple).to_dict() == {"a": 1, "b": 2, "c": 1}
    curves = panel(range(10)).T
    assert_frame_equal(denoise(curves, series_in="rows", estimator=simple), 2 * curves)
    assert list(cluster(curves, series_in="rows", estimator=simple).index) == ["a", "b", "c"]


def test_years_and_quarters_in_columns(simple):
    table = panel(range(8)).assign(year=np.repeat([2001.0, 2002], 4), quarter=[1.0, 2, 3, 4] * 2)
    assert forecast(table, 1, estimator=simple).iloc[0].tolist() == [108.5, 194.25, 54.5, 2003, 1]


def test_years_by_months_are_one_series(simple):
    months = pd.date_range("2001-01-01", periods=36, freq="MS")
    values = np.where(np.arange(36) < 30, np.arange(36.0), np.nan).reshape(3, 12)
    table = pd.DataFrame(
        values, pd.Index([2001, 2002, 2003], name="YEAR"), months[:12].strftime("%b")
    )
    for layout in (table, table.reset_index(), table.T):
        future = forecast(layout, 1, estimator=simple)
        assert future.to_dict("list") == {"date": [months[30]], "value": [30]}
    assert forecast(table, 1, series_in="columns", estimator=simple).shape == (1, 12)


def test_an_empty_series_stays_empty(simple):
    table = panel(INDEXES["days"]).assign(d=np.nan)
    with pytest.warns(UserWarning, match="No numbers in 'd'"):
        assert_frame_equal(denoise(table, estimator=simple), 2 * table)


def test_nullable_numbers_and_codes(simple):
    table = pd.DataFrame({"a": pd.array([1, None, 3, -99, 5], "Int64")})
    assert impute(table, missing=-99, estimator=simple)["a"].tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("times", ["dates", "into summer time", "text", "durations"])
def test_polars_and_arrow_keep_their_types(times, simple):
    whole = pl.from_pandas(panel(INDEXES[times].rename("time")).reset_index())
    long = whole.unpivot(index="time").with_columns(pl.col("variable").cast(pl.Categorical))
    for table in (whole, long):
        skipped = table.filter(pl.col("time") != whole["time"][5])
        assert impute(skipped, estimator=simple).equals(table)
        assert impute(skipped.to_arrow(), estimator=simple).to_pylist() == table.to_dicts()
        assert forecast(table, 2, estimator=simple).schema == table.schema
    assert forecast(whole[:30], 3, estimator=simple)["time"].equals(whole["time"][30:])
    assert cluster(whole, estimator=simple).rows() == [("a", 1), ("b", 2), ("c", 1)]
    assert isinstance(cluster(long.to_arrow(), estimator=simple), pa.Table)
    assert denoise(whole["a"], estimator=simple).equals(2 * whole["a"])


@pytest.mark.parametrize("dims", [("time", "y", "x"), ("x", "time", "y"), ("y", "x", "time")])
def test_a_field_keeps_its_dimensions(dims, simple):
    values = np.arange(33)[:, None, None] + 50 * np.arange(6.0).reshape(2, 3)
    values[:, 0, 1] = np.nan
    coords = {"time": INDEXES["month ends"], "y": [10, 20], "height": (("y", "x"), np.ones((2, 3)))}
    field = xr.DataArray(values, coords, ("time", "y", "x"), "sst", {"units": "K"}).transpose(*dims)
    xr.testing.assert_identical(impute(field.drop_isel(time=4), estimator=simple), field)
    xr.testing.assert_equal(denoise(field, estimator=simple), 2 * field)
    xr.testing.assert_equal(outliers(field, estimator=simple), field > 1000)
    future = forecast(field.isel(time=slice(30)), 3, 0.5, estimator=simple)
    xr.testing.assert_identical(
        future.drop_vars(["lower", "upper"]), field.isel(time=slice(30, 33))
    )
    assert_array_equal(future["upper"], future + 0.5)
    groups = cluster(field, estimator=simple).transpose("y", "x")
    assert_array_equal(groups, [[2, np.nan, 2], [1, 1, 1]])


def test_a_field_without_dates_needs_its_time_named(simple):
    field = xr.DataArray(np.arange(12.0).reshape(3, 4), dims=("p", "q"))
    with pytest.raises(ValueError, match=r"one of \['p', 'q'\], with `time`"):
        denoise(field, estimator=simple)
    assert forecast(field, 1, time="q", estimator=simple).values.tolist() == [[4], [8], [12]]


DAYS = panel(INDEXES["days"])


@pytest.mark.parametrize(
    ("table", "arguments", "message"),
    [
        (DAYS.to_numpy(), {}, "goes to an estimator"),
        ("sales.csv", {}, "read_table"),
        (DAYS.to_xarray(), {}, "Pick a variable"),
        (DAYS.iloc[:0], {}, "empty"),
        (DAYS.iloc[:1], {}, "more than one timestamp"),
        (DAYS.astype(str), {}, "'a', 'b', 'c' are text"),
        (DAYS.replace(105.5, np.inf), {}, "'a' holds infinity"),
        (DAYS.iloc[[0, 1, 1, 2]], {}, r"'2024-01-02' \(row 2\) is a duplicate of row 1"),
        (DAYS.rename({DAYS.index[3]: pd.NaT}), {}, r"time is missing.*row 3"),
        (DAYS.reset_index(names="start").assign(end=DAYS.index), {}, "`time='start'`"),
        (DAYS, {"time": "when"}, "matches no column"),
        (DAYS, {"show": "z"}, "matches no series"),
        (DAYS, {"plot": "picture.doc"}, "must end in"),
        (DAYS, {"duplicates": "max"}, "must be one of"),
        (DAYS, {"sheet": 1}, "argument of read_table"),
        (DAYS, {"horizn": 1}, "Unknown argument"),
        (DAYS, {"coverage": 80}, "between 0 and 1"),
        (DAYS, {"horizon": 0}, "horizon"),
        (DAYS, {"horizon": 10**12}, "shorter horizon"),
        (DAYS, {"estimator": "trmf"}, "method forecast"),
    ],
)
def test_bad_input_names_its_cause(table, arguments, message, simple):
    with pytest.raises((ValueError, TypeError, MemoryError), match=message):
        forecast(table, **{"estimator": simple, **arguments})


def test_times_that_a_file_kept_as_they_came_stay_so(tmp_path, simple):
    DAYS.iloc[[0, 1, 5, 6, 7, 30]].to_csv(path := tmp_path / "uneven.csv")
    assert len(impute(read_table(path, uneven="keep"), estimator=simple)) == 6


def test_dates_beside_hours_and_as_categories(simple):
    table = panel(range(48)).assign(date=INDEXES["days"][:2].repeat(24), hour=np.arange(48) % 24)
    assert_frame_equal(impute(table.drop(30), estimator=simple), table)
    table = panel(pd.CategoricalIndex(INDEXES["text"]))
    assert list(forecast(table, 1, estimator=simple).index) == ["03.02.2024"]


@pytest.mark.parametrize("index", [range(1, 34), INDEXES["days"], pd.RangeIndex(33, name="day")])
def test_years_may_name_the_series(index, simple):
    table = panel(index).set_axis([2019, 2020, 2021], axis=1)
    assert list(cluster(table, estimator=simple).index) == [2019, 2020, 2021]


def test_row_numbers_out_of_order_do_not_pass_for_the_time(simple):
    # A file with its newest row first, sorted by a date that was then left out.
    sales = pd.Series([1.0, 2, 3, 4], [3, 2, 1, 0])
    with pytest.raises(ValueError, match=r"`time='none'`.*sort_index"):
        forecast(sales, 1, estimator=simple)
    assert forecast(sales, 1, time="none", estimator=simple).tolist() == [5]
    assert forecast(sales.sort_index(), 1, estimator=simple).tolist() == [2]
    assert forecast(sales.set_axis(sales.index + 2000), 1, estimator=simple).to_dict() == {2004: 2}


@pytest.mark.parametrize(
    ("title", "clock"),
    [("Time", lambda t: t.time), ("at", lambda t: t.strftime("%H:%M")), ("hr", lambda t: t.hour)],
)
def test_the_time_of_day_may_have_a_column_of_its_own(simple, title, clock):
    times = pd.date_range("2024-01-01", periods=50, freq="h")
    table = pd.DataFrame({"date": times.normalize(), title: clock(times), "load": np.arange(50.0)})
    assert_frame_equal(forecast(table[:48], 2, estimator=simple), table[48:].reset_index(drop=True))


def test_a_pivot_of_years_by_numbered_months_is_one_series(simple):
    months = pd.date_range("2020-01-01", periods=36, freq="MS")
    long = pd.DataFrame({"year": months.year, "month": months.month, "sales": np.arange(36.0)})
    table = long.pivot(index="year", columns="month", values="sales")
    assert forecast(table, 1, estimator=simple).to_numpy().tolist() == [[pd.Timestamp("2023"), 36]]
    assert forecast(table, 1, estimator=simple, series_in="columns").shape == (1, 12)


def test_groups_stay_whole_numbers_beside_an_empty_series(simple):
    table = panel(INDEXES["days"]).assign(d=np.nan)
    expected = pd.Series([1, 2, 1, None], table.columns, "Int64", "group")
    with pytest.warns(UserWarning, match="No numbers in 'd'"):
        assert_series_equal(cluster(table, estimator=simple), expected)
    with pytest.warns(UserWarning, match="No numbers in 'd'"):
        assert cluster(pl.from_pandas(table), estimator=simple)["group"].dtype == pl.Int64


def test_the_picture_of_fills_shows_series_that_have_enough_readings(simple):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    table = panel(INDEXES["days"])
    table.iloc[3:, 0] = table.iloc[[5, 7], 1] = np.nan
    with pytest.warns(UserWarning, match="extrapolation"):
        impute(table, estimator=simple, plot=True)
    (ax,) = pyplot.gcf().axes
    assert ax.get_title("left") == "b"
    assert ax.lines[-1].get_ydata().tolist() == [table["b"].iloc[6]]
    pyplot.close()


def test_groups_of_equal_size_are_drawn_in_the_order_of_their_numbers():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    t = np.arange(60)
    table = pd.DataFrame({"z": t, "b": np.sin(t / 3), "y": 2 * t, "a": 3 * np.sin(t / 3)})
    assert cluster(table, 2, plot=True).to_dict() == {"z": 2, "b": 1, "y": 2, "a": 1}
    titles = [ax.get_title("left") for ax in pyplot.gcf().axes]
    assert [title[:7] for title in titles if title.startswith("group")] == ["group 1", "group 2"]
    pyplot.close()


@pytest.mark.parametrize("title", ["Week {}", "d_{}"])
@pytest.mark.parametrize("in_index", [False, True])
def test_counted_labels_across_the_columns_are_times(simple, title, in_index):
    table = pd.DataFrame(
        np.arange(15.0).reshape(3, 5), columns=[title.format(n + 1) for n in range(5)]
    )
    table.insert(0, "item", list("abc"))
    future = forecast(table.set_index("item") if in_index else table, 1, estimator=simple)
    assert future[title.format(6)].tolist() == [5, 10, 15]


def test_rows_with_names_and_no_times_are_pointed_out(simple):
    curves = pd.DataFrame(np.arange(15.0).reshape(3, 5), ["ann", "bob", "cy"])
    with pytest.warns(UserWarning, match="`series_in='rows'`"):
        cluster(curves, estimator=simple)
    assert list(cluster(curves, estimator=simple, series_in="rows").index) == ["ann", "bob", "cy"]
    assert len(cluster(curves, estimator=simple, series_in="columns")) == 5


def test_an_outlier_does_not_flatten_the_picture_of_the_trend(simple):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    sales = panel(INDEXES["days"])["a"]
    sales.iloc[9] = 5000
    smooth = type("Smooth", (type(simple),), {"denoise": lambda self, X: np.minimum(X, 110)})
    denoise(sales, estimator=smooth(), plot=True)
    assert pyplot.gcf().axes[0].get_ylim()[1] < 200
    pyplot.close()


def test_fills_that_rest_on_a_few_readings_get_a_warning():
    rng, t = np.random.default_rng(0), np.arange(80)
    X = np.column_stack([np.sin(t / 3), np.cos(t / 7), t / 40]) @ rng.normal(size=(3, 8))
    table = pd.DataFrame(X + rng.normal(0, 0.05, X.shape), columns=list("abcdefgh"))
    table.loc[10:30, "a"] = table.loc[2:, "c"] = np.nan
    with pytest.warns(UserWarning, match="The fills of 'c' may be far off"):
        impute(table)


def test_one_automatic_group_gets_a_warning():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 30))).add_prefix("s")
    with pytest.warns(UserWarning, match="no clear groups"):
        assert set(cluster(table)) == {1}
    assert set(cluster(table, 2)) == {1, 2}


def test_clustering_one_series_is_not_advised_to_transpose():
    with pytest.raises(ValueError, match=r"give each a column of its own\.$"):
        cluster(panel(INDEXES["days"])[["a"]])
