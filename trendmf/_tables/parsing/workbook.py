"""One sheet of an xlsx workbook as a grid."""

import datetime
import io
import re
import warnings
import zipfile
from typing import Any

from trendmf._core.caller import warn
from trendmf._core.extras import require
from trendmf._tables.options import MAX_BYTES, check_size
from trendmf._tables.parsing.dates import duration_as_text
from trendmf._tables.parsing.grid import Duration, Grid
from trendmf._tables.parsing.numbers import number_as_text

_MIDNIGHT = " 00:00:00"
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_STRICT = b"purl.oclc.org/ooxml"
# A saved 0, as it reads in each format of cell.
_ZEROS = (0, datetime.time(), datetime.timedelta())


def read_workbook(content: bytes, sheet: str | int | None) -> Grid:
    """Read the sheet of that name or number, or else the one with the most cells."""
    try:
        has_formulas, is_stale = _inspect_archive(content)
        book = _load(content, data_only=True)
        names = [page.title for page in book.worksheets]
        shown = [page.title for page in book.worksheets if page.sheet_state == "visible"]
        wanted = shown if sheet is None else [name for name in names if name == str(sheet)]
        # Sheets are counted as their tabs are seen.
        wanted = wanted or [name for tab, name in enumerate(shown, 1) if str(tab) == str(sheet)]
        if not wanted:
            raise ValueError(
                f"There is no sheet {sheet!r}. Give `sheet` a number from 1 to {len(shown)}, "
                f"or one of: {', '.join(names)}."
            )
        with warnings.catch_warnings():
            # These are about styles and extensions, which hold no data.
            warnings.simplefilter("ignore", UserWarning)
            grids = {name: _read_sheet(book[name]) for name in wanted}
            sizes = {name: (grid.cells != "").sum() for name, grid in grids.items()}
            chosen = max(sizes, key=sizes.__getitem__)
            formulas = _load(content, data_only=False)[chosen] if has_formulas else None
            unknown = _uncalculated(book[chosen], formulas, is_stale) if formulas else []
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError):
        raise ValueError("This is not a sound xlsx workbook. Save it as xlsx or CSV.") from None
    if others := [name for name in sizes if sizes[name] and name != chosen]:
        warn(
            f"Read the sheet {chosen!r} and not {', '.join(map(repr, others))}. "
            "Choose with `sheet`."
        )
    grid = grids[chosen]
    for cell in unknown:
        grid.cells[cell.row - 1 : cell.row, cell.column - 1 : cell.column] = ""
    if unknown:
        warn(
            f"Formulas with no saved value, as in cell {unknown[0].coordinate}, count as gaps. "
            "They were never calculated: recalculate the workbook in a spreadsheet, and save it."
        )
    return grid


def _load(content: bytes, *, data_only: bool) -> Any:
    openpyxl = require("openpyxl", extra="cli")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
    for sheet in book.worksheets:
        # The stated dimensions are often wrong.
        sheet.reset_dimensions()
    return book


def _inspect_archive(content: bytes) -> tuple[bool, bool]:
    """Whether there are formulas, and whether their writer left them for Excel to calculate."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError(
                f"The workbook unpacks to more than {MAX_BYTES // 10**6} MB, the limit for "
                "workbooks. Save the sheet as CSV."
            )
        names = archive.namelist()
        book = b"".join(
            archive.read(name) for name in names if re.search(r"workbook\d*\.xml$", name)
        )
        if not book:
            raise ValueError(
                "This is a zip archive, such as an ods or xlsb file, and no xlsx workbook. "
                "Unpack it, or save it as xlsx or CSV."
            )
        if _STRICT in book:
            raise ValueError(
                "This workbook is in the Strict Open XML format, which cannot be read. "
                "Save it as an ordinary Excel Workbook, or as CSV."
            )
        sheets = (archive.read(name) for name in names if "worksheets/" in name)
        return any(map(_FORMULA.search, sheets)), bool(_NEVER_CALCULATED.search(book))


def _uncalculated(values: Any, formulas: Any, is_stale: bool) -> list[Any]:
    """The cells whose formula has no value, or only the 0 that programs save in its place."""
    empty, zero, calculated = [], [], set()
    for saved_row, row in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        for saved, cell in zip(saved_row, row, strict=True):
            if cell.data_type != "f" or (saved.value is None and saved.data_type == "str"):
                continue
            if saved.value is None:
                empty.append(cell)
            elif is_stale and saved.value in _ZEROS:
                zero.append(cell)
            else:
                calculated.add(cell.column)
    return empty + [cell for cell in zero if cell.column not in calculated]


def _read_sheet(sheet: Any) -> Grid:
    rows, width = [], 0
    for values in sheet.iter_rows(values_only=True):
        row = [_as_text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
        if row:
            width = max(width, len(row))
            check_size(len(rows) * width, "The sheet")
    while rows and not rows[-1]:
        rows.pop()
    grid = Grid.from_rows(rows, list(range(1, len(rows) + 1)))
    # A workbook has no dates without a time.
    dated = [
        (i, j) for i, row in enumerate(rows) for j, cell in enumerate(row) if cell[13:17:3] == "::"
    ]
    if all(grid.cells[place].endswith(_MIDNIGHT) for place in dated):
        for place in dated:
            grid.cells[place] = grid.cells[place].removesuffix(_MIDNIGHT)
    return grid


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return number_as_text(value)
    if isinstance(value, datetime.timedelta):
        return Duration(duration_as_text(round(value.total_seconds(), 3)))
    if isinstance(value, datetime.datetime):
        # Dates are stored as fractions of a day, so they may be off by a millisecond.
        rounded = (value + datetime.timedelta(milliseconds=2)).replace(microsecond=0)
        exact = rounded if abs((rounded - value).total_seconds()) <= 0.002 else value
        return exact.isoformat(" ")
    return "" if value is None else str(value).strip()
