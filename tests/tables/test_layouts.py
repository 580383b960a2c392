"""Series in rows, loggers' headers and footers, and columns that are no series."""

import pytest
from numpy.testing import assert_array_equal

from trendmf._tables.writing import series_labels, series_output

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

VALUES = [[1, 2, 4], [5, 6, 8]]
WORLD_BANK = """"Data Source","World Development Indicators",

"Last Updated Date","2024-06-28",

"Country Name","Country Code","1990","1991","1992",
"a","AAA","1","2","4",
"b","BBB","5","6","8",
"""
PIVOT = """Region,Jan 2019,Feb 2019,Mar 2019,Total
a,1,2,4,7
b,5,6,8,19
Total,6,8,12,26
"""
TOA5 = """"TOA5","Stn","CR1000","1234","CR1000.Std.32","CPU:x.CR1","555","Table10"
"TIMESTAMP","RECORD","a","b"
"TS","RN","Deg C","Volts"
"","","Avg","Min"
"2024-05-01 00:00:00",0,1,5
"2024-05-01 00:10:00",1,2,6
"2024-05-01 00:20:00",2,4,8
"""


def rows_of(file):
    return series_output(file, file.table.at_all_rows({"": file.table.values})).rows()


def daily(**columns):
    rows = zip(*columns.values(), strict=True)
    body = "".join(f"2024-01-{day:02},{','.join(row)}\n" for day, row in enumerate(rows, 1))
    return f"date,{','.join(columns)}\n{body}"


@pytest.mark.parametrize(
    ("text", "then"),
    [
        (WORLD_BANK, "1993"),
        (",1990,1995,2000\na,1,2,4\nb,5,6,8\n", "2005"),
        ("1990,1991,1992\na,1,2,4\nb,5,6,8\n", "1993"),
        ("x,1992,1991,1990\na,4,2,1\nb,8,6,5\nSource: us\n", "1993"),
        ("id,Country,1990,1991,1992\n1,a,1,2,4\n2,b,5,6,8\n", "1993"),
        ("x,Lat,1990,1991,1992,Notes\na,-3.5,1,2,4,\nb,7,5,6,8,new\n", "1993"),
        ("SKU,Name,2019-01,2019-02,2019-03\n001,a,1,2,4\n002,b,5,6,8\n", "2019-04"),
        ("x,1990 [YR1990],1991 [YR1991],1992 [YR1992]\na,1,2,4\nb,5,6,8\n", "1993 [YR1993]"),
        ("x,saved,X1990,X1991,X1992\na,2024-01-01,1,2,4\nb,2024-01-01,5,6,8\n", "X1993"),
        ("x,Week 1,Week 2,Week 3\na,1,2,4\nb,5,6,8\n", "Week 4"),
        ("x,Oct,Nov,Dec\na,1,2,4\nb,5,6,8\n", "Jan"),
    ],
)
def test_times_across_the_header_put_the_series_in_rows(read, following, text, then):
    report = []
    table = read(text, report.append)
    assert table.text_names == ["a", "b"]
    assert_array_equal(table.values, VALUES)
    assert following(table) == [then]
    assert "each row is a series. If not" in report[0]
    assert not any("time from '" in line for line in report)


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("", ["2024-01-01", "2024-01-02"]),
        ("", ["Jan", "Feb"]),
        ("", ["Week 1", "Week 2"]),
        ("doy", ["1", "2"]),
        ("hour", ["0", "6"]),
    ],
)
def test_years_may_name_the_series_beside_a_time_column(read, name, times):
    table = read(f"{name},2019,2020,2021\n{times[0]},1,2,4\n{times[1]},5,6,8\n")
    assert table.text_names[-3:] == ["2019", "2020", "2021"]
    assert_array_equal(table.values.T[:, -3:], VALUES)


@pytest.mark.parametrize("text", ["a,b,c\n1990,1991,1992\n5,2,1\n", "1950,1987,2010\n5,2,1\n"])
def test_values_near_2000_are_no_header(read, text):
    assert read(text).values[:, -1].tolist() == [5, 2, 1]
    assert read(text).values.shape == (3, 2)


def test_an_explicit_orientation_wins(read, open_text):
    with pytest.warns(UserWarning, match="No numbers in 'Country Code'"):
        table = read(WORLD_BANK, series_in="columns")
    assert table.text_names == ["1990", "1991", "1992"]
    assert_array_equal(table.values.T, VALUES)
    assert open_text("month,2019,2020,2021\nJan,1,2,4\nFeb,5,6,8\n", series_in="rows").transposed
    assert_array_equal(read(WORLD_BANK, header=5, time="none").values, VALUES)


