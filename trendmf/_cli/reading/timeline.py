"""Timestamps placed on a regular grid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from trendmf._core.types import Array

_TOLERANCE = 0.02
_DAY = np.timedelta64(1, "D")
_UNITS = {"week": 604800, "day": 86400, "hour": 3600, "minute": 60, "second": 1}


@dataclass(frozen=True)
class Timeline:
    """The slot of each timestamp on a grid, and the way back from slots to times."""

    slots: Array
    times_at: Callable[[Array], Array]
    step: str
    # The position of the earliest timestamp that is off the grid.
    stray: int | None = None
    # Whether all the times have the offset from UTC of the last one.
    in_last_zone: bool = False

    @property
    def length(self) -> int:
        return int(self.slots.max()) + 1


def fit_timeline(times: Array) -> Timeline:
    """Find the grid of numbers or datetime64 values, given in any order."""
    if times.dtype.kind != "M":
        slots, step, stray = _fit_steps(times)
        return Timeline(slots, lambda at: times.min() + at * step, f"{step:g}", stray)
    return _monthly(times) or _working_days(times) or _fixed(times)


def _fit_steps(ticks: Array) -> tuple[Array, float, int | None]:
    distinct, first, inverse = np.unique(ticks, return_index=True, return_inverse=True)
    jumps = np.diff(distinct).astype(float)
    if not len(jumps):
        return np.zeros(len(ticks), dtype=int), 1.0, None
    # The step is the shortest jump that is common: a stray timestamp must not halve it.
    step = float(np.quantile(jumps, 0.2, method="lower"))
    step = float(np.median(jumps[np.abs(jumps / step - 1) < 0.4]))
    multiples = np.rint(jumps / step)
    off = (np.abs(jumps / step - multiples) > _TOLERANCE) | (multiples == 0)
    if off.any():
        slots = np.rint((ticks - distinct[0]) / step).astype(int)
        return slots, step, int(first[off.argmax() + 1])
    slots = np.concatenate([[0], np.cumsum(multiples)]).astype(int)
    return slots[inverse], float(distinct[-1] - distinct[0]) / slots[-1], None


def _fixed(times: Array) -> Timeline:
    tick = np.timedelta64(1, "us")
    slots, step, stray = _fit_steps((times - times.min()) // tick)
    seconds = round(step) / 1e6
    unit = next((unit for unit, size in _UNITS.items() if seconds % size == 0), "second")
    name = _count(seconds / _UNITS[unit], unit)
    return Timeline(
        slots, lambda at: times.min() + np.rint(at * step).astype(int) * tick, name, stray
    )


def _monthly(times: Array) -> Timeline | None:
    distinct = np.unique(times)
    if len(distinct) < 2 or np.diff(distinct).min() < 26 * _DAY:
        return None
    index = pd.DatetimeIndex(distinct)
    # The last working day of a month is up to three days before its end.
    at_end = (index.days_in_month - index.day).max() <= 3 and index.day.nunique() > 1
    if not at_end and index.day.max() - index.day.min() > 3:
        return None
    months = times.astype("datetime64[M]")
    slots, step, stray = _fit_steps(months.astype(int))
    day = (31 if at_end else int(index.day.min())) - 1
    clock = distinct[0] - distinct[0].astype("datetime64[D]")

    def times_at(at: Array) -> Array:
        month = months.min() + (at * round(step)).astype("timedelta64[M]")
        last = month + np.timedelta64(1, "M") - _DAY
        return np.minimum(month + day * _DAY, last) + clock

    name = _count(step / 12, "year") if step % 12 == 0 else _count(step, "month")
    return Timeline(slots, times_at, name, stray)


def _working_days(times: Array) -> Timeline | None:
    days = times.astype("datetime64[D]")
    clocks = times - days
    if np.ptp(clocks) or np.ptp(days) < 11 * _DAY or not np.is_busday(days).all():
        return None
    slots, step, stray = _fit_steps(np.busday_count(days.min(), days))
    if step != 1:
        return None
    return Timeline(
        slots, lambda at: np.busday_offset(days.min(), at) + clocks[0], "1 working day", stray
    )


def _count(number: float, unit: str) -> str:
    return f"{number:g} {unit}{'' if number == 1 else 's'}"
