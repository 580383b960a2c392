"""The dates of cftime, in the calendars of climate models, as numbers of years."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from trendmf._core.inputs.containers import is_a
from trendmf._core.types import Array
from trendmf._tables.timeline import Stamps

_DAYS_A_YEAR = {"noleap": 365, "all_leap": 366, "360_day": 360}


def has_own_calendar(cells: pd.Series) -> bool:
    return cells.dtype == object and len(cells) > 0 and is_a(cells.iloc[0], "cftime", "datetime")


def read_calendar(dates: Array) -> tuple[Stamps, Callable[[Array], list[Any]]]:
    """Evenly spaced numbers for different dates, and the way back. The dates do the arithmetic."""
    ordered = np.sort(dates)
    is_monthly = len(dates) > 1 and np.diff(ordered).min() >= timedelta(28)
    days = [date.day for date in dates]
    at_end = all(date.day == date.daysinmonth for date in dates)
    if is_monthly and (at_end or max(days) - min(days) <= 3):
        years = np.array([date.year + (date.month - 1) / 12 for date in dates])
        return Stamps(years, years), lambda at: _months_at(at, ordered, at_end)
    first = ordered[0]
    year = timedelta(_DAYS_A_YEAR.get(first.calendar, 365.25))
    start = first.year + (first.dayofyr - 1) / year.days
    years = start + np.array([(date - first) / year for date in dates])

    def dates_at(at: Array) -> list[Any]:
        seconds = np.rint((at - start) * year.total_seconds())
        return [first + timedelta(seconds=elapsed) for elapsed in seconds]

    return Stamps(years, years), dates_at


def _months_at(years: Array, ordered: Array, at_end: bool) -> list[Any]:
    """Each month gets the day and hour that it had in another year, such as its middle."""
    models = {date.month: date for date in ordered}
    dates = []
    for count in np.rint(12 * years).astype(int).tolist():
        model = models.get(count % 12 + 1, ordered[-1])
        month = model.replace(year=count // 12, month=count % 12 + 1, day=1)
        dates.append(month.replace(day=min(31 if at_end else model.day, month.daysinmonth)))
    return dates
