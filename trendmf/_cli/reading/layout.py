"""Where the header and the data lie among titles, notes and empty cells."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trendmf._cli.options import ReadOptions
from trendmf._cli.reading.grid import Grid
from trendmf._cli.reading.kinds import Kind, kind_of
from trendmf._shared.types import Array

_TOP = 100
_SAMPLE_CELLS = 200_000
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|summe|gesamt|average|mean)\b")
# What a spreadsheet leaves in unused cells after saving with the wrong separator.
_is_debris = np.vectorize(lambda cell: not cell.strip(",;"), otypes=[bool])


@dataclass(frozen=True)
class Layout:
    """Header and body, with one series a column, and the usual kind of cell in each column."""

    header: Grid
    body: Grid
    kinds: Array

    @property
    def names(self) -> list[str]:
        return list(self.header.cells[0]) if len(self.header.cells) else [""] * len(self.kinds)

    def take(self, columns: Array) -> "Layout":
        return Layout(
            self.header.take(columns=columns), self.body.take(columns=columns), self.kinds[columns]
        )

    def name_columns(self, columns: Array | list[int]) -> str:
        """A few columns, by name if they have one, for a message."""
        names = self.names
        shown = [repr(names[c]) if names[c] else self.body.name_column(c) for c in columns[:5]]
        return ", ".join(shown) + (f" and {len(columns) - 5:,} more" if len(columns) > 5 else "")

    def find(self, wanted: str, flag: str) -> list[int]:
        """The columns with this name, or else this number."""
        for labels in (self.names, map(str, self.body.columns)):
            if found := [column for column, label in enumerate(labels) if label == wanted]:
                return found
        known = self.name_columns(np.arange(len(self.kinds)))
        raise ValueError(f"{flag} {wanted!r} matches nothing. Give a number or a name: {known}.")


def find_layout(grid: Grid, options: ReadOptions, say: Callable[[str], None]) -> Layout:
    grid = _trim(grid)
    if options.header:
        if options.header not in grid.rows:
            raise ValueError(f"--header {options.header} is an empty line. Lines count from 1.")
        grid = _trim(grid.take(grid.rows >= options.header))
    codes = {code.strip() for code in options.missing if kind_of(code) is Kind.TEXT}
    classify = np.vectorize(lambda c: Kind.GAP if c in codes else kind_of(c), otypes=[np.int8])
    if options.series_in == "rows":
        grid = _without_titles(grid, classify, say) if options.header is None else grid
        grid = _trim(grid).transpose()

    kinds = _column_kinds(grid, classify)
    if options.header is not None and not grid.transposed:
        first, start = 0, min(options.header, 1)
    else:
        first, start = _find_header(grid, kinds, classify)
    if grid.transposed:
        first = 0
    if first:
        say(f"Skipped the text above {grid.name_row(first)}.")
    if first == start and options.header is None and not grid.transposed:
        say(f"Found no header. If there is one, add --header {grid.rows[first]}.")
    header, body = grid.take(slice(first, start)), grid.take(slice(start, None))
    body = _without_notes(body, kinds, classify, say)
    if not len(body.cells):
        raise ValueError("There is a header but no data. Save the rows of numbers too.")
    header = _aligned(header, body)
    _check_named(header, body, kinds)
    layout = Layout(header, body, _column_kinds(body, classify))
    return layout.take((body.cells != "").any(axis=0) | (header.cells != "").any(axis=0))


def _trim(grid: Grid) -> Grid:
    cells = grid.cells
    for column in range(cells.shape[1] - 1, -1, -1):
        if not _is_debris(cells[:, column]).all():
            break
        cells[:, column] = ""
    filled = cells != ""
    if not filled.any():
        raise ValueError("The file is empty. It needs a column of numbers for each series.")
    return grid.take(filled.any(axis=1), filled.any(axis=0))


def _column_kinds(grid: Grid, classify: Callable[[Array], Array]) -> Array:
    """Judge each column by a sample of its cells. Numbers among text make a faulty series."""
    size = int(np.clip(_SAMPLE_CELLS // grid.cells.shape[1], 12, 200))
    kinds = np.full(grid.cells.shape[1], Kind.GAP, dtype=np.int8)
    for column, cells in enumerate(grid.cells.T):
        cells = cells[cells != ""]
        if len(cells):
            counts = np.bincount(classify(cells[:: -max(1, len(cells) // size)]), minlength=4)
            weighted = counts * [0, 8, 9, 2]
            kinds[column] = weighted.argmax()
            if (not weighted.any() and (classify(cells) == Kind.NUMBER).any()) or (
                counts[Kind.GAP] > counts[Kind.TEXT] and kinds[column] == Kind.TEXT
            ):
                kinds[column] = Kind.NUMBER
    return kinds


def _without_titles(
    grid: Grid, classify: Callable[[Array], Array], say: Callable[[str], None]
) -> Grid:
    """Drop the lines above and below series that lie in rows."""
    widths = (grid.cells != "").sum(axis=1)
    keep = np.ones(len(widths), dtype=bool)
    for rows in (range(len(widths)), range(len(widths) - 1, -1, -1)):
        for row in rows:
            if widths[row] > min(2, widths.max() / 2) or Kind.NUMBER in classify(grid.cells[row]):
                break
            keep[row] = False
            say(f"Skipped the text on {grid.name_row(row)}.")
    return grid.take(keep)


def _find_header(grid: Grid, kinds: Array, classify: Callable[[Array], Array]) -> tuple[int, int]:
    """The row of the names, and the first row of data. They are equal if there are no names."""
    numeric, timed = np.flatnonzero(kinds == Kind.NUMBER), np.flatnonzero(kinds == Kind.TIME)[:1]
    if not len(numeric):
        raise ValueError(
            "Found no column of numbers. Check that there are rows under the header, that "
            "the numbers have no units, and the --separator."
        )
    top = grid.cells[:_TOP]
    cells = classify(top[:, numeric[:200]])
    numbers, gaps = (cells == Kind.NUMBER).sum(axis=1), (cells == Kind.GAP).sum(axis=1)
    words = cells.shape[1] - numbers - gaps
    widths = (top != "").sum(axis=1)
    dated = (classify(top[:, timed]) == Kind.TIME).any(axis=1)
    if len(timed):
        is_data = dated.copy()
    else:
        is_data = (numbers > 0) & (numbers > words)
        is_data[0] &= not _is_numbering(top[:, numeric])
        # Text above the time, or above a series, starts a header whose other names are numbers.
        is_data[0] &= bool(cells[0, 0] != Kind.TEXT) and not (words[0] and numbers[0] < 3)
        # Under a full row of names, text among numbers is a fault to report, not more header.
        under_names = np.cumsum(words == cells.shape[1]) > 0
        is_data |= under_names & (numbers > 0)
    # A title may hold a date or a number, but it is narrower than the header under it.
    for row in np.flatnonzero(~is_data & (words > 0)):
        above = np.flatnonzero(is_data[:row])
        if len(above) > 5 or (numbers[above] > 1).any():
            break
        if not numbers[row] and not dated[row] and (widths[above] < widths[row]).all():
            is_data[:row] = False
    start = int(is_data.argmax()) if is_data.any() else min(1, len(top))
    if not len(timed):
        # Rows of gaps alone belong to the data.
        only_gaps = (words == 0) & (numbers == 0) & (top[:, numeric] != "").any(axis=1)
        while start > 0 and only_gaps[start - 1]:
            start -= 1
    variety = [len(set(row) - {""}) for row in top[:start]]
    named = [row for row in range(start) if 2 * (top[row, numeric] != "").sum() >= len(numeric)]
    if not named or (max(variety) == 1 and (widths[start:] > 1).any() and len(numeric) > 1):
        return start, start
    return max(named, key=lambda row: (variety[row], not _is_units(top[row]), row)), start


def _is_units(row: Array) -> bool:
    return any(re.fullmatch(r"[\[(].*[\])]|%|°\w", cell) for cell in row)


def _is_numbering(top: Array) -> bool:
    """Tell names such as 0, 1, 2, ..., or distinct whole numbers above fractional ones."""
    cells = list(top[0, 1:] if top[0, 0] == "" else top[0])
    if len(cells) < 2 or len(top) < 2 or not all(cell.isdecimal() for cell in cells):
        return False
    whole = np.mean([cell.lstrip("-").isdecimal() for cell in top[1:10].ravel()])
    if (np.diff([int(cell) for cell in cells]) == 1).all():
        return top[0, 0] == "" or len(cells) > 4 or (cells[0] == "0" and whole < 1) or whole < 0.1
    return len(set(cells)) == len(cells) > 2 and whole < 0.1


def _without_notes(
    body: Grid, kinds: Array, classify: Callable[[Array], Array], say: Callable[[str], None]
) -> Grid:
    """Drop comment lines, and the notes and totals under the data."""
    if body.transposed:
        return body
    keep = np.array(
        [not (c.startswith("#") and kind_of(c) is Kind.TEXT) for c in body.cells[:, 0]], dtype=bool
    )
    keep |= (kinds[0] == Kind.TEXT) & (body.cells[:, 1:] != "").any(axis=1)
    for row in range(len(keep) - 1, -1, -1):
        cells = body.cells[row]
        found = classify(cells)
        is_note = found[0] == Kind.TEXT and Kind.NUMBER not in found and len(cells) > 1
        if kinds[0] == Kind.TEXT:
            is_note &= not any(cells[1:])
        if _TOTAL.match(cells[0]):
            warnings.warn(f"Left out {body.quote(row, 0)}, which looks like a total.", stacklevel=2)
        elif is_note:
            say(f"Skipped the text on {body.name_row(row)}.")
        elif keep[row]:
            break
        keep[row] = False
    return body if keep.all() else body.take(keep)


def _aligned(header: Grid, body: Grid) -> Grid:
    """Move a header that has no cell above the row names, as R writes it, and unguard labels."""
    cells = header.cells.copy()
    if len(cells) == 1 and cells.shape[1] > 1 and all(cells[0, :-1]) and not cells[0, -1]:
        first = body.cells[:, 0]
        numbered = list(first[:3]) == ["1", "2", "3"] or kind_of(first[0]) is not Kind.NUMBER
        if (
            numbered
            and all(body.cells[:, -1])
            and not re.search("(?i)date|time|day|year|month|^t$", cells[0, 0])
        ):
            cells = np.roll(cells, 1, axis=1)
    for position, cell in np.ndenumerate(cells):
        if cell[:2] in ("'=", "'+", "'-", "'@"):
            cells[position] = cell[1:]
    return Grid(cells, header.rows, header.columns, header.transposed)


def _check_named(header: Grid, body: Grid, kinds: Array) -> None:
    """Numbers past the last name come from cells split in two, as by an unquoted 1,234."""
    if body.transposed or not len(header.cells):
        return
    named = np.flatnonzero(header.cells[0] != "")
    for column in range(named[-1] + 1 if len(named) else len(kinds), len(kinds)):
        filled = body.cells[:, column] != ""
        if kinds[column] == Kind.NUMBER and filled.any():
            raise ValueError(
                f"{body.quote(int(filled.argmax()), column)} lies past the end of the header. "
                "Name its column, quote any number that holds the separator, or give --separator."
            )
