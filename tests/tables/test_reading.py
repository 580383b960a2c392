import datetime
import io
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from trendmf import read_table
from trendmf._tables import options, parsing
from trendmf._tables.parsing.numbers import to_number
from trendmf._tables.parsing.text import read_text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NAMES = ["Zürich", "cost €"]
DAYS = pd.date_range("2024-01-11", periods=4)
VALUES = np.array([[1.5, 2.25, np.nan, -4], [1200, 1234567.5, 980, 1000]])
CLEAN = """date,Zürich,cost €
2024-01-11,1.5,1200
2024-01-12,2.25,1234567.5
2024-01-13,,980
2024-01-14,-4,1000
"""
HEAD, *BODY = CLEAN.splitlines(keepends=True)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def dated(layout):
    return re.sub(r"2024-01-\d\d", lambda m: pd.Timestamp(m[0]).strftime(layout), CLEAN)


def column(times):
    return "time,y\n" + "".join(f"{time},{row + 0.5}\n" for row, time in enumerate(times))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "padded": CLEAN.replace(",", " , "),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "semicolons": EUROPEAN,
    "separator line": "sep=;\n" + EUROPEAN,
    "thousands": CLEAN.replace("1200", '"1,200"').replace("1234567.5", '"1,234,567.5"'),
    "thousands points": EUROPEAN.replace("1200", "1.200").replace("1234567", "1.234.567"),
    "thousands spaces": EUROPEAN.replace("1200", "1\u202f200").replace("1234567", "1 234 567"),
    "thousands apostrophes": CLEAN.replace("1234567", "1'234'567"),
    "currency": CLEAN.replace("1200", "€1200").replace("-4", "(4)"),
    "minus sign": CLEAN.replace("-4", "−4"),
    "title": "Sales, by day\n\n" + CLEAN,
    "title with a date": "2024-02-01,,\nRows,4,\n" + CLEAN,
    "units": HEAD + ",[kg],[EUR]\n" + "".join(BODY),
    "footnote": CLEAN + "\nSource: our shop\n",
    "comments": "# exported\n" + HEAD + BODY[0] + "# checked\n" + "".join(BODY[1:]),
    "empty rows": "\n,,\n" + HEAD + "\n" + ",,\n".join(BODY) + ",,\n\n",
    "empty columns": "".join("," + line.replace(",", ",,") + ",\n" for line in CLEAN.split("\n")),
    "row names of R": CLEAN.replace("date,", ""),
    **{f"gap {mark}": CLEAN.replace(",,", f",{mark},") for mark in ("NA", "n/a", "-", "#N/A")},
    **{
        layout: dated(layout)
        for layout in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%y", '"%B %d, %Y"', "%Y%m%d")
    },
    "serial dates": re.sub(r"2024-01-(\d\d)", lambda m: str(45291 + int(m[1])), CLEAN),
    "unix time": re.sub(r"2024-01-\d\d", lambda m: f"{pd.Timestamp(m[0]).timestamp():.0f}", CLEAN),
    "full width": CLEAN.replace("2.25", "２．２５"),
    "midnight": dated("%m/%d/%Y 12:00 AM"),
    "newest first": HEAD + "".join(BODY[::-1]),
    "shuffled": HEAD + "".join(BODY[row] for row in (2, 0, 3, 1)),
    "xlsx": workbook(
        data=[["Sales"], [], ["date", *NAMES]]
        + [[day, None if np.isnan(a) else a, b] for day, a, b in zip(DAYS, *VALUES, strict=True)]
    ),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_gives_the_clean_result(read, name):
    table = read(SAVED[name])
    assert table.text_names == NAMES
    assert_array_equal(table.times, DAYS)
    assert_array_equal(table.values, VALUES)


def test_code_pages(read):
    with pytest.warns(UserWarning, match="Line 1 is not UTF-8.*`encoding"):
        assert read(CLEAN.encode("cp1252")).text_names == NAMES
    assert read("день,цена\n1,5\n2,7\n3,4\n".encode("cp1251"), encoding="cp1251").text_names == [
        "цена"
    ]


