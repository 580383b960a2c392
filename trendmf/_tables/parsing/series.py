"""Which columns are series, and which only label the rows."""

import re

import numpy as np

from trendmf._core.caller import warn
from trendmf._core.types import Array
from trendmf._tables.options import ReadOptions, Report
from trendmf._tables.parsing.dates import hours_of
from trendmf._tables.parsing.grid import Duration, Grid
from trendmf._tables.parsing.kinds import COUNTER_NAME, DURATION, GAPS, TIME_NAME, Kind, kind_of
from trendmf._tables.parsing.layout import Layout
from trendmf._tables.parsing.numbers import number_as_text

_CODE_NAME = re.compile(
    r"(?i:(\b|_)(id|no|nr|number|zip|plz|fips|sku|acct|account|phone|serial)|code)$|[a-z]I[dD]$"
)
# A float holds no more than this many digits exactly.
_MOST_DIGITS = 15
_SAMPLE = 200


def find_numeric(layout: Layout, time_columns: list[int]) -> tuple[list[int], list[int]]:
    """The columns of measurements, and those of digits that a float would spoil."""
    numeric: list[int] = []
    codes: list[int] = []
    for column in np.flatnonzero(layout.kinds == Kind.NUMBER).tolist():
        name, cells = layout.names[column], layout.body.cells[:, column]
        if column in time_columns or (layout.timed and column == 0):
            continue
        if layout.timed:
            numeric.append(column)
        elif not (time_columns and _is_row_number(layout, column)):
            (codes if _are_codes(name, cells) else numeric).append(column)
    return numeric, codes


def warn_of_unfitted(layout: Layout, used: list[int], numeric: list[int], codes: list[int]) -> None:
    """Name the columns of a wide table that might have been meant as series."""
    if codes := [column for column in codes if column not in used]:
        warn(
            f"Took {layout.name_columns(codes)} for labels and not series, because of leading "
            f"zeros or more than {_MOST_DIGITS} digits."
        )
    # Dates, counters and a first column of text are the ordinary ways to label rows.
    ordinary = np.isin(layout.kinds, (Kind.TIME, Kind.NUMBER))
    ordinary[0] |= layout.timed or layout.kinds[0] == Kind.TEXT
    ordinary[numeric] = False
    ordinary[used] = True
    if not ordinary.all():
        warn(f"No numbers in {layout.name_columns(np.flatnonzero(~ordinary))}: not fitted.")


def with_durations_as_hours(grid: Grid, options: ReadOptions, report: Report) -> Grid:
    """Turn columns of durations into numbers, unless they tell the time of their rows."""
    cells, dates = grid.cells, None
    for column in range(cells.shape[1]):
        sample = [cell for cell in cells[-_SAMPLE:, column] if cell]
        if not sample or 2 * sum(kind_of(c) is Kind.TIME for c in sample[-9:]) < len(sample[-9:]):
            continue
        if sum(map(bool, map(DURATION.fullmatch, sample))) < 2:
            dates = column if dates is None else dates
            continue
        hours = np.array([hours_of(cell) for cell in cells[:, column]])
        long = bool((hours > 24).any())
        if dates is None:
            # Elapsed time leads the table, or else rises and follows no other column of time.
            rises = np.mean(np.diff(hours[~np.isnan(hours)]) >= 0) > 0.8
            is_time = column == 0 or (rises and not any(map(TIME_NAME.fullmatch, cells[:5, 0])))
            dates = column if is_time else None
        else:
            repeats = len(set(cells[-_SAMPLE:, dates])) < len(cells[-_SAMPLE:]) / 2
            is_time = column == dates + 1 and repeats and not long
        if options.time is not None and str(options.time) in cells[:_SAMPLE, column]:
            is_time = True
        if not is_time and (long or any(isinstance(cell, Duration) for cell in sample)):
            known = ~np.isnan(hours)
            cells[known, column] = [number_as_text(value) for value in hours[known].tolist()]
            report(f"Read the durations in {grid.name_column(column)} as numbers of hours.")
    return grid


def _is_row_number(layout: Layout, column: int) -> bool:
    name, cells = layout.names[column], layout.body.cells[:, column]
    if not (
        COUNTER_NAME.fullmatch(name) and (name or column == 0) and all(map(str.isdecimal, cells))
    ):
        return False
    return numbers_the_rows(name if any(layout.names) else None, cells.astype(float))


def numbers_the_rows(name: str | None, numbers: Array) -> bool:
    """Whether whole numbers under a name such as "id" count the rows, in whatever order."""
    if name in ("", "Unnamed: 0"):  # The index that pandas saves, of any selection of rows.
        return True
    return len(numbers) > 2 and bool((np.diff(np.sort(numbers)) == 1).mean() > 0.8)


def _are_codes(name: str, cells: Array) -> bool:
    """Tell postcodes and account numbers, which a float would spoil, from measurements."""
    if not all(cell.isdecimal() or cell.lower() in GAPS for cell in cells):
        return False
    digits = [cell for cell in cells if cell.isdecimal()]
    widths = set(map(len, digits))
    if max(widths, default=0) > _MOST_DIGITS:
        return True
    if not any(cell[0] == "0" and len(cell) > 1 for cell in digits):
        return False
    values = np.array(digits, dtype=float)
    if _CODE_NAME.search(name) or not np.ptp(values):
        return True
    # Padded measurements are short, or else move little from one row to the next.
    padding = min(widths)
    padded = all(len(cell) == padding for cell in digits if cell[0] == "0")
    return not (padded and (padding < 5 or np.abs(np.diff(values)).mean() < values.std() / 2))
