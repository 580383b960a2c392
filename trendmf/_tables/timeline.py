"""Timestamps placed on a regular grid."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any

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
_MINUTE = np.timedelta64(1, "m")
_WEEK = np.timedelta64(7, "D")
_WEEKS_TO_TELL = 3
_ODD_WEEK_SPAN = 55 * _DAY
_MOST_SKIPPED = 0.25
_FEWEST_ROUNDED = 30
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
    # The length of every step, in the ticks of the times. Months and timetables have none.
    size: float | None = None

    @property
    def length(self) -> int:
        return int(self.slots.max()) + 1


def distinct_sorted(values: Array) -> Array:
    """`np.unique`, which newer NumPy does by hashing, many times slower for different times."""
    ordered = np.sort(values.view(np.int64) if values.dtype.kind in "Mm" else values)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])].view(values.dtype)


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
        return _fixed(times, reference)
    timeline = _monthly(times) or _working_days(times) or _fixed(times, reference)
    has_holes = timeline.off_grid is not None or timeline.length > len(distinct_sorted(times))
    if has_holes and reference is None:
        timeline = _by_calendar(times) or _timetable(times, timeline) or timeline
    if timeline.off_grid is not None and (months := _about_monthly(times, reference)):
        return replace(months, off_grid=timeline.off_grid)
    return timeline


def ticks_of(times: Array) -> Array:
    """The distances from the earliest time, as numbers."""
    elapsed = times - times.min()
    return elapsed.astype(np.int64) if elapsed.dtype.kind == "m" else elapsed


def resolution(ticks: Array) -> float:
    """The largest length of which all ticks are multiples, or 0 if they have many decimals."""
    if ticks.dtype.kind != "f":
        return float(np.gcd.reduce(ticks))
    for scale in 10.0 ** np.arange(10):
        if np.abs(ticks * scale - np.rint(ticks * scale)).max() < 1e-4:
            return float(np.gcd.reduce(np.rint(ticks * scale).astype(np.int64)) / scale)
    return 0.0


def even_timeline(
    first: Any, slots: Array, size: float, off_grid: int | None = None, unit: float = 1
) -> Timeline:
    """The times `first + slot * size`. Unless they are floats, they are rounded to `unit` ticks."""
    tick = np.ones((), np.asarray(first - first).dtype)

    def times_at(at: Array) -> Array:
        if tick.dtype.kind == "f":
            return first + at * size
        return first + (np.rint(at * size / unit) * unit).astype(np.int64) * tick

    step = f"{size:g}"
    if tick.dtype.kind == "m":
        seconds = round(size) * tick / np.timedelta64(1, "s")
        name = next((name for name, length in _UNITS.items() if seconds % length == 0), "second")
        step = _count(seconds / _UNITS[name], name)
    return Timeline(slots, times_at, step, off_grid, size=size)


def _fit_steps(ticks: Array, reference: Array | None = None) -> tuple[Array, float, int | None]:
    distinct, first, inverse = np.unique(ticks, return_index=True, return_inverse=True)
    jumps = np.diff(distinct).astype(float)
    if not len(jumps):
        return np.zeros(len(ticks), dtype=int), 1.0, None
    # The step is the shortest jump that is common: one odd timestamp must not halve it.
    usual = jumps if reference is None else np.diff(distinct_sorted(ticks[reference])).astype(float)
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
    ticks = ticks_of(times)
    slots, step, off_grid = _fit_steps(ticks, reference)
    timeline = even_timeline(times.min(), slots, step, off_grid)
    if off_grid is None and (step.is_integer() or ticks.dtype.kind == "f"):
        return timeline
    return _rounded(times, step) or timeline


def _rounded(times: Array, step: float) -> Timeline | None:
    """Even steps that their last digit cannot hold, such as 1/48,000 s in microseconds."""
    distinct = distinct_sorted(times)
    ticks = ticks_of(distinct)
    unit = resolution(ticks)
    if len(ticks) < _FEWEST_ROUNDED or not 0 < 3 * unit <= step:
        return None
    if times.dtype.kind == "M" and not ((distinct - distinct[0]) % _MINUTE).any():
        return None  # Minutes and days are meant as they are written.
    slots, size = count_steps(ticks, step)
    is_fraction = abs(size / unit - round(size / unit)) * slots[-1] > 2
    # Rounding errors spread over one unit. The rest allows for the error of the slope.
    if not is_fraction or np.ptp(ticks - slots * size) > 1.25 * unit:
        return None
    timeline = even_timeline(distinct[0], slots[np.searchsorted(distinct, times)], size, unit=unit)

    def times_at(at: Array) -> Array:
        known = np.minimum(np.searchsorted(slots, at), len(slots) - 1)
        return np.where(slots[known] == at, distinct[known], timeline.times_at(at))

    return replace(timeline, times_at=times_at)


def count_steps(ticks: Array, step: float) -> tuple[Array, float]:
    """A slot of its own for each of some rising ticks, and the step that fits those slots best."""
    jumps = np.diff(ticks).astype(float)
    single = jumps[np.abs(jumps / step - 1) < 0.5]
    multiples = np.maximum(np.rint(jumps / (single.mean() if len(single) else step)), 1)
    slots = np.concatenate([[0], np.cumsum(multiples)]).astype(int)
    centred = slots - slots.mean()
    return slots, float(centred @ ticks / (centred @ centred))


def _monthly(times: Array) -> Timeline | None:
    distinct = distinct_sorted(times)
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
    own = distinct_sorted(times if reference is None else times[reference])
    jumps = np.diff(own) / _DAY / _MONTH_DAYS
    if not len(jumps):
        return None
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
    if np.ptp(clocks):
        return None
    week = np.isin(np.arange(7), pd.DatetimeIndex(days).day_of_week)
    # Two weekends show the usual week. Any other must hold for longer, not to be chance.
    usual = not week[5:].any()
    if np.ptp(days) < (11 * _DAY if usual else _ODD_WEEK_SPAN) or week.all():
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
    distinct = distinct_sorted(times)
    if len(distinct) < 12:
        return None
    index = pd.DatetimeIndex(distinct, freq="infer")

    def run(name: str, length: int) -> Array:
        return pd.date_range(index[0], periods=length, freq=name).to_numpy(distinct.dtype)

    names = [name for name in (index.freqstr, "SMS", "SME") if name]
    # The first dates rule most steps out, before the whole run is made.
    for length in (12, len(index)):
        names = [name for name in names if (run(name, length) == distinct[:length]).all()]
    if not names:
        return None
    step = "half a month" if names[0].startswith("SM") else f"the frequency {names[0]!r}"
    slots = np.searchsorted(distinct, times)
    return Timeline(slots, lambda at: run(names[0], at.max() + 1)[at], step)


def _timetable(times: Array, plain: Timeline) -> Timeline | None:
    """The same times in every week, such as office hours, of which some may have been skipped."""
    distinct = distinct_sorted(times)
    days = distinct.astype("datetime64[D]")
    monday = np.busday_offset(days[0], 0, roll="backward", weekmask="Mon")
    elapsed = distinct - monday
    week = distinct_sorted(elapsed % _WEEK)
    clocks, counts = np.unique(elapsed % _DAY, return_counts=True)
    if plain.off_grid is not None and counts.min() < _WEEKS_TO_TELL:
        return None  # A rare time of day is a stray one.
    if np.ptp(days) < _WEEKS_TO_TELL * _WEEK:
        # Too short to tell a day off from a holiday: Monday to Friday are open, all at one time.
        seen = distinct_sorted(week // _DAY)
        weekend = len(clocks) > 1 and (seen < 5).all() and np.ptp(days) >= len(seen) * _DAY
        opened = np.arange(5) if weekend else np.arange(7)
        week, repeats = (opened[:, None] * _DAY + clocks).ravel(), len(distinct) / len(clocks)
    else:
        repeats = len(distinct) / len(week)
    is_daily = len(clocks) == 1 and plain.off_grid is None
    if repeats < _WEEKS_TO_TELL - 0.5 or (is_daily and np.ptp(days) < _ODD_WEEK_SPAN):
        return None

    def positions(elapsed: Array) -> Array:
        return elapsed // _WEEK * len(week) + np.searchsorted(week, elapsed % _WEEK)

    first, last = positions(elapsed[[0, -1]])
    skipped, closed = 1 - len(distinct) / (last - first + 1), 1 - (last - first + 1) / plain.length
    # The closed times must be too many to be rows that were skipped at the same times by chance.
    if skipped > _MOST_SKIPPED or (plain.off_grid is None and closed < max(2 * skipped, 1 / 8)):
        return None

    def times_at(at: Array) -> Array:
        weeks, position = np.divmod(at + first, len(week))
        return monday + weeks * _WEEK + week[position]

    return Timeline(positions(times - monday) - first, times_at, "a weekly timetable")


def _count(number: float, unit: str) -> str:
    return f"{number:g} {unit}{'' if number == 1 else 's'}"
