"""Years, quarters and weeks that are not written as dates."""

import re
from collections.abc import Callable
from datetime import date
from itertools import count, islice

import numpy as np
import pandas as pd

from trendmf._core.types import Array
from trendmf._tables.parsing.dates import check_read
from trendmf._tables.parsing.grid import Grid
from trendmf._tables.parsing.kinds import YEAR
from trendmf._tables.timeline import Stamps

# Writes the cells of one timestamp from its year and the number of its quarter or week.
Spell = Callable[[int, int], list[str]]

_YEAR_LABEL = re.compile(rf"(?i)(fy ?|yr?|x|)({YEAR})(?:( \[yr)\2\]|([-/–])(\d\d|\d{{4}}))?")
_WEEK = np.timedelta64(7, "D")


def read_years(grid: Grid) -> Stamps | None:
    """Read labels such as FY2019, 1990 [YR1990], and the fiscal years 1995/96 and 2000-01."""
    if not any(map(_YEAR_LABEL.fullmatch, grid.cells[:30, 0])):
        return None
    # In a column of months, the second number is seldom the next year.
    labels = [
        label if label and str(int(label[2]) + 1).endswith(label[5] or "") else None
        for label in map(_YEAR_LABEL.fullmatch, grid.cells[:, 0])
    ]
    found = [label for label in labels if label]
    if len(found) <= 2 * len(labels) / 3:
        return None
    check_read(grid, 0, np.array([label is None for label in labels]))
    prefix, _, repeated, joint, second = found[-1].groups()

    def spell(year: int) -> str:
        if joint:
            return f"{prefix}{year}{joint}{str(year + 1)[-len(second) :]}"
        return f"{prefix}{year}{repeated}{year}]" if repeated else f"{prefix}{year}"

    times = np.array([int(label[2]) for label in found])
    return Stamps(times, times, lambda at: [[spell(round(year))] for year in at])


def read_year_and_part(grid: Grid, part: str) -> Stamps:
    """Read a column of years beside one of quarters or weeks, such as 3, Q3 or W03."""
    check_read(grid, 0, np.array([not re.fullmatch(r"[12]\d{3}", c) for c in grid.cells[:, 0]]))
    number = "0?[1-4]" if part == "quarter" else r"[0-4]?\d|5[0-3]"
    found = [re.fullmatch(rf"(\D*)({number})", cell) for cell in grid.cells[:, 1]]
    check_read(grid, 1, np.array([match is None for match in found]))
    prefixes, digits = zip(*(match.groups() for match in found if match), strict=True)
    width = 2 if any(len(text) == 2 and text[0] == "0" for text in digits) else 1
    return (_read_quarters if part == "quarter" else read_weeks)(
        [(int(year), int(text)) for year, text in zip(grid.cells[:, 0], digits, strict=True)],
        lambda year, number: [str(year), f"{prefixes[-1]}{number:0{width}}"],
    )


def _read_quarters(pairs: list[tuple[int, int]], spell: Spell) -> Stamps:
    times = np.array([date(year, 3 * quarter - 2, 1) for year, quarter in pairs], "datetime64[us]")
    return Stamps(times, times, lambda at: [spell(t.year, t.quarter) for t in pd.DatetimeIndex(at)])


def read_weeks(pairs: list[tuple[int, int]], spell: Spell) -> Stamps:
    """Date pairs of year and week by ISO 8601, or else by the weeks 0 and 53 that they have."""
    pairs = [_in_its_own_year(pairs, row) for row in range(len(pairs))]
    seen = set(pairs)
    is_iso = all(1 <= week <= _iso_weeks(year) for year, week in seen)
    first, last = min(seen)[0], max(seen)[0]

    def calendar(length: int) -> list[tuple[int, int]]:
        weeks = (
            (year, week)
            for year in count(first)
            for week in range(54)
            if (year, week) in seen or 1 <= week <= (_iso_weeks(year) if is_iso else 52)
        )
        return list(islice(weeks, length))

    origin = np.datetime64(date.fromisocalendar(first, 1, 1), "us")
    places = {pair: place for place, pair in enumerate(calendar(54 * (last - first + 1)))}
    times = origin + np.array([places[pair] for pair in pairs]) * _WEEK

    def write(at: Array) -> list[list[str]]:
        wanted = (at - origin) // _WEEK
        weeks = calendar(int(wanted.max()) + 1)
        return [spell(*weeks[place]) for place in wanted]

    return Stamps(times, times, write)


def _in_its_own_year(pairs: list[tuple[int, int]], row: int) -> tuple[int, int]:
    """Mend a week across New Year that has the year of its date: 2019 1 after 2019 52."""
    year, week = pairs[row]
    other = year + 1 if week == 1 else year - 1 if week >= 52 else year
    near = [52 * y + w - week for y, w in pairs[max(row - 2, 0) : row + 3] if 1 < w < 52]
    fits = {y: any(abs(place - 52 * y) <= 3 for place in near) for y in (year, other)}
    return (other if fits[other] and not fits[year] else year), week


def _iso_weeks(year: int) -> int:
    return date(year, 12, 28).isocalendar().week