@pytest.mark.parametrize(
    ("text", "names", "values"),
    [
        ("".join(BODY), ["series 2", "series 3"], VALUES),
        ("1.5,7\n2,9\n0,8\n", ["series 1", "series 2"], [[1.5, 2, 0], [7, 9, 8]]),
        ("NA,NA\n2,9\n0,8\n", ["series 1", "series 2"], [[np.nan, 2, 0], [np.nan, 9, 8]]),
        (" 1.5   7\n 2.0  19\n", ["series 1", "series 2"], [[1.5, 2], [7, 19]]),
        ("y\n1,5\n2\n0,25\n", ["y"], [[1.5, 2, 0.25]]),
        ('y\n1.5\n""\n2\n', ["y"], [[1.5, np.nan, 2]]),
        ("# a b\n1.5 7\n2 9\n", ["a", "b"], [[1.5, 2], [7, 9]]),
        (",date,y\n0,2024-01-01,5\n1,2024-01-02,2\n2,2024-01-03,4\n", ["y"], [[5, 2, 4]]),
        ("0,1\n1.5,7\n2,9\n", ["0", "1"], [[1.5, 2], [7, 9]]),
        (",0,1\n0,5,7\n1,2,9\n2,3,1\n", ["0", "1"], [[5, 2, 3], [7, 9, 1]]),
        ("year,101,205\n2001,5,7\n2003,2,9\n2002,3,1\n", ["101", "205"], [[5, 3, 2], [7, 1, 9]]),
        ("date,101,205\n2024-01-01,5,7\n2024-01-02,2,9\n", ["101", "205"], [[5, 2], [7, 9]]),
        ("who,11,25,7\nAnn,0.5,1.5,2.5\n", ["11", "25", "7"], [[0.5], [1.5], [2.5]]),
        ("a,b\n2,5\n4,1\n6,2\n", ["a", "b"], [[2, 4, 6], [5, 1, 2]]),
        ("Source,shop\ndate,y\n2024-01-01,5\n2024-01-02,2\n", ["y"], [[5, 2]]),
        ("date,a,b\n2024-01-01,,\n2024-01-02,2,9\n", ["a", "b"], [[np.nan, 2], [np.nan, 9]]),
    ],
)
def test_headers_and_counters(read, text, names, values):
    table = read(text)
    assert table.text_names == names
    assert_array_equal(table.values, values)


@pytest.mark.parametrize(
    "text",
    [
        "Title\nshop,2001,2002,2004\na,1,2,4\nb,5,6,8\n",
        "shop,region,2001-01,2001-02,2001-04\na,north,1,2,4\nb,south,5,6,8\nSource: us\n",
        ",0,1,2,3\na,1,2,,4\nb,5,6,,8\n",
        "a,1,2,,4\nb,5,6,,8\n".replace(",,", ",NA,"),
    ],
)
def test_series_in_rows(read, text):
    table = read(text, series_in="rows")
    assert table.text_names == ["a", "b"]
    assert_array_equal(table.values, [[1, 2, np.nan, 4], [5, 6, np.nan, 8]])


@pytest.mark.parametrize(
    ("times", "slots", "then"),
    [
        (
            ["2024-01-01 22:00", "2024-01-01 23:00", "2024-01-02 01:00"],
            [0, 1, 3],
            "2024-01-02 02:00",
        ),
        (["2023-11-30", "2023-12-31", "2024-01-31"], [0, 1, 2], "2024-02-29"),
        (["Jan 2024", "Feb 2024", "Apr 2024"], [0, 1, 3], "May 2024"),
        (["2023-Q3", "2023-Q4", "2024-Q2"], [0, 1, 3], "2024-Q3"),
        (["2020-W52", "2020-W53", "2021-W02"], [0, 1, 3], "2021-W03"),
        (["2020-01-01", "2021-01-01", "2023-01-01"], [0, 1, 3], "2024-01-01"),
        (["2024-01-01", "2024-01-08", "2024-01-22"], [0, 1, 3], "2024-01-29"),
        (["1999", "2000", "2002"], [0, 1, 3], "2003"),
        (["0.1", "0.2", "0.3", "0.5"], [0, 1, 2, 4], "0.6"),
        (["23:30", "23:45", "00:15"], [0, 1, 3], "00:30"),
        (["13/01/2024 11:00 AM", "13/01/2024 12:00 PM"], [0, 1], "13/01/2024 01:00 PM"),
        (
            ["2024-03-31T00:00+01:00", "2024-03-31T01:00+01:00", "2024-03-31T03:00+02:00"],
            [0, 1, 2],
            "2024-03-31T04:00+02:00",
        ),
        (
            ["2024-03-30T00:00+01:00", "2024-03-31T00:00+01:00", "2024-04-01T00:00+02:00"],
            [0, 1, 2],
            "2024-04-02T00:00+02:00",
        ),
        (
            pd.bdate_range("2024-01-01", periods=10).delete(3).date,
            [0, 1, 2, *range(4, 10)],
            "2024-01-15",
        ),
        (
            pd.date_range("2020-01-01", periods=14, freq="MS").strftime("%d/%m/%Y"),
            range(14),
            "01/03/2021",
        ),
    ],
)
def test_skipped_timestamps_become_gaps_and_the_grid_goes_on(read, following, times, slots, then):
    table = read(column(times))
    assert_array_equal(np.flatnonzero(~np.isnan(table.values[0])), slots)
    assert following(table) == [then]


