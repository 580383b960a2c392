import csv
import datetime
import os

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from trendmf._tables import writing


def write_table(file, path, values=None):
    result = file.table.at_all_rows({"": file.table.values if values is None else values})
    writing.series_output(file, result).write(path)


@pytest.mark.parametrize(
    ("text", "series_in"),
    [
        ("date,a,b\n2024-01-01,1.5,2\n2024-01-02,0.1,-3\n", "columns"),
        ("Date;Time;a\n14/03/2004;00.00.00;1,5\n13/03/2004;23.00.00;2\n", "columns"),
        ("a,day,b\nkg,,m\n1,2024-01-01,2\n7,2024-01-02,3\n", "columns"),
        ("t,y\n-1,5\n0,1\n1,2\n", "columns"),
        ("1.5,2\n0.25,7\n", "columns"),
        ("shop,region,2001,2002,2003\na,north,1,2,4\nb,south,5,6,8\n", "rows"),
        ("t,'=a,'-b\n1,5,2\n2,1,7\n3,2,2\n", "columns"),
    ],
)
def test_the_layout_and_labels_come_back(open_text, tmp_path, text, series_in):
    write_table(open_text(text, series_in=series_in), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == text


def test_a_skipped_timestamp_is_written_like_the_others(open_text, tmp_path):
    file = open_text(
        "Date;Time;a\n13/03/2004;22.00.00;1\n13/03/2004;23.00.00;2\n14/03/2004;01.00.00;4"
    )
    write_table(file, tmp_path / "out.tsv", np.array([[1.0, 2, 3, 4]]))
    assert (tmp_path / "out.tsv").read_text().splitlines()[3] == "14/03/2004\t00.00.00\t3"


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".parquet", ".npy"])
def test_every_format_keeps_the_values(open_text, tmp_path, suffix):
    file = open_text(
        "date,é,b\n2024-01-01,0.30000000000001,1e-300\n2024-01-02,1.234,-3\n".encode("utf-16")
    )
    write_table(file, path := tmp_path / f"out{suffix}")
    again = open_text(path.read_bytes()).table
    assert_array_equal(again.values, file.table.values)
    assert suffix == ".npy" or again.text_names == ["é", "b"]


def test_times_pass_through_a_workbook(open_text, tmp_path):
    text = "time,y\n2024-01-01 23:00:00,5\n2024-01-02 00:00:00,2\n"
    write_table(open_text(text), tmp_path / "out.xlsx")
    assert openpyxl.load_workbook(tmp_path / "out.xlsx").active["A3"].is_date
    write_table(open_text((tmp_path / "out.xlsx").read_bytes()), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == text


def test_times_of_day_are_times_in_a_workbook(open_text, tmp_path):
    write_table(
        open_text("d,t,y\n2024-01-01,22:00:00,5\n2024-01-01,23:00:00,2\n"), tmp_path / "o.xlsx"
    )
    assert openpyxl.load_workbook(tmp_path / "o.xlsx").active["B3"].value == datetime.time(23)


def test_labels_never_become_formulas(open_text, tmp_path):
    labels = ["=1+1", "+a", "-b", "@c"]
    file = open_text("who," + ",".join(labels) + "\n=x,1,2,3,-4\n-y,5,6,7,8\n")
    write_table(file, tmp_path / "out.csv")
    header, first, _ = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert header[1:] == [f"'{label}" for label in labels]
    assert first == ["'=x", "1", "2", "3", "-4"]
    write_table(file, tmp_path / "out.xlsx")
    header, first, _ = openpyxl.load_workbook(tmp_path / "out.xlsx").active.rows
    assert [(c.value, c.data_type) for c in (*header[1:], first[0])] == [
        (label, "s") for label in (*labels, "=x")
    ]


def test_a_failed_write_leaves_the_old_file(open_text, tmp_path, monkeypatch):
    def fail(file, result):
        yield ["a"]
        raise OSError("No space left on device")

    file = open_text("a\n1\n5\n")
    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(writing, "_rows", fail)
    with pytest.raises(OSError, match="No space"):
        write_table(file, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["input.csv", "out.csv"]


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid(), reason="needs root, to chown")
@pytest.mark.parametrize("may_chown", [True, False])
def test_an_overwritten_file_keeps_its_owner(open_text, tmp_path, monkeypatch, may_chown):
    def refuse(*arguments):
        raise PermissionError

    (path := tmp_path / "out.csv").write_text("old")
    os.chown(path, 1234, 5678)
    path.chmod(0o640)
    if not may_chown:
        monkeypatch.setattr(os, "chown", refuse)
    write_table(open_text("a\n1\n5\n"), path)
    assert path.read_text() == "a\n1\n5\n"
    assert (path.stat().st_uid, path.stat().st_gid, path.stat().st_mode & 0o777) == (
        1234,
        5678,
        0o640,
    )
