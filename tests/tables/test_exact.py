"""What passes through a table comes back exact."""

from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal, assert_index_equal

from trendmf import cluster, denoise, forecast, impute, outliers, read_table
from trendmf._cli import main

pl, pa, xr = map(pytest.importorskip, ("polars", "pyarrow", "xarray"))
N, BIG = 8, 2**62 + 1
STEPS = range(N + 2)
TIMES = {
    "int8": pd.Index(np.arange(120, 130)),
    "big": pd.Index([BIG + step for step in STEPS]),
    "float": pd.Index([step / 4 for step in STEPS]),
    "days": pd.date_range("2024-02-25", periods=N + 2, unit="s"),
    "early": pd.date_range("1500-01-01", periods=N + 2, unit="us"),
    "late": pd.date_range("2262-04-04", periods=N + 2, unit="us"),
    "nanoseconds": pd.date_range("2024-01-01", periods=N + 2, freq="250ns"),
    "zoned": pd.date_range("2024-03-30 22:00", periods=N + 2, freq="h", tz="Europe/Paris"),
    "no midnight": pd.date_range("2023-08-29", periods=N + 2).tz_localize(
        "America/Santiago", nonexistent="shift_forward"
    ),
    "dates": pd.Index([date(1400, 1, 1 + step) for step in STEPS]),
    "durations": pd.to_timedelta(np.arange(N + 2), "min"),
    "text": pd.Index([f"2024-{month + 1:02}" for month in STEPS]),
}
LABELS = {
    "int64": st.integers(-(2**63), 2**63 - 1),
    "uint64": st.integers(2**63, 2**64 - 1),
    "Int64": st.none() | st.integers(2**53, 2**63 - 1),
    "bool": st.booleans(),
    "category": st.sampled_from(["x", "é", "\uffff"]),
    "string": st.none() | st.text("abé=", max_size=3),
    "object": st.decimals(-(10**20), 10**20, places=2),
}
VALUES = {
    "float64": st.floats(-1e12, 1e12),
    "float32": st.floats(-1e6, 1e6, width=32),
    "int16": st.integers(-999, 999),
    "int64": st.integers(2**60, 2**61),
    "object": st.decimals(10**20, 10**21, places=2),
}
KINDS = {
    "pandas": lambda frame: frame,
    "arrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
    "polars": lambda frame: pl.from_arrow(pa.Table.from_pandas(frame, preserve_index=False)),
}
ROLES = {"time": "when", "series": "group", "value": "y"}


def cells(table, name):
    """A column as objects of Python, whose comparison is exact."""
    if isinstance(table, pd.DataFrame):
        return [None if pd.isna(cell) else cell for cell in table[name].tolist()]
    return (table.to_arrow() if isinstance(table, pl.DataFrame) else table)[name].to_pylist()


def column(data, strategies, size):
    dtype = data.draw(st.sampled_from(sorted(strategies)))
    drawn = data.draw(st.lists(strategies[dtype], min_size=size, max_size=size))
    return pd.Series(drawn, dtype=dtype)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("times", TIMES)
@settings(max_examples=6, phases=[Phase.generate])
@given(data=st.data())
def test_labels_times_and_readings_come_back_exact(simple, times, data):
    kind, skipped = data.draw(st.sampled_from(sorted(KINDS))), data.draw(st.integers(1, N - 2))
    names = data.draw(st.sampled_from([["a", "b"], [BIG, BIG + 1]]))
    when = TIMES[times][:N].astype("int8") if times == "int8" else TIMES[times][:N]
    frame = pd.DataFrame({"when": when.append(when), "group": np.repeat(names, N)})
    frame["note"], frame["y"] = column(data, LABELS, 2 * N), column(data, VALUES, 2 * N)
    whole, table = KINDS[kind](frame), KINDS[kind](frame.drop([skipped, N + skipped]))

    for job in (denoise, outliers):
        answer = job(table, estimator=simple, **ROLES)
        assert all(cells(answer, name) == cells(table, name) for name in ("when", "group", "note"))
    filled = impute(table, estimator=simple, **ROLES)
    assert type(filled) is type(table)
    assert all(cells(filled, name) == cells(whole, name) for name in ("when", "group"))
    for name in ("note", "y"):
        kept = [cell for row, cell in enumerate(cells(filled, name)) if row % N != skipped]
        assert kept == cells(table, name)
    future = forecast(table, 2, estimator=simple, **ROLES)
    expected = KINDS[kind](pd.DataFrame({"when": TIMES[times][N:]}))
    assert cells(future, "when") == 2 * cells(expected, "when")
    assert cells(future, "group") == np.repeat(names, 2).tolist()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("times", sorted(set(TIMES) - {"zoned", "no midnight", "early", "late"}))