@pytest.mark.parametrize(
    "text",
    [
        "Date;Time;y\n13/03/2004;23.00.00;1\n14/03/2004;00.00.00;5\n",
        "date,hour,y\n2004-03-13,23,1\n2004-03-14,0,5\n",
        "year,month,day,hour,y\n2004,3,13,23,1\n2004,3,14,0,5\n",
    ],
)
def test_time_spread_over_columns(read, text):
    table = read(text)
    assert table.text_names == ["y"]
    assert_array_equal(table.times, pd.date_range("2004-03-13 23:00", periods=2, freq="h"))


UNEVEN = column(f"2024-01-01 {t}" for t in ("00:00", "01:00", "02:10", "03:00", "04:00", "06:00"))
TWICE = column(["2024-01-01", "2024-01-02", "2024-01-02"])
TEXT = "a,b\n5,1\n2,oops\n7,3\n"


@pytest.mark.parametrize(
    ("text", "message", "flags", "last_series"),
    [
        (
            column(["01/02/2024", "02/02/2024", "04/02/2024"]),
            "line 2, column 1.*`date_order='dmy'`",
            {"date_order": "dmy"},
            [0.5, 1.5, np.nan, 2.5],
        ),
        (
            TWICE,
            r"line 4\) is a duplicate of line 3.*`duplicates",
            {"duplicates": "mean"},
            [0.5, 2],
        ),
        (TWICE, "duplicate", {"duplicates": "last"}, [0.5, 2.5]),
        (TWICE, "duplicate", {"time": "none"}, [0.5, 1.5, 2.5]),
        (
            column(["2024-01-01", "2024-01-02", "2042-01-03"]),
            "jump.*line 4.*`uneven",
            {"uneven": "keep"},
            [0.5, 1.5, 2.5],
        ),
        (TEXT, r"'oops' \(line 3, column 2\).*`missing", {"missing": ["oops"]}, [1, np.nan, 3]),
        ("a,b\n5,x\n2,1\n7,3\n", "line 2, column 2", {"ignore_text": True}, [np.nan, 1, 3]),
        (
            "date,y\n2024-01-01,<5\n2024-01-02,7\n",
            "line 2, column 2",
            {"missing": ["<5"]},
            [np.nan, 7],
        ),
        (TEXT, "`ignore_text", {"ignore_text": True}, [1, np.nan, 3]),
        (TEXT, "`drop", {"drop": ["b"]}, [5, 2, 7]),
        (TEXT.replace("oops", "inf"), "finite", {"missing": ["inf"]}, [1, np.nan, 3]),
        ("a;b\n5;1.200\n2;980\n", "line 2, column 2.*`decimal", {"decimal": ","}, [1200, 980]),
        ("a;b\n5;1,200\n2;980\n", "`decimal", {"decimal": ","}, [1.2, 980]),
    ],
)
def test_an_ambiguity_names_its_place_and_the_flag_settles_it(
    read, text, message, flags, last_series
):
    with pytest.raises(ValueError, match=message):
        read(text)
    assert_array_equal(read(text, **flags).values[-1], last_series)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no column of numbers"),
        (bytes(range(256)), "not a text file"),
        (b"PK\x03\x04broken", "xlsx"),
        (b"\xd0\xcf\x11\xe0", "xls"),
        (CLEAN.replace("1200", "1,200"), "line 2, column 4.*past the end"),
        (CLEAN.replace("2.25", '"2.25'), "Line 3 has a quote"),
        (CLEAN.replace("01-12", "02-30"), "line 3, column 1"),
        (CLEAN.replace("2024-01-12", ""), "line 3, column 1"),
        (CLEAN.replace("2.25", '"2,25"'), "column 2.*not a finite number"),
        (npy(np.zeros((2, 2, 2))), "matrix"),
        (npy(np.array([{}])), "objects"),
        (npy(np.array([1, np.inf])), "infinity"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_faulty_file_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("text", "message", "shape"),
    [
        (CLEAN + "Total,1,2\n", "looks like a total", (2, 4)),
        (CLEAN + "2024-01-15,3", "Line 6 has fewer than 3 cells", (2, 5)),
        ("a,b,c\n5,x,\n2,y,\n", "No numbers in 'b', 'c'", (1, 2)),
        ("a,b\n5,1\n2,3\n\n7,4\n", "after line 3", (2, 3)),
        ('a,b\n5,"1,200"\n2,980\n', "taken for thousands", (2, 2)),
        ("y\n5\n2\n7\n9999\n4\n", "`missing=9999`", (1, 5)),
    ],
)
def test_an_uncertain_reading_is_a_warning(read, text, message, shape):
    with pytest.warns(UserWarning, match=message):
        assert read(text).values.shape == shape