def test_totals_of_series_in_rows(read):
    with pytest.warns(UserWarning, match="looks like a total") as caught:
        assert_array_equal(read(PIVOT).values, VALUES)
    assert len(caught) == 2
    assert_array_equal(read(PIVOT, drop=["Total"]).values, VALUES)
    assert read("x,1990,1991,1992\nRain,1,2,4\nMin,5,6,8\nMax,7,8,9\n").text_names[-1] == "Max"


def test_a_year_among_months_must_be_dropped(read):
    text = "x,Nov 2019,Dec 2019,2019,Jan 2020\na,1,2,3,4\nb,5,6,11,8\n"
    with pytest.raises(ValueError, match=r"'2019' \(line 1, column 4\)"):
        read(text)
    assert_array_equal(read(text, drop=["2019"]).values, VALUES)


def test_drop_takes_a_series_or_a_column(read):
    assert read(WORLD_BANK, drop=["BBB"]).text_names == ["a"]
    assert read(WORLD_BANK, drop=["Country Name"]).text_names == ["AAA", "BBB"]
    assert_array_equal(read(WORLD_BANK, drop=["1990", "2"]).values, [[2, 4], [6, 8]])


def test_a_column_that_may_be_a_time_is_not_lost_in_silence(read):
    with pytest.warns(UserWarning, match=r"'1993\*'.*for a label"):
        read("x,1990,1991,1992,1993*\na,1,2,4,5\nb,5,6,8,9\n")
    with pytest.raises(ValueError, match="past the end of the header"):
        read("x,1990,1991,1992\na,1,2,1,400\nb,5,6,8\n")


def test_labels_of_series_in_rows_come_back(open_text):
    file = open_text("x,Lat,1990,1991,1992,Notes\na,-3.5,1,2,4,\nb,7,5,6,8,new\n")
    assert list(rows_of(file))[1:] == [["a", -3.5, 1, 2, 4, ""], ["b", "7", 5, 6, 8, "new"]]
    labels = {"x": ["a", "b"], "Lat": ["-3.5", "7"], "Notes": ["", "new"]}
    assert series_labels(file).to_dict("list") == labels


@pytest.mark.parametrize("flags", [{}, {"header": 2}])
def test_a_loggers_header_and_counter(read, open_text, flags):
    table = read(TOA5, **flags)
    assert table.text_names == ["a", "b"]
    assert_array_equal(table.values, VALUES)
    assert list(rows_of(open_text(TOA5, **flags)))[3] == ["2024-05-01 00:00:00", "0", 1, 5]


def test_dashes_for_units(read):
    assert_array_equal(read("year,a,b\n,-,-\n2001,1,5\n2002,2,6\n2003,4,8\n").values, VALUES)


def test_a_footer_of_statistics(read):
    text = daily(a="124", b="568") + "\nMin,1,5\nMax,4,8\nStd. dev.,1,1\nAverage,2,6\nThe end\n"
    with pytest.warns(UserWarning, match="total or a summary"):
        assert_array_equal(read(text).values, VALUES)
    with pytest.raises(ValueError, match=r"'Peak'.*delete that line\.$"):
        read(daily(a="124", b="568") + "Peak,4,8\n")


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("x", ["01234", "01234", "01234"]),
        ("x", ["01234", "90210", "NA", "10001"]),
        ("x", ["1234567890123456789", "1234567890123456788"]),
        ("store_id", ["01", "07", "02"]),
    ],
)
def test_codes_are_labels(open_text, name, cells):
    with pytest.warns(UserWarning, match=f"Took '{name}' for labels"):
        file = open_text(daily(y="5172"[: len(cells)], **{name: cells}))
    assert [row[2] for row in rows_of(file)] == [name, *cells]


@pytest.mark.parametrize("cells", [["007", "120", "045"], [f"{9990 + n:06}" for n in range(20)]])
def test_padded_measurements_are_series(read, cells):
    assert read(daily(y=cells)).values.tolist() == [list(map(int, cells))]


def test_a_series_called_hr_is_no_hour(read):
    assert read("x,2019-01,2019-02,2019-03\nHR,1,2,4\nIT,5,6,8\n").text_names == ["HR", "IT"]
    assert read(daily(HR=["72", "68"])).values.tolist() == [[72, 68]]


def test_a_header_of_times_alone_is_no_data(read):
    with pytest.raises(ValueError, match="a header but no data"):
        read("Country,1990,1991,1992\n")


def test_names_on_two_lines_are_joined_where_one_line_repeats_them(read):
    rows = "".join(f"2024-01-{day},1.5,2.5,30,40\n" for day in range(13, 18))
    table = read(f"Price,Close,Close,Volume,Volume\nTicker,A,B,A,B\nDate,,,,\n{rows}")
    assert table.text_names == ["Close, A", "Close, B", "Volume, A", "Volume, B"]
    assert read(f"date,A,B,A,B\n{rows}").text_names == ["A", "B", "A", "B"]
