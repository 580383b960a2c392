"""Long tables: which columns are which, and the way to the wide form and back."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from trendmf import cluster, denoise, forecast, impute, read_table
from trendmf._tables.sources import open_source

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DAYS = pd.date_range("2024-01-11", periods=12)
WIDE = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (12, 3)).round(2), DAYS, list("abc"))
LONG = WIDE.rename_axis("date").reset_index().melt("date", var_name="who", value_name="price")


@pytest.fixture(params=["frame", "csv"])
def widen(request, tmp_path):
    """The wide form of a frame, or of that frame saved as a file."""

    def widen(frame, **options):
        if request.param == "frame":
            return open_source(frame, **options).table.to_wide()
        frame.to_csv(tmp_path / "long.csv", index=False)
        return read_table(tmp_path / "long.csv", **options)

    return widen


@given(
    arrays(float, st.tuples(st.integers(4, 12), st.integers(2, 5)), elements=st.floats(0, 98)),
    st.sampled_from(["D", "ME", "15min", "W"]),
    st.randoms(),
    st.data(),
)
def test_the_round_trip_between_long_and_wide(simple, values, step, random, data):
    text = st.text(min_size=1, max_size=4).filter(str.isprintable)
    names = data.draw(
        st.lists(text, min_size=values.shape[1], max_size=values.shape[1], unique=True)
    )
    absent = data.draw(arrays(bool, values.shape))
    absent[:, 0] = absent[1] = False
    index = pd.date_range("2024-01-31", periods=len(values), freq=step, name="ds")
    wide = pd.DataFrame(np.where(absent, np.nan, values), index, names)
    long = wide.stack().dropna().rename_axis(["ds", "unique_id"]).reset_index(name="y")
    long = long.sample(frac=1, random_state=random.getrandbits(30))

    source = open_source(long)
    assert_array_equal(source.table.to_wide()[names], wide)
    assert_array_equal(source.table.times, index)
    assert_frame_equal(source.wrap(source.table.at_own_rows({"": source.table.values})), long)
    filled = impute(long, estimator=simple).pivot(index="ds", columns="unique_id", values="y")
    inside = wide.ffill().notna() & wide.bfill().notna()
    assert_array_equal(filled[names], impute(wide, estimator=simple).where(inside))


@pytest.mark.parametrize(
    "table",
    [
        LONG,
        LONG[["price", "who", "date"]].sample(frac=1, random_state=0),
        LONG.set_axis(["ds", "unique_id", "y"], axis=1).assign(promotion=np.arange(36) / 7),
        LONG.assign(who=LONG["who"].map({"a": 7, "b": 20, "c": 100})),
        LONG.assign(who=LONG["who"].map({"a": "007", "b": "020", "c": "100"})),
        LONG.assign(who=LONG["who"].map({"a": "Max temp", "b": "Mean wind", "c": "NA"})).iloc[
            ::-1, [1, 0, 2]
        ],
        LONG.assign(unit="EUR", region=LONG["who"].map({"a": "n", "b": "n", "c": "s"})),
        LONG.assign(latitude=LONG["who"].map({"a": 1.5, "b": 2.5, "c": 3.5})),
        LONG.assign(flag=["final", "estimate"] * 18, weekday=LONG["date"].dt.day_name()),
        LONG.reset_index(names="id"),
        LONG.reset_index(names="")
        .assign(date=LONG["date"].dt.day + 2000)
        .rename(columns={"date": "year"}),
        LONG.assign(saved=pd.Timestamp("2025-01-01")).iloc[:, ::-1],
        LONG.assign(
            who=LONG["who"].map({"a": "x", "b": "x", "c": "y"}), shop=np.repeat([1, 2, 1], 12)
        ),
    ],
)
def test_the_columns_are_found(widen, table):
    assert_array_equal(widen(table), WIDE)


def test_counts_are_values_though_they_recur(widen):
    counts = LONG.assign(who=np.repeat([1, 2, 3], 12), price=np.arange(36) % 2)
    assert_array_equal(widen(counts), np.tile(np.arange(12)[:, None] % 2, 3))


@pytest.mark.parametrize(
    ("table", "message", "arguments"),
    [
        (LONG.assign(volume=np.arange(36) / 3), "'price', 'volume'.*`value=", {"value": "price"}),
        (pd.concat([LONG, LONG[13:14]]), "of 'b' is a duplicate of", {"duplicates": "mean"}),
        (
            pd.concat([LONG, LONG]),
            "If 'who' tells.*`series='who'`",
            {"series": "who", "duplicates": "last"},
        ),
        (
            LONG.assign(date=LONG["date"].dt.day * 0.5).rename(columns={"date": "depth"}),
            "looks like a long table.*`time='depth'`",
            {"time": "depth"},
        ),
        (
            LONG.assign(
                date=LONG["date"] + pd.to_timedelta(np.arange(36) * 7 % 36 * 5, "min")
            ).sort_values("date"),
            "uneven.*`series='who'`",
            {"series": "who", "uneven": "snap"},
        ),
    ],
)
def test_an_ambiguity_names_the_argument_that_settles_it(widen, table, message, arguments):
    with pytest.raises(ValueError, match=message):
        widen(table)
    assert_array_equal(widen(table, **arguments), WIDE)


def test_keeping_uneven_times_does_not_join_the_series(widen):
    assert_array_equal(widen(LONG, uneven="keep"), WIDE)
    clocks = pd.to_datetime(
        [f"2024-10-27 {t}" for t in ("1:30", "2:00", "2:30", "2:00", "2:30", "3:00")]
    )
    table = pd.DataFrame({"time": np.tile(clocks, 2), "name": list("aaaaaabbbbbb"), "y": range(12)})
    with pytest.raises(ValueError, match="summer time ends"):
        widen(table)
    assert_array_equal(widen(table, uneven="keep").T, np.arange(12).reshape(2, 6))


def test_sales_are_summed_and_a_series_is_dropped(widen):
    sales = pd.concat([LONG, LONG]).rename(columns={"who": "shop"})
    assert_array_equal(widen(sales, duplicates="sum", drop="b"), 2 * WIDE[["a", "c"]])


def test_a_row_without_a_name_is_refused(widen):
    with pytest.raises(ValueError, match="has no name in 'who'"):
        widen(LONG.assign(who=LONG["who"].mask(LONG.index == 5)))


def test_series_keep_their_own_span_and_their_labels(simple):
    whole = LONG.assign(region=LONG["who"].str.upper()).iloc[4:].reset_index(drop=True)
    whole.loc[[2, 15], "price"] = (
        whole["price"].rolling(3, center=True).apply(lambda x: x[::2].mean())
    )
    assert_frame_equal(impute(whole.drop([2, 15]), estimator=simple), whole)
    future = forecast(whole, 1, 0.5, estimator=simple)
    assert list(future.columns) == ["date", "who", "price", "price lower", "price upper", "region"]
    assert future["price"].tolist() == (WIDE.iloc[-1] + 1).tolist()
    assert set(future["date"]) == {pd.Timestamp("2024-01-23")}
    assert cluster(whole, estimator=simple).index.name == "who"
    with pytest.warns(UserWarning, match="'c' ends 6 steps before"):
        forecast(whole[:-6], 1, estimator=simple)


def test_an_index_of_names_and_dates_and_several_values(simple):
    table = LONG.assign(volume=np.arange(36.0)).set_index(["who", "date"])
    both = ["price", "volume"]
    assert_frame_equal(denoise(table, value=both, estimator=simple), 2 * table)
    assert forecast(table, 1, value=both, estimator=simple).loc[("b", "2024-01-23"), "volume"] == 24


def test_a_wide_form_that_cannot_fit_is_refused():
    n = 200_000
    table = pd.DataFrame({"ds": np.arange(n), "unique_id": np.arange(n) // 2, "y": 1.0})
    with pytest.raises(MemoryError, match="100,000 series by 200,000 timestamps"):
        impute(table)


@pytest.mark.parametrize(("name", "message"), [("A", "two series"), ("*a*", "one value alone")])
def test_a_misspelt_name_is_pointed_out(widen, name, message):
    with pytest.warns(UserWarning, match=message):
        widen(LONG.assign(who=LONG["who"].mask(LONG.index == 5, name)))


STEPS = LONG.assign(date=np.tile(np.arange(12), 3), who=np.repeat([7, 8, 9], 12)).set_axis(
    ["visit", "patient", "score"], axis=1
)


@pytest.mark.parametrize("order", [slice(None), np.random.default_rng(0).permutation(36)])
def test_a_long_table_of_numbers_alone_is_not_taken_for_a_wide_one(widen, order):
    table = STEPS.iloc[order].reset_index(drop=True)
    with pytest.raises(ValueError, match="`time='visit'` and `series='patient'`"):
        widen(table)
    assert_array_equal(widen(table, time="visit", series="patient"), WIDE)
    with pytest.warns(UserWarning, match="looks like a long table"):
        widen(table.assign(weight=np.arange(36) ** 0.5))


@pytest.mark.parametrize("table", [LONG, WIDE.rename_axis("date").reset_index()])
def test_the_index_that_pandas_saves_is_no_series(tmp_path, table):
    table.set_axis(3 * table.index).sample(frac=1, random_state=0).to_csv(tmp_path / "saved.csv")
    assert_array_equal(read_table(tmp_path / "saved.csv"), WIDE)
    assert_array_equal(open_source(pd.read_csv(tmp_path / "saved.csv")).table.to_wide(), WIDE)


@pytest.mark.parametrize(
    "names", [["1001", "1002", "A17"], ["=1+1", "NA", "ZA"], ["007", "9", "NA"]]
)
def test_names_may_mix_numbers_and_text(widen, names):
    wide = widen(LONG.assign(who=np.repeat(names, 12)))
    assert list(wide.columns) == names
    assert_array_equal(wide, WIDE)


def test_merged_cells_name_the_rows_under_them(tmp_path):
    LONG.set_index(["who", "date"]).to_excel(tmp_path / "merged.xlsx")
    wide = read_table(tmp_path / "merged.xlsx")
    assert list(wide.columns) == list("abc")
    assert_array_equal(wide, WIDE)


def test_a_repeated_day_is_not_blamed_on_summer_time(widen):
    with pytest.raises(ValueError, match="Remove the row") as error:
        widen(pd.concat([LONG, LONG[3:4]]))
    assert "keep" not in str(error.value)


@pytest.mark.parametrize("seconds", [[0, 7, 13], [0, 1200, -1200]])
def test_series_read_at_different_moments_are_to_be_rounded(widen, seconds):
    hours = np.tile(pd.date_range("2024-01-01", periods=12, freq="h"), 3)
    table = LONG.assign(date=hours + pd.to_timedelta(np.repeat(seconds, 12), "s"))
    table = table.rename(columns={"who": "meter"})
    with pytest.raises(ValueError, match="different moments: `uneven='snap'`"):
        open_source(table).table.on_grid()
    assert widen(table, uneven="snap").count().tolist() == [12, 12, 12]


def test_a_column_called_value_is_not_chosen_without_a_word(widen):
    table = LONG.rename(columns={"price": "value"}).assign(capital=np.arange(36) / 3)
    with pytest.warns(UserWarning, match="Fitted 'value' and not 'capital'"):
        assert_array_equal(widen(table), WIDE)


def test_dropping_a_numbered_series_drops_no_row_of_that_number():
    table = LONG.assign(who=np.repeat([1, 2, 3], 12)).rename(columns={"who": "store"})
    assert_array_equal(open_source(table, drop=2).table.to_wide(), WIDE[["a", "c"]])


@pytest.mark.parametrize(
    "table",
    [
        LONG.drop(columns="date"),
        LONG.assign(date=pd.date_range("2024", periods=36), store=np.repeat([4, 5, 6], 12)).drop(
            columns="who"
        ),
    ],
)
def test_series_are_not_joined_end_to_end_without_a_word(widen, table):
    name = "who" if "who" in table else "store"
    with pytest.warns(UserWarning, match=f"`series='{name}'`"):
        widen(table)
    assert widen(table, series=name).count().tolist() == [12, 12, 12]


def test_short_names_of_the_fields_of_a_date(widen):
    dates = LONG["date"].dt
    table = LONG.assign(YEAR=dates.year, MO=dates.month, DY=dates.day).drop(columns="date")
    wide = widen(table)
    assert_array_equal(wide, WIDE)
    assert_array_equal(wide.index, DAYS)
    states = pd.DataFrame({"year": range(2000, 2012), "MO": [3, 1, 2] * 4, "NY": 0.5})
    assert list(widen(states).columns) == ["MO", "NY"]


@pytest.mark.parametrize("days", [[0] * 60, [-2, 1, 3, -3, 0] * 12, [8, 20, 14, 11, 17] * 12])
def test_monthly_readings_on_other_days_are_rounded_to_their_months(widen, days):
    months = pd.date_range("2020-01-01", periods=60, freq="MS")
    table = pd.DataFrame({"date": months + pd.to_timedelta(days, "D"), "id": "a", "y": range(60)})
    if not any(days):
        ends = table.assign(date=months + pd.offsets.MonthEnd(), id="b")
        table = pd.concat([table, ends])
    with pytest.raises(ValueError, match=r"step of 1 month.*`uneven='snap'`"):
        open_source(table).table.on_grid()
    wide = widen(table, uneven="snap")
    assert_array_equal(wide.index.to_period("M"), months.to_period("M"))
    assert all(wide[name].tolist() == list(range(60)) for name in wide)
