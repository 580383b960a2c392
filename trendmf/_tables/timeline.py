"""Timestamps placed on a regular grid."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from trendmf._core.types import Array

# Gives the text of each column of time, for each of some times.
Writer = Callable[[Array], list[list[str]]]

# The made-up first day of times that have no date.
ORIGIN = np.datetime64("2000-01-01", "us")
_TOLERANCE = 0.02
_MONTH_DAYS = 365.25 / 12
_DAY = np.timedelta64(1, "D")
_UNITS = {"week": 604800, "day": 86400, "hour": 3600, "minute": 60, "second": 1}


@dataclass(frozen=True)
class Stamps:
    """Numbers, or times by the local clock and in UTC, and a way to write others like them."""

    local: Array
    utc: Array
    write: Writer = lambda times: []
    origin: np.datetime64 | None = None
    # Whether the offset from UTC is known, and the time zone if that is known too.
    zoned: bool = False
    zone: tzinfo | None = None

    def take(self, positions: Array) -> "Stamps":
        return replace(self, local=self.local[positions], utc=self.utc[positions])


@dataclass(frozen=True)
class Timeline:
    """The slot of each timestamp on a grid, and the way back from slots to times."""

    slots: Array
    times_at: Callable[[Array], Array]
    step: str
    # The position of the earliest timestamp that is off the grid.
    off_grid: int | None = None
    # Whether all the times have the offset from UTC of the last one.
    in_last_zone: bool = False

    @property
    def length(self) -> int:
        return int(self.slots.max()) + 1


def in_ticks(times: Array) -> Array:
    """Dates or durations in microseconds, which reach furthest, unless they need nanoseconds."""
    coarse = times.astype(f"{times.dtype.kind}8[us]")
    is_fine = np.datetime_data(times.dtype)[0] == "ns" and (coarse != times).any()
    return times if is_fine else coarse


def fit_timeline(times: Array, reference: Array | None = None) -> Timeline:
    """Find the grid of numbers or datetime64 values, given in any order.

    If `reference` gives the positions of some of the times, their step is that of the grid.
    """
    if times.dtype.kind != "M":
        slots, step, off_grid = _fit_steps(times, reference)
        return Timeline(slots, lambda at: _numbers(times, at * step), f"{step:g}", off_grid)
    timeline = _monthly(times) or _working_days(times) or _fixed(times, reference)
    has_holes = timeline.off_grid is not None or timeline.length > len(np.unique(times))
    if has_holes and reference is None:
        timeline = _by_calendar(times) or timeline
    if timeline.off_grid is not None and (months := _about_monthly(times, reference)):
        return replace(months, off_grid=timeline.off_grid)
    return timeline


def _numbers(times: Array, distances: Array) -> Array:
    whole = times.dtype.kind == "i"
    return times.min() + (np.rint(distances).astype(times.dtype) if whole else distances)


def _fit_steps(ticks: Array, reference: Array | None = None) -> tuple[Array, float, int | None]:
    distinct, first, inverse = np.unique(ticks, return_index=True, return_inverse=True)
    jumps = np.diff(distinct).astype(float)
    if not len(jumps):
        return np.zeros(len(ticks), dtype=int), 1.0, None
    # The step is the shortest jump that is common: one odd timestamp must not halve it.
    usual = jumps if reference is None else np.diff(np.unique(ticks[reference])).astype(float)
    step = float(np.quantile(usual, 0.2, method="lower"))
    step = float(np.median(usual[np.abs(usual / step - 1) < 0.4]))
    multiples = np.rint(jumps / step)
    off = (np.abs(jumps / step - multiples) > _TOLERANCE) | (multiples == 0)
    if off.any():
        slots = np.rint((ticks - distinct[0]) / step).astype(int)
        return slots, step, int(first[off.argmax() + 1])
    slots = np.concatenate([[0], np.cumsum(multiples)]).astype(int)
    return slots[inverse], float(distinct[-1] - distinct[0]) / slots[-1], None


def _fixed(times: Array, reference: Array | None) -> Timeline:
    tick = np.ones((), (times[:1] - times[:1]).dtype)
    slots, step, off_grid = _fit_steps((times - times.min()) // tick, reference)
    seconds = round(step) * tick / np.timedelta64(1, "s")
    unit = next((unit for unit, size in _UNITS.items() if seconds % size == 0), "second")
    name = _count(seconds / _UNITS[unit], unit)
    return Timeline(
        slots, lambda at: times.min() + np.rint(at * step).astype(int) * tick, name, off_grid
    )


def _monthly(times: Array) -> Timeline | None:
    distinct = np.unique(times)
    if len(distinct) < 2 or np.diff(distinct).min() < 26 * _DAY:
        return None
    index = pd.DatetimeIndex(distinct)
    # The last working day of a month is up to three days before its end.
    at_end = (index.days_in_month - index.day).max() <= 3 and (
        index.day.nunique() > 1 or index.is_month_end.all()
    )
    if not at_end and index.day.max() - index.day.min() > 3:
        return None
    months = times.astype("datetime64[M]")
    slots, step, off_grid = _fit_steps(months.astype(int))
    day = (31 if at_end else int(index.day.min())) - 1
    clock = distinct[0] - distinct[0].astype("datetime64[D]")
    # Dates that move within the month may be its first or its last working day.
    working = (
        index.day.nunique() > 1 and not index.is_month_end.all() and (index.day_of_week < 5).all()
    )

    def times_at(at: Array) -> Array:
        month = months.min() + (at * round(step)).astype("timedelta64[M]")
        last = month + np.timedelta64(1, "M") - _DAY
        days = np.minimum(month + day * _DAY, last)
        if working:
            days = np.busday_offset(days, 0, roll="backward" if at_end else "forward")
        return days + clock

    name = _count(step / 12, "year") if step % 12 == 0 else _count(step, "month")
    return Timeline(slots, times_at, name, off_grid)


def _about_monthly(times: Array, reference: Array | None) -> Timeline | None:
    """Readings on any day of their month, from which a fixed number of days would drift away."""
    own = np.unique(times if reference is None else times[reference])
    jumps = np.diff(own) / _DAY / _MONTH_DAYS
    step = jumps[jumps < 1.6 * np.median(jumps)].mean()  # Without the skipped months.
    if abs(step / max(round(step), 1) - 1) > 0.05:  # Four weeks are 8% short of a month.
        return None
    # Readings around the first of the month belong to the nearest first.
    shift = _DAY * (0 if pd.Index(own.astype("datetime64[M]").astype(int)).is_unique else 15)
    months, own_months = ((t + shift).astype("datetime64[M]") for t in (times, own))
    day = int(max(np.median((own - own_months) / _DAY), 0))
    days = months + day * _DAY if day < 28 else months + np.timedelta64(1, "M") - _DAY
    return _monthly(days.astype(times.dtype))


def _working_days(times: Array) -> Timeline | None:
    """Days of a week of four to six working days."""
    days = times.astype("datetime64[D]")
    clocks = times - days
    week = np.isin(np.arange(7), pd.DatetimeIndex(days).day_of_week)
    # Two weekends show the usual week. Any other must hold for longer, not to be chance.
    usual = not week[5:].any()
    if np.ptp(clocks) or np.ptp(days) < (11 if usual else 55) * _DAY or week.all():
        return None
    week = np.arange(7) < 5 if usual else week
    slots, step, off_grid = _fit_steps(np.busday_count(days.min(), days, week))
    if step != 1 or week.sum() < 4:
        return None

    def times_at(at: Array) -> Array:
        return np.busday_offset(days.min(), at, weekmask=week) + clocks[0]

    return Timeline(slots, times_at, "1 working day", off_grid)


def _by_calendar(times: Array) -> Timeline | None:
    """Complete runs of the other steps that pandas knows, such as half months or office hours."""
    distinct, slots = np.unique(times, return_inverse=True)
    if len(distinct) < 12:
        return None
    index = pd.DatetimeIndex(distinct, freq="infer")

    def run(name: str, length: int) -> Array:
        return pd.date_range(index[0], periods=length, freq=name).to_numpy("datetime64[us]")

    names = [name for name in (index.freqstr, "SMS", "SME") if name]
    # The first dates rule most steps out, before the whole run is made.
    for length in (12, len(index)):
        names = [name for name in names if (run(name, length) == distinct[:length]).all()]
    if not names:
        return None
    step = "half a month" if names[0].startswith("SM") else f"the frequency {names[0]!r}"
    return Timeline(slots, lambda at: run(names[0], at.max() + 1)[at], step)


def _count(number: float, unit: str) -> str:
    return f"{number:g} {unit}{'' if number == 1 else 's'}"
