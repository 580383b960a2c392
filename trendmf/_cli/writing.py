"""Results written in the layout of the input."""

import csv
import io
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, time
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from trendmf._cli.reading.grid import Dialect
from trendmf._cli.reading.kinds import GAPS
from trendmf._cli.table import Table
from trendmf._core.extras import require
from trendmf._core.files import atomic_path
from trendmf._core.types import Array

Row = list[str | float]

_FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_WHOLE_NUMBER = re.compile(r"0|[1-9][0-9]{0,10}")
_ISO_DATE = re.compile(r"(19|2\d)\d\d-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")
_CLOCK = re.compile(r"([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?")
_SHEET_SHAPE = (1_048_576, 16_384)


def numbers_of(table: Table) -> Array:
    """The values as they lay in the file."""
    values = table.values[:, ::-1] if table.newest_first else table.values
    return values if table.transposed else values.T


def write_rows(rows: Iterable[Row], numbers: Array, dialect: Dialect, path: Path) -> None:
    """Write `rows`, or only their `numbers` to an npy file. The path - is standard output."""
    if str(path) == "-":
        _write_text(rows, dialect, sys.stdout)
        return
    suffix = path.suffix.lower()
    if suffix == ".tsv":
        dialect = replace(dialect, separator="\t")
    elif suffix == ".csv" and dialect.separator not in ",;":
        dialect = replace(dialect, separator=";" if dialect.decimal == "," else ",")
    with atomic_path(path) as draft, draft.open("wb") as file:
        if suffix == ".npy":
            np.save(file, numbers)
        elif suffix == ".xlsx":
            _write_workbook(list(rows), file)
        else:
            with io.TextIOWrapper(file, dialect.encoding, newline="") as text:
                _write_text(rows, dialect, text)


def rows_of(table: Table) -> Iterator[Row]:
    """The labels and values as they lay in the file."""
    order = slice(None, None, -1 if table.newest_first else 1)
    labels, values = table.labels[order], table.values[:, order]
    unguard = np.vectorize(partial(_number_or_label, table.dialect.decimal), otypes=[object])
    if table.times.dtype.kind != "M" and table.step:
        labels = unguard(labels)
    if table.transposed:
        sources = {True: iter(values), False: iter(labels.T)}
        leading = len(table.header) - table.n_trailing
        for names, is_series in zip(unguard(table.header.T), table.is_series, strict=True):
            yield [*names[:leading], *next(sources[bool(is_series)]).tolist(), *names[leading:]]
        return
    yield from table.header.tolist()
    row = np.empty(len(table.is_series), dtype=object)
    for row[~table.is_series], row[table.is_series] in zip(labels, values.T, strict=True):
        yield row.tolist()


def rows_of_groups(table: Table, groups: Array) -> list[Row]:
    """A row for each series, with all its labels and its group."""
    titles: Row = ["series"]
    labels = np.array(table.names, dtype=object)[:, None]
    if table.transposed and len(table.header):
        labels = table.header.T[table.is_series]
        # The first line is a header if it holds more than the gaps of an empty series.
        titled = not table.is_series[0] and any(c.lower() not in GAPS for c in table.labels[:, 0])
        titles = list(table.header[:, 0]) if titled else [""] * len(table.header)
        titles[0] = titles[0] or "series"
    rows = [[_number_or_label(table.dialect.decimal, cell) for cell in row] for row in labels]
    return [[*titles, "group"], *([*r, g] for r, g in zip(rows, groups.tolist(), strict=True))]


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
        raise ValueError("The result is too large for a spreadsheet. Write it as CSV or npy.")
    openpyxl = require("openpyxl", extra="cli")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("trendmf")

    def as_cell(value: str | float) -> Any:
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        if _WHOLE_NUMBER.fullmatch(value):
            return int(value)
        if _ISO_DATE.fullmatch(value):
            with suppress(ValueError):
                return (date if len(value) == 10 else datetime).fromisoformat(value)
        if _CLOCK.fullmatch(value):
            return time.fromisoformat(value)
        cell = openpyxl.cell.WriteOnlyCell(sheet, _CONTROL_CHARACTERS.sub(" ", value))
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