def test_workbook_sheets_and_three_decimals(read):
    content = workbook(notes=[["y"], [3]], data=[[datetime.time(h), 1.234 * h] for h in (1, 2)])
    with pytest.warns(UserWarning, match="'data' and not 'notes'"):
        assert_array_equal(read(content).values, [[1.234, 2.468]])
    assert_array_equal(read(content, sheet="notes").values, [[3]])
    assert_array_equal(read(content, sheet="2").values, [[3]])
    with pytest.warns(UserWarning, match="no saved value, as in cell A2"):
        read(workbook(data=[[1, 5], ["=A1", 2]]))


def test_npy(read):
    array = np.array([[1, -200], [3, 4], [5, 6]])
    assert_array_equal(read(npy(array), missing=["-200"]).values, [[1, 3, 5], [np.nan, 4, 6]])
    assert_array_equal(read(npy(array), series_in="rows", drop=["1"]).values, array[1:])


def test_size_limits(read, monkeypatch, tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(options.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="larger than 250 MB"):
        read_table(tmp_path / "large.csv")
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet", " " * 5000)
    monkeypatch.setattr(parsing.workbook, "MAX_BYTES", 4000)
    with pytest.raises(ValueError, match="unpacks to more than"):
        read(packed.getvalue())
    monkeypatch.setattr(options, "MAX_VALUES", 11)
    for content in (CLEAN, SAVED["xlsx"], npy(np.ones(12)), "1,5,6\n2,7,8\n4,1,2"):
        with pytest.raises(ValueError, match=r"the limit for"):
            read(content, time=1)


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert to_number(text, marks[1]) == cents / 100


def test_air_quality(data_home):
    path = data_home / "AirQualityUCI.csv"
    with pytest.warns(UserWarning, match="-200 looks like a code for missing values"):
        read_table(path)
    table = read_table(path, missing=-200)
    expected = pd.read_csv(path, sep=";", decimal=",").iloc[:9357, 2:15].replace(-200, np.nan)
    np.testing.assert_allclose(table, expected)
    assert_array_equal(table.index, pd.date_range("2004-03-10 18:00", periods=9357, freq="h"))


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "odd",
    ['" a, b ", 2,3', "x,2", '"a,b",2', "x,2,3,4", "", '"two\nlines",2,3', "é\t,,NA", "a\rb,2,3"],
)
def test_many_lines_are_split_as_a_few_are(odd, ending):
    lines = ["name,a,b", *["x,1,2"] * 3, odd, "x,1,2"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        few, many = (
            read_text((ending.join(rows) + ending).encode(), options.ReadOptions())[0]
            for rows in (lines, lines + ["x,1,2"] * 1000)
        )
    assert_array_equal(many.cells[:-1000], few.cells)
    assert_array_equal(many.rows[:-1000], few.rows)
    assert len(caught) == 2 * odd.endswith(",2")


def test_uneven_times_stay_unless_a_grid_is_needed(read):
    table = read(UNEVEN)
    assert_array_equal(table.values, [np.arange(6) + 0.5])
    with pytest.raises(ValueError, match=r"02:10' \(line 4\).*1 hour.*`step`.*`uneven"):
        table.on_grid()
    assert_array_equal(read(UNEVEN, uneven="keep").on_grid().values, table.values)
    assert_array_equal(read(UNEVEN, uneven="snap").values, [[0.5, 1.5, 2.5, 3.5, 4.5, np.nan, 5.5]])
