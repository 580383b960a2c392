"""Labels that order the rows without dating them, such as Jan or Week 1."""

import calendar
import re

import numpy as np

from trendmf._cli.reading.months import month_names, month_number
from trendmf._core.types import Array

_CYCLES = (list(calendar.day_name), list(calendar.day_abbr), ["Q1", "Q2", "Q3", "Q4"])
_COUNTED = re.compile(r"(\D*)(\d{1,9})(\D*)")
_PERIOD = re.compile(r"(?i)(week|wk|kw|day|month|quarter|period|hour|[wqt])[ _-]?\d+")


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
