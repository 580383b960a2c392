"""One sheet of an xlsx workbook as a grid."""

import datetime
import io
import re
import warnings
import zipfile
from typing import Any

from trendmf._cli.options import MAX_BYTES, check_size
from trendmf._cli.reading.grid import Grid
from trendmf._core.extras import require

_MIDNIGHT = " 00:00:00"
_FORMULA_WITHOUT_VALUE = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def read_workbook(content: bytes, sheet: str | None) -> Grid:
    """Read the sheet of that name or number, or else the one with the most cells."""
    openpyxl = require("openpyxl", extra="cli")
    try:
        _check_archive(content)
        with warnings.catch_warnings():
            # These are about styles and extensions, which hold no data.
            warnings.simplefilter("ignore", UserWarning)
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            names = [page.title for page in book.worksheets]
            shown = [page.title for page in book.worksheets if page.sheet_state == "visible"]
            wanted = shown if sheet is None else [name for name in names if name == sheet]
            # Sheets are counted as their tabs are seen.
            wanted = wanted or [name for tab, name in enumerate(shown, 1) if str(tab) == sheet]
            grids = {name: _read_sheet(book[name]) for name in wanted}
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError):
        raise ValueError("This is not a sound xlsx workbook. Save it as xlsx or CSV.") from None
    if not grids:
        raise ValueError(
            f"There is no sheet {sheet!r}. Give --sheet a number from 1 to {len(shown)}, "
            f"or one of: {', '.join(names)}."
        )
    sizes = {name: (grid.cells != "").sum() for name, grid in grids.items()}
    chosen = max(sizes, key=sizes.__getitem__)
    if others := [name for name in sizes if sizes[name] and name != chosen]:
        warnings.warn(
            f"Read the sheet {chosen!r} and not {', '.join(map(repr, others))}. "
            "Choose with --sheet.",
            stacklevel=2,
        )
    return grids[chosen]


def _check_archive(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError(
                f"The workbook unpacks to more than {MAX_BYTES // 10**6} MB, the limit of the "
                "command line. Save the sheet as CSV."
            )
        for name in archive.namelist():
            if "worksheets/" in name and (
                cell := _FORMULA_WITHOUT_VALUE.search(archive.read(name))
            ):
                warnings.warn(
                    f"Formulas with no saved value, as in cell {cell[1].decode()}, count as gaps. "
                    "Open the workbook in a spreadsheet and save it to compute them.",
                    stacklevel=2,
                )


def _read_sheet(sheet: Any) -> Grid:
    # The stated dimensions are often wrong.
    sheet.reset_dimensions()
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
        text = repr(value).removesuffix(".0")
        # A fourth decimal shows that the point does not separate thousands.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime.datetime):
        # Dates are stored as fractions of a day, so they may be off by a millisecond.
        rounded = (value + datetime.timedelta(milliseconds=2)).replace(microsecond=0)
        exact = rounded if abs((rounded - value).total_seconds()) <= 0.002 else value
        return exact.isoformat(" ")
    return "" if value is None else str(value).strip()
