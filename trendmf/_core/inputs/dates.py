"""The dates that label the columns of a frame, and whether they are evenly spaced."""

import re
import sys
from dataclasses import dataclass

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array, Data

# The only text whose order of day and month is certain.
_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?)?")
# Months, clock changes and jitter stay within this ratio of steps; a skipped timestamp makes it 2.
_EVEN = 1.5
_WEEK = np.timedelta64(7, "D")


@stored("core.dates")
@dataclass(frozen=True)
class Dates:
    """Dates or durations, as `instants` in UTC and on the local `clock`.

    They are plain arrays, so that a fitted estimator unpickles without pandas.
    """

    instants: Array
    clock: Array

    def __getitem__(self, part: slice) -> "Dates":
        return Dates(self.instants[part], self.clock[part])

    def __add__(self, later: "Dates") -> "Dates":
        return Dates(np.append(self.instants, later.instants), np.append(self.clock, later.clock))

    def comparable(self, other: "Dates") -> bool:
        return self.instants.dtype.kind == other.instants.dtype.kind

    def equals(self, other: "Dates") -> bool:
        return self.comparable(other) and np.array_equal(self.instants, other.instants)

    def name(self, position: int) -> str:
        label = self.clock[position]
        if label.dtype.kind == "M":
            return str(np.datetime_as_string(label, unit="auto"))
        return f"{label / np.timedelta64(1, 's'):g} s"

    def odd_step(self) -> int | None:
        """The position before the step that stands out most, or None if the steps are even."""
        steps: Array = np.diff(self.instants).astype(np.float64)
        if _alike(steps) or self._repeats_weekly():
            return None
        if self.clock.dtype.kind == "M":
            days = self.clock.astype("datetime64[D]")
            if np.is_busday(days).all() and (days[1:] > days[:-1]).all():
                steps = np.busday_count(days[:-1], days[1:])
        return None if _alike(steps) else int(np.abs(steps - np.median(steps)).argmax())

    def _repeats_weekly(self) -> bool:
        """Tell opening hours, and working weeks other than Monday to Friday."""
        count = int((self.clock < self.clock[0] + _WEEK).sum())
        shifts = self.clock[count:] - self.clock[:-count]
        return len(shifts) >= count and bool((shifts == _WEEK).all())


def holds_dates(labels: Data) -> bool:
    """Whether the labels of an axis, or one of their levels, are dates or durations."""
    if labels is None:
        return False
    if getattr(labels, "nlevels", 1) > 1:
        return any(map(holds_dates, labels.levels))
    # The type also tells the empty index of a Dask frame, and the calendars of climate models.
    by_type = type(labels).__name__ in ("DatetimeIndex", "PeriodIndex", "CFTimeIndex")
    return by_type or read_dates(labels) is not None


def read_dates(labels: Data) -> Dates | None:
    """The labels of an axis, if all are dates, periods or durations.

    Of several levels, that is the one with dates, unless the others tell its repeats apart.
    """
    if labels is None or not len(labels):
        return None
    if getattr(labels, "nlevels", 1) > 1:
        levels = map(labels.get_level_values, range(labels.nlevels))
        whole = (read_dates(level) for level in levels if level.nunique() == labels.nunique())
        return next((dates for dates in whole if dates is not None), None)
    if hasattr(labels, "categories"):
        labels = labels.astype(labels.categories.dtype if not labels.hasnans else object)
    kind = getattr(labels, "inferred_type", "string")
    try:
        if kind == "string" and all(isinstance(t, str) and _ISO.fullmatch(t) for t in labels):
            times = np.array(list(labels), "datetime64[us]")
            return Dates(times, times)
        if kind == "timedelta64":
            return Dates(labels.to_numpy(), labels.to_numpy())
        if kind == "period":
            labels = sys.modules["pandas"].PeriodIndex(labels).to_timestamp()
        elif kind in ("datetime64", "datetime", "date"):
            labels = sys.modules["pandas"].DatetimeIndex(labels)
        else:
            return None
    except ValueError:  # No such day, several time zones, or beyond the range of pandas.
        return None
    clock = labels.tz_localize(None).to_numpy()
    return Dates(clock if labels.tz is None else labels.tz_convert(None).to_numpy(), clock)


def _alike(steps: Array) -> bool:
    return not len(steps) or bool(steps.max() < _EVEN * steps.min())
