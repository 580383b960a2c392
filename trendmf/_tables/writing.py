"""Results written in the layout of the file that they came from."""

import csv
import io
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from trendmf._core.extras import require
from trendmf._core.files import atomic_path
from trendmf._core.types import Array
from trendmf._tables.files import TableFile
from trendmf._tables.parsing.dates import duration_as_text, hours_of
from trendmf._tables.parsing.grid import Dialect
from trendmf._tables.parsing.kinds import GAPS
from trendmf._tables.table import Result, with_part

Row = list[str | float]

_FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WHOLE_NUMBER = re.compile(r"0|[1-9][0-9]{0,10}")
_ISO_DATE = re.compile(r"(19|2\d)\d\d-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")
_CLOCK = re.compile(r"([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?")
_DURATION = re.compile(r"\d+:[0-5]\d:[0-5]\d")
_SHEET_SHAPE = (1_048_576, 16_384)


@dataclass(frozen=True)
class Output:
    """One result, as each format wants it: rows of cells, a data frame, or numbers alone."""

    rows: Callable[[], Iterable[Row]]
    frame: Callable[[], pd.DataFrame]
    numbers: Callable[[], Array]
    dialect: Dialect

    def write(self, path: Path) -> None:
        """The suffix of the path picks the format. The path - is standard output."""
        suffix, dialect = path.suffix.lower(), self.dialect
        if str(path) == "-":
            _write_text(self.rows(), dialect, sys.stdout)
            return
        if suffix == ".tsv":
            dialect = replace(dialect, separator="\t")
        elif suffix == ".csv" and dialect.separator not in ",;":
            dialect = replace(dialect, separator=";" if dialect.decimal == "," else ",")
        with atomic_path(path) as temporary, temporary.open("wb") as file:
            if suffix == ".npy":
                np.save(file, self.numbers())
            elif suffix == ".parquet":
                require("pyarrow", extra="cli")
                self.frame().to_parquet(file)
            elif suffix == ".xlsx":
                _write_workbook(list(self.rows()), file)
            else:
                with io.TextIOWrapper(file, dialect.encoding, newline="") as text:
                    _write_text(self.rows(), dialect, text)


def series_output(file: TableFile, result: Result) -> Output:
    """Series, laid out as those of the file."""

    def numbers() -> Array:
        values = result.numbers()
        values = values.astype(float) if values.dtype == object else values
        return values.T if file.transposed else values

    return Output(
        partial(_rows, file, result),
        partial(file.wrap or partial(_frame, file), result),
        numbers,
        file.dialect,
    )


def list_output(file: TableFile, frame: pd.DataFrame, numbers: Array) -> Output:
    """A list of findings, with one in each row."""

    def rows() -> Iterator[Row]:
        yield list(map(str, frame.columns))
        yield from _cells(frame, file.dialect).tolist()

    return Output(rows, lambda: frame, lambda: numbers, file.dialect)


def series_labels(file: TableFile) -> pd.DataFrame:
    """A row for each fitted series, with all the labels that the file gives it."""
    table = file.table
    if table.key_columns:
        return named_rows(table.names)
    if not (file.transposed and len(file.header)):
        return pd.DataFrame({"series": table.text_names})
    # The first line is a header if it holds more than the gaps of an empty series.
    titled = 0 not in table.value_columns and any(c.lower() not in GAPS for c in table.cells[0])
    titles = list(file.header[:, 0]) if titled else [""] * len(file.header)
    titles[0] = titles[0] or "series"
    return pd.DataFrame(file.header.T[table.value_columns], columns=titles, dtype=object)


def named_rows(names: pd.Index, title: str = "series") -> pd.DataFrame:
    return names.to_frame(index=False).set_axis([t or title for t in names.names], axis=1)


def _titles(file: TableFile, result: Result) -> list[str]:
    return [
        with_part(file.table.titles[c], p)
        for c, p in zip(result.columns, result.parts, strict=True)
    ]


def _header(file: TableFile, result: Result) -> Array:
    """The rows above the data, with the parts named in the row that names the series."""
    header = file.header[:, result.columns]
    if not any(result.parts):
        return header
    if not len(header):
        return np.array([_titles(file, result)], dtype=object)
    names = np.array(file.table.titles, dtype=object)[result.columns]
    row = np.argmax(
        [sum(map(str.endswith, map(str, names), row)) * all(row[result.is_value]) for row in header]
    )
    header[row] = list(map(with_part, header[row], result.parts))
    return header