@settings(max_examples=3, phases=[Phase.generate])
@given(data=st.data())
def test_a_field_comes_back_exact(simple, times, data):
    values = column(data, {k: v for k, v in VALUES.items() if k != "object"}, 3 * N).to_numpy()
    coords = {"time": ("time", TIMES[times][:N], {"axis": "T"}), "x": BIG + np.arange(3)}
    coords["orbit"] = ("time", BIG + np.arange(N), {"source": "log"})
    whole = xr.DataArray(values.reshape(N, 3), coords, ["time", "x"], attrs={"units": "K"})
    kept = np.arange(N) != data.draw(st.integers(1, N - 2))
    for job in (denoise, outliers):
        assert job(whole[kept], estimator=simple).coords.identical(whole[kept].coords)
    filled = impute(whole[kept], estimator=simple)
    assert filled[kept].values.tolist() == whole[kept].values.tolist()
    assert filled.time.variable.identical(whole.time.variable)
    assert filled.orbit[kept].values.tolist() == whole.orbit[kept].values.tolist()
    assert (filled.attrs, filled.orbit.attrs) == (whole.attrs, whole.orbit.attrs)
    assert filled.orbit[~kept].isnull().all()
    future = forecast(whole, 2, estimator=simple)
    assert (list(future.get_index("time")), future.time.axis) == (list(TIMES[times][N:]), "T")
    assert cluster(whole, estimator=simple).x.identical(whole.x)


@pytest.mark.parametrize("kind", KINDS)
def test_the_groups_keep_the_names_of_a_column_called_group(simple, kind):
    frame = pd.DataFrame({"when": [1, 2] * 3, "group": np.repeat(BIG + np.arange(3), 2)})
    groups = cluster(KINDS[kind](frame.assign(y=[1, 2, 1, 2, 900, 901])), estimator=simple, **ROLES)
    groups = groups.rename("cluster").reset_index() if kind == "pandas" else groups
    assert cells(groups, "group") == [BIG, BIG + 1, BIG + 2]
    assert cells(groups, "cluster") == [1, 1, 2]


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "all_leap", "julian"])
@pytest.mark.parametrize("step", ["D", "6h", "MS", "ME", "YS"])
def test_the_calendars_of_climate_models_are_kept(simple, calendar, step):
    pytest.importorskip("cftime")
    times = xr.date_range("2000-02-24", periods=40, freq=step, calendar=calendar, use_cftime=True)
    field = xr.DataArray(np.arange(40.0), {"time": times})
    assert impute(field[:30].drop_isel(time=[6, 7]), estimator=simple).identical(field[:30])
    assert forecast(field[:30], 10, estimator=simple).identical(field[30:])


@pytest.mark.parametrize("start", ["2023-08-20", "2023-08-30"])
def test_days_that_begin_without_a_midnight(simple, start):
    days = pd.date_range(start, periods=20).tz_localize(
        "America/Santiago", nonexistent="shift_forward"
    )
    past = pd.DatetimeIndex(days[:10], freq="infer" if start < "2023-08-24" else None)
    assert list(forecast(pd.Series(1.0, past), 10, estimator=simple).index) == list(days[10:])


