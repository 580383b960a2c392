"""Files laid out as statistical offices, R and chart archives save them."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import trendmf

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DAYS = pd.date_range("2014-01-02", periods=30)
YEARS = range(1990, 2020)
VALUES = np.random.default_rng(0).integers(1, 99, (2, 30)) + 0.5
WIDE = pd.DataFrame(VALUES.T, columns=["a", "b"])


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize("times", [DAYS, YEARS])
@pytest.mark.parametrize(
    "legend", [",,\nSpecial value,,\n:,not available,\n", "Flags:\np,provisional\n..,no data\n"]
)
def test_a_legend_below(read, legend, times, long):
    frame = WIDE.set_axis(times).rename_axis("time").reset_index()
    frame = frame.melt("time", var_name="geo")[["geo", "time", "value"]] if long else frame
    assert_array_equal(read(frame.to_csv(index=False) + legend).values, VALUES)


@pytest.mark.parametrize("names", [range(1, 31), range(5, 95, 3), [f"r{n}" for n in range(30)]])
@pytest.mark.parametrize(("title", "times"), [("date", DAYS), ("year", YEARS), ("t", range(30))])
def test_a_header_without_a_cell_for_the_row_names(read, title, times, names):
    frame = pd.concat([pd.Series(times, name=title), WIDE], axis=1).set_axis(names)
    table = read(frame.to_csv(index_label=False))
    assert (table.text_names, table.values.tolist()) == (["a", "b"], VALUES.tolist())


@pytest.mark.parametrize("hours", [240 + np.arange(30), 5 + np.arange(30) % 4, VALUES[1] / 10])
def test_a_measure_named_hour(read, simple, hours):
    frame = pd.DataFrame({"date": DAYS, "units": VALUES[0], "Hour": hours})
    assert_array_equal(read(frame.to_csv(index=False)).values, [VALUES[0], hours])
    assert_array_equal(trendmf.denoise(frame, estimator=simple)["Hour"], 2 * hours)


@pytest.mark.parametrize("entered", [DAYS, DAYS[np.arange(30) % 9]])
@pytest.mark.parametrize("prefix", ["wk", "Week ", "day_"])
def test_weeks_across_beside_a_date(read, simple, prefix, entered):
    weeks = pd.DataFrame(np.tile(VALUES.T, 3), columns=[f"{prefix}{n}" for n in range(1, 7)])
    names = [f"track {n}" for n in range(30)]
    frame = pd.concat([pd.DataFrame({"track": names, "entered": entered}), weeks], axis=1)
    text = frame.to_csv(index=False)
    assert_array_equal(read(text).values, weeks)
    for table in (frame, pd.read_csv(io.StringIO(text)), frame.set_index("track")):
        assert list(trendmf.cluster(table, estimator=simple).index) == names


@pytest.mark.parametrize(("time", "name"), [("Time", "Chick"), ("age", "Tree")])
@pytest.mark.parametrize("count", [4, 20])
def test_the_advice_on_a_long_table_of_numbers_is_right(read, time, name, count):
    ids, times = np.divmod(np.arange(6 * count), 6)
    text = pd.DataFrame({"size": np.sqrt(times + ids / 99), time: 7 * times, name: ids + 1})
    with pytest.raises(ValueError, match=f"give `time='{time}'` and `series='{name}'`"):
        read(text.to_csv(index=False))
    assert read(text.to_csv(index=False), time=time, series=name).values.shape == (count, 6)


@pytest.mark.parametrize("more", [{}, {"sales": ""}, {"sales": "5 kg"}])
def test_a_long_file_without_values_says_so(read, more):
    frame = pd.DataFrame({"date": DAYS.repeat(3), "store": [11, 12, 13] * 30, **more})
    with pytest.raises(ValueError, match="no column of values"):
        read(frame.to_csv(index=False))
