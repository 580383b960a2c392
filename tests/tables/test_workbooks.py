"""What spreadsheets and publishers do to a table."""

import io
import re
import zipfile
from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"


def workbook(rows, *replacements):
    """Save the rows, and rewrite the XML as another program would have written it."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(file := io.BytesIO(), "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            for pattern, replacement in replacements:
                text = re.sub(pattern, replacement, text)
            target.writestr(name, text)
    return file.getvalue()


FORMULAS = [["year", "a", "b"], [2001, 5, "=B2"], [2002, 0, "=B3"], [2003, 7, 3]]
SAVED_ZERO = (r"</f><v ?/>|</f><v></v>", "</f><v>0</v>")


def test_the_zeros_of_formulas_that_were_never_calculated_are_gaps(read):
    with pytest.warns(UserWarning, match="cell C2.*never calculated"):
        assert_array_equal(read(workbook(FORMULAS, SAVED_ZERO)).values[1], [np.nan, np.nan, 3])


def test_calculated_zeros_are_values(read):
    calculated = workbook(FORMULAS, SAVED_ZERO, (' fullCalcOnLoad="1"', ""))
    assert_array_equal(read(calculated).values[1], [0, 0, 3])
    given = workbook(FORMULAS, SAVED_ZERO, ("B2</f><v>0", "B2</f><v>5"))
    assert_array_equal(read(given).values[1], [5, 0, 3])


def test_durations_tell_the_time(read, following):
    rows = [["elapsed", "y"], *([timedelta(hours=h), h + 0.5] for h in (0, 18, 36, 72))]
    for content in (workbook(rows), "elapsed,y\n0:00,0.5\n18:00,18.5\n36:00,36.5\n72:00,72.5\n"):
        table = read(content)
        assert_array_equal(table.values, [[0.5, 18.5, 36.5, np.nan, 72.5]])
        assert_array_equal(table.times, pd.to_timedelta([0, 18, 36, 54, 72], "h"))
        assert following(table) == ["90:00:00"]


def test_durations_beside_dates_are_hours(read):
    rows = [[date(2024, 1, day), timedelta(hours=h)] for day, h in enumerate([7.5, 8.25, 6], 1)]
    assert read(workbook([["date", "worked"], *rows])).values.tolist() == [[7.5, 8.25, 6]]
    text = "week,n,worked\n1,5,37:30\n2,7,\n3,4,120:15\n"
    assert_array_equal(read(text).values[1], [37.5, np.nan, 120.25])


def test_unreadable_files_name_their_cause(read):
    strict = ("schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml/spreadsheetml")
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as file:
        file.writestr("data.csv", "a\n1\n")
    for content, message in (
        (workbook(FORMULAS, strict), "Strict Open XML"),
        (archive.getvalue(), "zip archive"),
        (b"PAR1broken", "Parquet file is damaged"),
        (f"a,b\n1,2\n3,{'x' * 200_000}\n", "Line 3 has a cell of more than"),
        ('a,b\n1,2\n3,"4\n' + "5,6\n" * 50_000, "Line 3 has a quote that is never closed"),
    ):
        with pytest.raises(ValueError, match=message):
            read(content)


def test_years_by_months_are_one_series(read):
    first, second = ",".join(map(str, range(12))), "12,****,14" + ",***" * 9
    text = f"Global means\nYear,{MONTHS},J-D\n1880,{first},5.5\n1881,{second},***\n"
    table = read(text)
    assert_array_equal(table.values, [[*range(13), np.nan, 14]])
    assert_array_equal(table.times, pd.date_range("1880-01-01", periods=15, freq="MS"))
    assert len(read(text, series_in="columns").values) == 13


@pytest.mark.parametrize(
    ("text", "start", "step"),
    [
        ("Year,Q1,Q2,Q3,Q4\n2001,0,1,2,3\n2002,4,5,6,7\n2003,8,,,\n", "2001-01", "QS"),
        ("Quarter,2001,2002,2003\nQ1,0,4,8\nQ2,1,5,\nQ3,2,6,\nQ4,3,7,\n", "2001-01", "QS"),
        (
            f"Year,{MONTHS[24:]},{MONTHS[:23]}\n2000{',-' * 12}\n2001,0,1,2,3,4,5,6,7,8,,,\n",
            "2001-07",
            "MS",
        ),
    ],
)
def test_other_tables_of_years_by_seasons(read, text, start, step):
    assert_array_equal(read(text).values, [range(9)])
    assert_array_equal(read(text).times, pd.date_range(start, periods=9, freq=step))


def test_years_by_quarters_of_several_places(read):
    table = read("place,Year,Q1,Q2,Q3,Q4\na,2001,0,1,2,3\na,2002,4,5,6,7\nb,2002,1,1,2,3\n")
    assert table.text_names == ["a", "b"]
    assert_array_equal(table.values[1], [np.nan] * 4 + [1, 1, 2, 3])


def test_series_in_rows_are_named_by_words_and_not_by_their_longitude(read):
    text = """Province,Country,Lat,Long,1/22/20,1/23/20,1/24/20
,Chad,15.4,18.7,0,1,5
Victoria,Australia,-37.8,144.9,2,2,3
Tasmania,Australia,-42.8,147.3,1,4,4
,Peru,-9.1,-75.0,7,8,9
"""
    names = ["Chad", "Victoria, Australia", "Tasmania, Australia", "Peru"]
    assert read(text).text_names == names


@pytest.mark.parametrize(("name", "factor"), [("Total", 1.2), ("Europe", 1)])
def test_a_total_among_the_series_is_pointed_out(read, name, factor):
    frame = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (20, 3)), columns=list("abc"))
    text = frame.assign(**{name: factor * frame.sum(axis=1)}).round(3).to_csv()
    with pytest.warns(UserWarning, match=f"looks like a total.*`drop='{name}'`"):
        read(text)
    assert read(text, drop=name).text_names == list("abc")
