"""Whether the time runs across the header, with a series in each row."""

import re
from collections.abc import Sequence

import numpy as np

from trendmf._core.types import Array
from trendmf._tables.parsing.grid import Grid
from trendmf._tables.parsing.kinds import (
    COUNTER_NAME,
    NUMBERED_TIME,
    TIME_NAME,
    YEAR,
    Kind,
    kind_of,
)
from trendmf._tables.parsing.labels import is_period
from trendmf._tables.parsing.months import month_number
from trendmf._tables.parsing.notes import SUMMARY

_TOP = 30
_SAMPLE = 200
_COUNTED = re.compile(r"(?i)(?:(?:day|week|wk|month|quarter|year)[ _.]?|d_)(\d{1,4})")


def find_time_header(grid: Grid, *, only_first: bool) -> int | None:
    """The row of a header that is a run of dates or years, under any titles."""
    for row, cells in enumerate(grid.cells[: 1 if only_first else _TOP]):
        run = time_run(cells)
        if run.any():
            # Under a row of names, numbers near 2000 are data.
            named = any(2 * len(set(above[run]) - {""}) > run.sum() for above in grid.cells[:row])
            below = grid.cells[row + 1 : row + _TOP, run][:, -_SAMPLE:]
            if not named and not below.size:
                raise ValueError("There is a header but no data. Save the rows of numbers too.")
            return row if not named and Kind.NUMBER in map(kind_of, below.flat) else None
        if sum(kind_of(cell) is Kind.NUMBER for cell in cells[:_SAMPLE]) > 2:
            break
    return None


def time_run(cells: Array) -> Array:
    """Mark the cells from the first time of a row to its last, if they make a run."""
    run = np.zeros(len(cells), dtype=bool)
    kinds = np.array([kind_of(cell) for cell in cells])
    numbers = cells[kinds == Kind.NUMBER]
    if (kinds == Kind.TIME).sum() > len(numbers):
        timed = kinds == Kind.TIME
        # A bare year among months heads a subtotal. Other numbers make this a row of data.
        years = all(re.fullmatch(YEAR, cell) for cell in numbers)
        ordered = years and len(set(cells[timed])) > timed.sum() / 2
    elif len(numbers):
        timed = kinds == Kind.NUMBER
        ordered = all(map(NUMBERED_TIME.fullmatch, numbers)) and _count_up(numbers.astype(float))
    elif any(counted := list(map(_COUNTED.fullmatch, cells))):
        timed = np.array(list(map(bool, counted)))
        # With no column of names, Day 1 and Day 2 may well be the series.
        ordered = not timed[0] and _count_up(np.array([int(c[1]) for c in counted if c]))
    else:
        months = np.array([month_number(cell) for cell in cells])
        timed = months > 0
        ordered = bool((np.diff(months[timed]) % 12 == 1).all())
    if ordered and timed.sum() > 2:
        first, last = np.flatnonzero(timed)[[0, -1]]
        strays = sum(not SUMMARY.search(cell) for cell in cells[first:last][~timed[first:last]])
        run[first : last + 1] = strays <= timed.sum() / 3
    return run


def _count_up(numbers: Array) -> bool:
    """Years and compact dates rise or fall in small steps, which measurements seldom do."""
    steps = np.diff(numbers) * np.sign(numbers[-1] - numbers[0])
    usual = (1, 2, 3, 4, 5, 7, 10, 100)
    if not len(steps) or steps.min() <= 0:
        return False
    return bool(steps.min() == 1 or any((steps == step).mean() > 0.5 for step in usual))


def are_names(cells: Sequence[str]) -> bool:
    """Whether most rows have a name of their own, so that a date beside it is only a label."""
    names = {cell for cell in cells if kind_of(cell) is Kind.TEXT and not is_period(cell)}
    return len(names) > max(2, len(cells) / 2)


def has_time_column(grid: Grid) -> bool:
    """Whether a column beside the run of times in the first row tells the time as well."""
    beside = grid.cells[:_SAMPLE, ~time_run(grid.cells[0])]
    if any(are_names(column) for _, *column in beside.T):
        return False
    for name, *column in beside.T:
        cells = [cell for cell in column if cell]
        if len(set(cells)) < 2:
            continue
        dates = {cell for cell in cells if kind_of(cell) is Kind.TIME}
        if len(dates) > len(cells) / 2 or np.mean([is_period(cell) for cell in cells]) > 0.8:
            return True
        if name and COUNTER_NAME.fullmatch(name):
            continue
        counts = all(map(str.isdecimal, cells)) and set(np.diff(list(map(float, cells)))) == {1}
        if TIME_NAME.fullmatch(name) or (counts and beside.shape[1] == 1):
            return True
    return False
