"""The rows of names and units above the data."""

import re
from dataclasses import replace

import numpy as np

from trendmf._core.types import Array
from trendmf._tables.parsing.grid import Grid
from trendmf._tables.parsing.kinds import NUMBERED_TIME, TIME_NAME, Classify, Kind, kind_of

_TOP = 100


def find_header(grid: Grid, kinds: Array, classify: Classify) -> tuple[int, int]:
    """The row of the names, and the first row of data. They are equal if there are no names."""
    numeric, timed = np.flatnonzero(kinds == Kind.NUMBER), np.flatnonzero(kinds == Kind.TIME)[:1]
    if not len(numeric):
        raise ValueError(
            "Found no column of numbers. Check that there are rows under the header, that "
            "the numbers have no units, and the `separator`."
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
        # Rows of gaps alone belong to the data, unless they lack its time: those are units.
        only_gaps = (words == 0) & (numbers == 0) & (top[:, numeric] != "").any(axis=1)
        counted = any(map(TIME_NAME.fullmatch, top[:start, numeric[0]]))
        while start > 0 and only_gaps[start - 1] and not counted:
            start -= 1
    # A logger's line about itself may be wider than its data.
    used = (grid.cells[start:] != "").any(axis=0)
    variety = [len(set(row[used]) - {""}) for row in top[:start]]
    named = [row for row in range(start) if 2 * (top[row, numeric] != "").sum() >= len(numeric)]
    if not named or (max(variety) == 1 and (widths[start:] > 1).any() and len(numeric) > 1):
        return start, start

    def merit(row: int) -> tuple[int, bool, bool, int]:
        names_the_time = any(map(TIME_NAME.fullmatch, top[row, timed]))
        return variety[row], not _is_units(top[row]), names_the_time, row

    return max(named, key=merit), start


def count_unit_rows(grid: Grid, kinds: Array, classify: Classify) -> int:
    """How many rows at the top have words above the series, and no number or date."""
    for row, cells in enumerate(grid.cells[:_TOP]):
        found = classify(cells)
        if Kind.NUMBER in found or Kind.TIME in found:
            return row
        if Kind.TEXT not in found[kinds == Kind.NUMBER]:
            return row
    return 0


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


def aligned(header: Grid, body: Grid) -> Grid:
    """Move a header that has no cell above the row names, as R writes it."""
    cells = header.cells.copy()
    is_short = len(cells) == 1 and cells.shape[1] > 1 and all(cells[0, :-1]) and not cells[0, -1]
    if is_short and all(body.cells[:, -1]) and _has_row_names(cells[0, 0], body.cells):
        cells = np.roll(cells, 1, axis=1)
    return replace(header, cells=unguarded(cells))


def _has_row_names(first_title: str, cells: Array) -> bool:
    """Whether the first title belongs to the second column."""
    first, second = cells[:_TOP, 0], cells[:_TOP, 1]
    is_text = kind_of(first[0]) is not Kind.NUMBER
    if not (is_text or _count_up(first)):
        return False
    if not re.search("(?i)date|time|day|year|month|^t$", first_title):
        return True
    is_time = kind_of(second[0]) is Kind.TIME or all(map(NUMBERED_TIME.fullmatch, second))
    return kind_of(first[0]) is not Kind.TIME and (is_time or _count_up(second))


def _count_up(cells: Array) -> bool:
    return all(map(str.isdecimal, cells)) and bool((np.diff(cells.astype(float)) > 0).all())


def unguarded(cells: Array) -> Array:
    """Remove the mark that keeps a spreadsheet from taking a label for a formula."""
    guarded, cells = np.isin(cells.astype("U2"), ["'=", "'+", "'-", "'@"]), cells.copy()
    cells[guarded] = [cell[1:] for cell in cells[guarded]]
    return cells


def check_named(header: Grid, body: Grid, kinds: Array) -> None:
    """Numbers past the last name come from cells split in two, as by an unquoted 1,234."""
    if not len(header.cells):
        return
    named = np.flatnonzero(header.cells[0] != "")
    for column in range(named[-1] + 1 if len(named) else len(kinds), len(kinds)):
        filled = body.cells[:, column] != ""
        if kinds[column] == Kind.NUMBER and filled.any():
            raise ValueError(
                f"{body.quote(int(filled.argmax()), column)} lies past the end of the header. "
                "Name its column, quote any number that holds the separator, or give `separator`."
            )
