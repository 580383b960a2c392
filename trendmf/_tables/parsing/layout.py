"""Where the header and the data lie among titles, notes and empty cells."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from trendmf._core.types import Array
from trendmf._tables.options import ReadOptions, Report
from trendmf._tables.parsing.grid import Grid
from trendmf._tables.parsing.header import (
    aligned,
    check_named,
    count_unit_rows,
    find_header,
    unguarded,
)
from trendmf._tables.parsing.kinds import Classify, Kind, kind_of
from trendmf._tables.parsing.labels import name_series
from trendmf._tables.parsing.notes import without_notes, without_titles
from trendmf._tables.parsing.orientation import find_time_header, has_time_column, time_run

_SAMPLE_CELLS = 200_000


@dataclass(frozen=True)
class Layout:
    """Header and body, with one series a column, and the usual kind of cell in each column."""

    header: Grid
    body: Grid
    kinds: Array
    # Whether the first column is a line of times above series in rows.
    timed: bool = False
    # The number of rows of the table, if the body holds only the first of each time.
    n_rows: int | None = None

    @cached_property
    def names(self) -> list[str]:
        if not len(self.header.cells):
            return [""] * len(self.kinds)
        if not self.timed:
            return list(self.header.cells[0])
        return [self.header.cells[0, 0], *name_series(self.header.cells[:, 1:])]

    def take(self, columns: Array) -> "Layout":
        header, body = self.header.take(columns=columns), self.body.take(columns=columns)
        return replace(self, header=header, body=body, kinds=self.kinds[columns])

    def name_columns(self, columns: Array | list[int]) -> str:
        """A few columns, by name if they have one, for a message."""
        names = self.names
        shown = [repr(names[c]) if names[c] else self.body.name_column(c) for c in columns[:5]]
        return ", ".join(shown) + (f" and {len(columns) - 5:,} more" if len(columns) > 5 else "")

    def find(self, wanted: Any, argument: str) -> list[int]:
        """The columns with this name, or else this number."""
        for labels in (self.names, map(str, self.body.columns)):
            if found := [column for column, label in enumerate(labels) if label == str(wanted)]:
                return found
        known = self.name_columns(np.arange(len(self.kinds)))
        raise ValueError(
            f"`{argument}={wanted!r}` matches nothing. Give a number or a name: {known}."
        )


def find_layout(grid: Grid, options: ReadOptions, report: Report) -> Layout:
    grid = _trim(grid)
    if options.header:
        if options.header not in grid.rows:
            raise ValueError(f"`header={options.header}` is an empty line. Lines count from 1.")
        grid = _trim(grid.take(grid.rows >= options.header))
    codes = {code.strip() for code in map(str, options.missing) if kind_of(code) is Kind.TEXT}
    classify = np.vectorize(lambda c: Kind.GAP if c in codes else kind_of(c), otypes=[np.int8])
    row = None if options.header == 0 else find_time_header(grid, only_first=bool(options.header))
    timed = row is not None and _is_wide(wide := _from_row(grid, row), options, report)
    if timed:
        if row:
            report(f"Skipped the text above {grid.name_row(row)}.")
        header, body = _split_wide(wide, classify, report)
    elif options.series_in == "rows":
        header, body = _split_rows(grid, options, classify, report)
    else:
        header, body = _split_columns(grid, row, options, classify, report)
    if not len(body.cells):
        raise ValueError("There is a header but no data. Save the rows of numbers too.")
    layout = Layout(header, body, _column_kinds(body, classify), timed)
    return layout.take((body.cells != "").any(axis=0) | (header.cells != "").any(axis=0))


def _from_row(grid: Grid, row: int) -> Grid:
    """The grid without its titles, and with the header in line with the data."""
    header, body = grid.take(slice(row, row + 1)), grid.take(slice(row + 1, None))
    cells = np.vstack([aligned(header, body).cells, body.cells])
    return _trim(Grid(cells, grid.rows[row:], grid.columns))


def _is_wide(grid: Grid, options: ReadOptions, report: Report) -> bool:
    """Decide on a table with times in its first row."""
    if options.series_in:
        return options.series_in == "rows"
    if options.time not in (None, "none"):
        return False
    if has_time_column(grid):
        report("The header holds times too. If each row is a series, add `series_in='rows'`.")
        return False
    report("The header holds times, so each row is a series. If not, add `series_in='columns'`.")
    return True


def _split_wide(grid: Grid, classify: Classify, report: Report) -> tuple[Grid, Grid]:
    """Series in rows under a line of times: any column that has no time labels them."""
    grid = without_titles(grid, classify, report)
    body = grid.take(slice(1, None))
    check_named(grid.take(slice(1)), body, _column_kinds(body, classify))
    run, grid = time_run(grid.cells[0]), grid.transpose()
    header = grid.take(~run)
    return replace(header, cells=unguarded(header.cells)), grid.take(run)


def _split_rows(
    grid: Grid, options: ReadOptions, classify: Classify, report: Report
) -> tuple[Grid, Grid]:
    grid = without_titles(grid, classify, report) if options.header is None else grid
    grid = _trim(grid).transpose()
    _, start = find_header(grid, _column_kinds(grid, classify), classify)
    header, body = grid.take(slice(start)), grid.take(slice(start, None))
    return aligned(header, body) if len(body.cells) else header, body


def _split_columns(
    grid: Grid, times_row: int | None, options: ReadOptions, classify: Classify, report: Report
) -> tuple[Grid, Grid]:
    kinds = _column_kinds(grid, classify)
    if options.header == 0:
        first, start = 0, 0
    elif options.header or times_row is not None:
        first = times_row or 0
        start = first + 1 + count_unit_rows(grid.take(slice(first + 1, None)), kinds, classify)
    else:
        first, start = find_header(grid, kinds, classify)
    if first:
        report(f"Skipped the text above {grid.name_row(first)}.")
    if first == start and options.header is None:
        report(f"Found no header. If there is one, add `header={grid.rows[first]}`.")
    header = grid.take(slice(first, start))
    body = without_notes(grid.take(slice(start, None)), kinds, classify, report)
    if len(body.cells):
        header = aligned(header, body)
        check_named(header, body, kinds)
    return header, body


def _trim(grid: Grid) -> Grid:
    cells = grid.cells
    # A spreadsheet leaves separators in unused cells after saving with the wrong one.
    for column in range(cells.shape[1] - 1, -1, -1):
        if any(cell.strip(",;") for cell in cells[:, column]):
            break
        cells[:, column] = ""
    filled = cells != ""
    if not filled.any():
        raise ValueError("The file is empty. It needs a column of numbers for each series.")
    return grid.take(filled.any(axis=1), filled.any(axis=0))


def _column_kinds(grid: Grid, classify: Classify) -> Array:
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
