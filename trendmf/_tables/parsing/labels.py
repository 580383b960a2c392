"""Labels that name the series, or order the rows without dating them, as Jan or Week 1 do."""

import calendar
import re

import numpy as np

from trendmf._core.types import Array
from trendmf._tables.parsing.kinds import Kind, kind_of
from trendmf._tables.parsing.months import month_names, month_number

_CYCLES = (list(calendar.day_name), list(calendar.day_abbr), ["Q1", "Q2", "Q3", "Q4"])
_COUNTED = re.compile(r"(\D*)(\d{1,9})(\D*)")
_PERIOD = re.compile(r"(?i)(week|wk|kw|day|month|quarter|period|hour|[wqt])[ _-]?\d+")


def name_series(labels: Array) -> list[str]:
    """One name for each series, from text of shape (n_labels, n_series).

    It is a label that tells all the series apart, or else all the words that vary, such as
    province and country. A measurement, such as a longitude, names a series only as a last resort.
    """
    rows = [list(row) for row in labels]
    words = [row for row in rows if Kind.TEXT in map(kind_of, row)]
    varying = [row for row in words if len(set(row)) > 1]
    joined = [", ".join(filter(None, parts)) for parts in zip(*varying, strict=True)]
    codes = [row for row in rows if all(map(str.isdecimal, row))]
    for names in (*words, joined, *codes):
        if names and all(names) and len(set(names)) == len(names):
            return names
    return joined or max(words or rows, key=lambda row: len(set(row)))


def is_period(cell: str) -> bool:
    """Tell a stretch of time, such as 1-Jan, Monday or Week 1, from a name."""
    return bool(
        month_number(cell.strip("0123456789-/. "))
        or _PERIOD.fullmatch(cell)
        or any(cell.title() in cycle for cycle in _CYCLES)
    )


def labels_at(cells: list[str], at: Array) -> list[str]:
    """The labels of later rows: the pattern continued, or else their numbers."""
    return (
        _cycled(cells, at)
        or _counted(cells, at)
        or [f"forecast {row - len(cells) + 1}" for row in at]
    )


def _cycled(cells: list[str], at: Array) -> list[str]:
    own = [cells[: cells.index(cells[0], 1)]] if cells[0] in cells[1:] else []
    for cycle in (*own, *_CYCLES, month_names(set(cells))):
        if cells[0] in cycle:
            start = cycle.index(cells[0])
            if all(cell == cycle[row % len(cycle)] for row, cell in enumerate(cells, start)):
                return [cycle[(start + row) % len(cycle)] for row in at]
    return []


def _counted(cells: list[str], at: Array) -> list[str]:
    parts = [part for part in map(_COUNTED.fullmatch, cells) if part]
    if len(parts) < len(cells) or len({part.group(1, 3) for part in parts}) > 1:
        return []
    steps = np.unique(np.diff([int(part[2]) for part in parts]))
    if len(steps) != 1 or steps[0] < 1:
        return []
    before, first, after = parts[0].groups()
    return [f"{before}{int(first) + steps[0] * row:0{len(first)}}{after}" for row in at]
