"""Labels of time: how they are read, and how they go on."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def column(times, name="time"):
    return f"{name},y\n" + "".join(f"{time},{row + 0.5}\n" for row, time in enumerate(times))


@pytest.mark.parametrize(
    ("name", "times", "first", "then"),
    [
        ("", "202251;202252;202301", "2022-12-19", "202302"),
        ("week", "202210;202211;202212", "2022-03-07", "202213"),
        ("", "202210;202211;202212", "2022-10-01", "202301"),
        ("", "Jan-68;Jan-69;Jan-70", "1968-01-01", "Jan-71"),
        ("", "Jan-55;Jan-56;Jan-57", "1955-01-01", "Jan-58"),
        ("", "30/12/99;31/12/99;01/01/00", "1999-12-30", "02/01/00"),
        ("year", "2000-01;2001-02;2002-03", "2000", "2003-04"),
        ("year", "1997/98;1998/99", "1997", "1999/00"),
        ("year", "1997/1998;1998/1999", "1997", "1999/2000"),
        ("year", "FY2019;FY2020", "2019", "FY2021"),
        ("", "2000-01;2000-02", "2000-01-01", "2000-03"),
        ("year", "1990;1991;1992", "1990", "1993"),
        ("Year,Quarter", "2015,3;2015,4", "2015-07-01", "2016,1"),
        ("Year,Quarter", "2015.0,3.0;2015.0,4.0", "2015-07-01", "2016,1"),
        ("Year,Month", "2015.0,3.0;2015.0,4.0", "2015-03-01", "2015,5"),
        ("", "2019 11;2019 12", "2019-11-01", "2020 01"),
        ("Qtr,Year", "Q3,2015;Q4,2015", "2015-07-01", "Q1,2016"),
        ("Year,Week", "2020,51;2020,52", "2020-12-14", "2020,53"),
        ("Year,Week", "2021,52;2021,53;2022,01", "2021-12-27", "2022,02"),
        ("Year,Week", "2019,51;2019,52;2019,1;2020,2", "2019-12-16", "2020,3"),
        ("Year,Week", "2020,52;2021,53;2021,1;2021,2", "2020-12-21", "2021,3"),
        ("Jahr,Monat", "2019,Januar;2019,Februar", "2019-01-01", "2019,März"),
        ("", "2024-01-01 12:00;2024-01-01 24:00;2024-01-02 12:00", "2024-01-01 12:00:00",
         "2024-01-02 24:00"),
        ("", "Mär 2019;Apr 2019", "2019-03-01", "Mai 2019"),
        ("", "juin 2019;juillet 2019", "2019-06-01", "août 2019"),
        ("", "janv. 2019;févr. 2019", "2019-01-01", "mar 2019"),
        ("", "31 de enero de 2019;1 de febrero de 2019", "2019-01-31", "02 de febrero de 2019"),
        ("", "30-May-24;31-May-24", "2024-05-30", "01-Jun-24"),
        ("", "2019 JAN;2019 FEB", "2019-01-01", "2019 MAR"),
        ("", "23:30;23:45;00:00", "23:30:00", "00:15"),
    ],
)  # fmt: skip
def test_times_are_read_without_gaps_and_continued(read, following, name, times, first, then):
    table = read(column(times.split(";"), name))
    assert table.values.tolist() == [[row + 0.5 for row in range(times.count(";") + 1)]]
    assert f"timestamps, {first} to " in table.describe()
    assert following(table) == [then]


@pytest.mark.parametrize(
    ("labels", "then"),
    [
        (["Week 08", "Week 09"], ["Week 10", "Week 11"]),
        (["Oct", "Nov"], ["Dec", "Jan"]),
        (["Q2", "Q3"], ["Q4", "Q1"]),
        (["Friday", "Saturday"], ["Sunday", "Monday"]),
        (["early", "late", "early"], ["late", "early"]),
        (["Ann", "Bob"], ["forecast 1", "forecast 2"]),
    ],
)
def test_labels_without_a_date_go_on(read, following, labels, then):
    assert following(read(column(labels)), 2) == then


def test_a_faulty_fiscal_year_is_the_one_named(read):
    with pytest.raises(ValueError, match="'1997/99'"):
        read(column(["1995/96", "1996/97", "1997/99", "1998/99"]))


def test_a_grid_of_many_added_rows_is_pointed_out(read):
    with pytest.warns(UserWarning, match=r"40% of the timestamps.*'3' \(line 4\) to '8'"):
        read(column([1, 2, 3, 8, 9, 10]))


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    "clocks", ["01:00 02:00 02:00 03:00", "01:30 02:00 02:30 02:00 02:30 03:00"]
)
def test_no_hour_is_lost_when_the_clock_is_put_back(read, following, clocks, direction):
    text = column([f"2024-10-27 {clock}" for clock in clocks.split()][::direction])
    with pytest.raises(ValueError, match="summer time ends, `uneven='keep'`"):
        read(text)
    table = read(text, uneven="keep")
    assert_array_equal(table.values[0], np.arange(len(clocks.split()))[::direction] + 0.5)
    assert following(table)[0] in ("2024-10-27 04:00", "2024-10-27 03:30")


@pytest.mark.parametrize(
    ("start", "step", "skipped"),
    [("2024-10-26 22:00", "h", [1, 8]), ("2024-03-22", "B", [1, 5, 9])],
)
def test_an_added_row_has_the_zone_of_its_neighbours(read, start, step, skipped):
    times = pd.date_range(start, periods=12, freq=step, tz="Europe/Berlin")
    table = read(column(times.delete(skipped)))
    assert table.time_cells(np.arange(12))[0].tolist() == list(map(str, times))
    assert_array_equal(table.times, times.tz_localize(None))