@pytest.mark.parametrize("freq", ["YS", None])
def test_a_forecast_outgrows_nanoseconds(simple, freq):
    years = pd.DatetimeIndex(pd.date_range("2250", periods=10, freq="YS", unit="ns"), freq=freq)
    future = forecast(pd.Series(1.0, years), 5, estimator=simple)
    assert list(future.index.year) == list(range(2260, 2265))


def test_arrow_types_in_pandas_and_labels_that_cannot_be_null(simple):
    fields = [pa.field(name, pa.int64(), nullable=False) for name in ("when", "batch", "y")]
    table = pa.table([[1, 2, 4, 5] * 2, range(8), range(8)], schema=pa.schema(fields))
    table = table.append_column("group", pa.array(list("aaaabbbb")).dictionary_encode())
    table = table.append_column("parts", pa.array([[BIG, None], [2]] * 4))
    filled = impute(table, estimator=simple, **ROLES)
    assert cells(filled, "batch")[:5] == [0, 1, None, 2, 3]
    assert cells(filled, "parts")[:4] == [[BIG, None], [2], None, [BIG, None]]
    frame = table.to_pandas(types_mapper=pd.ArrowDtype)
    filled = impute(frame, estimator=simple, time="when", value="y")
    assert filled["group"].tolist() == list("aaaaabbbbb")
    assert filled.dtypes.drop("y").to_dict() == frame.dtypes.drop("y").to_dict()


def test_files_keep_zones_digits_and_odd_names(tmp_path):
    days = pd.date_range("2024-03-20", periods=30, tz="Europe/Paris", name="day", unit="us")
    frame = pd.DataFrame({"a\uffff": np.random.default_rng(0).random(30)}, days)
    frame = frame.assign(id=pd.array(BIG + np.arange(30), "Int64")).drop(days[9])
    frame.to_parquet(path := tmp_path / "in.parquet")
    assert_index_equal(read_table(path, drop="id").index, pd.DatetimeIndex(days, freq=None))
    for suffix in ("parquet", "xlsx"):
        assert main(["impute", str(path), "-o", str(tmp_path / f"out.{suffix}")]) == 0
    assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet").drop(days[9]), frame)
    sheet = pd.read_excel(tmp_path / "out.xlsx", dtype=object).drop(9)
    assert sheet["id"].map(int).tolist() == frame["id"].tolist()
    assert sheet["a "].tolist() == frame["a\uffff"].tolist()


def test_decimals_that_a_float_holds_become_floats(simple):
    filled = impute(pd.Series([Decimal("0.1"), None, Decimal("0.3")]), estimator=simple)
    assert filled.tolist() == [0.1, 0.2, 0.3]


@pytest.mark.parametrize("year", [1500, 2500])
def test_far_dates_as_text(simple, year):
    table = pd.DataFrame({"date": [f"{year}-01-0{day}" for day in (1, 2, 3)], "y": 1.0})
    assert forecast(table, 1, estimator=simple)["date"].item() == f"{year}-01-04"


def test_labels_that_pandas_would_change_are_copied(simple):
    clocks = pa.array([1, 2, 3, 4], pa.time64("ns"))
    table = pa.table(
        {"when": [1, 2, 4, 5], "flag": [1, np.nan, None, 2], "at": clocks, "y": [1] * 4}
    )
    frame = pl.from_arrow(table)
    if hasattr(pl, "Int128"):
        frame = frame.with_columns(
            serial=pl.Series([2**100 + n for n in range(4)], dtype=pl.Int128)
        )
    for source in (table, frame):
        filled = pl.DataFrame(impute(source, time="when", value="y", estimator=simple))
        assert filled[[0, 1, 3, 4]].drop("y").equals(pl.DataFrame(source).drop("y"))
        assert filled["flag"].is_null().to_list() == [False, False, True, True, False]