def _rows(file: TableFile, result: Result) -> Iterator[Row]:
    header = _header(file, result)
    if not file.transposed:
        yield from header.tolist()
        # In blocks, so that a preview of the first rows is quick.
        for start in range(0, len(result.cells), 1000):
            yield from _cells(result.cells.iloc[start : start + 1000], file.dialect).tolist()
        return
    leading = len(header) - file.n_trailing
    labels = _cells(pd.DataFrame(header.T, dtype=object), file.dialect).tolist()
    for names, cells in zip(labels, _cells(result.cells, file.dialect).T.tolist(), strict=True):
        yield [*names[:leading], *cells, *names[leading:]]


def _cells(frame: pd.DataFrame, dialect: Dialect) -> Array:
    """Numbers and text, with "" for what is missing."""
    cells = frame.to_numpy(object, copy=True)
    for column, dtype in enumerate(frame.dtypes):
        if dtype.kind == "M":
            times = frame.iloc[:, column]
            is_date = not getattr(dtype, "tz", None) and (times == times.dt.normalize()).all()
            cells[:, column] = [str(t).removesuffix(" 00:00:00" * bool(is_date)) for t in times]
        elif dtype.kind == "m":
            cells[:, column] = [duration_as_text(t.total_seconds()) for t in frame.iloc[:, column]]
        elif dtype.kind not in "iuf":
            as_cell = cache(partial(_number_or_label, dialect.decimal))
            cells[:, column] = [as_cell(str(cell)) for cell in cells[:, column]]
    cells[frame.isna().to_numpy()] = ""
    return cells


def _frame(file: TableFile, result: Result) -> pd.DataFrame:
    """The result of a text file with types: one column of times, then labels and numbers."""
    table, frame = file.table, result.cells.set_axis(_titles(file, result), axis=1)
    if table.axis.step or table.axis.uneven:
        timed = np.isin(result.columns, table.axis.columns)
        title = frame.columns[timed][0] if timed.sum() == 1 and not file.transposed else ""
        frame = frame.loc[:, ~timed]
        frame.insert(timed.argmax(), title or "time", result.times(), True)
    if frame.columns.has_duplicates:
        name = frame.columns[frame.columns.duplicated()][0]
        raise ValueError(
            f"Parquet cannot hold two columns called {name!r}. Rename one, or use CSV."
        )
    return frame


def _number_or_label(decimal: str, cell: str) -> str | float:
    """A negative time or latitude is a number, which needs no guard against formulas."""
    is_number = cell[:1] == "-" and re.fullmatch(rf"-\d{{1,15}}([{decimal}]\d+)?", cell)
    return float(cell.replace(",", ".")) if is_number else cell


def _write_text(rows: Iterable[Row], dialect: Dialect, file: IO[str]) -> None:
    def spell(cell: str | float) -> str:
        if isinstance(cell, str):
            return f"'{cell}" if cell.startswith(_FORMULA_SIGNS) else cell
        return repr(cell).removesuffix(".0").replace(".", dialect.decimal)

    writer = csv.writer(file, delimiter=dialect.separator, lineterminator="\n")
    writer.writerows(map(spell, row) for row in rows)


def _write_workbook(rows: list[Row], file: IO[bytes]) -> None:
    if len(rows) > _SHEET_SHAPE[0] or len(rows[0]) > _SHEET_SHAPE[1]:
        raise ValueError("The result is too large for a spreadsheet. Write it as CSV or Parquet.")
    openpyxl = require("openpyxl", extra="cli")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("trendmf")

    def as_cell(value: str | float) -> Any:
        if isinstance(value, int) and abs(value) >= 10**15:
            value = str(value)  # A spreadsheet keeps 15 digits of a number.
        if isinstance(value, float) and float(f"{value:.16g}") != value:
            cell = openpyxl.cell.WriteOnlyCell(
                sheet, repr(value)
            )  # openpyxl would write 16 digits.
            cell.data_type = "n"
            return cell
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        if _WHOLE_NUMBER.fullmatch(value):
            return int(value)
        if _ISO_DATE.fullmatch(value):
            with suppress(ValueError):
                return (date if len(value) == 10 else datetime).fromisoformat(value)
        if _CLOCK.fullmatch(value):
            return time.fromisoformat(value)
        if _DURATION.fullmatch(value):
            return timedelta(hours=hours_of(value))
        cell = openpyxl.cell.WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", value))
        cell.data_type = "s"
        cell.quotePrefix = value.startswith(_FORMULA_SIGNS)
        return cell

    # A date in a column of the default width shows as ####.
    for column, cells in enumerate(zip(rows[0], rows[-1], strict=True), 1):
        if column == 1 or any(_ISO_DATE.fullmatch(str(cell)) for cell in cells):
            sheet.column_dimensions[openpyxl.utils.get_column_letter(column)].width = 20
    for row in rows:
        sheet.append([as_cell(value) for value in row])
    book.save(file)
