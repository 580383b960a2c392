"""The step of a run of dates. A `clock` is a rising datetime64 array in local time."""

import numpy as np

from trendmf._core.types import Array

YEAR = 365.25
SHORTEST_MONTH = 28
_DAY, _WEEK = np.timedelta64(1, "D"), np.timedelta64(7, "D")


def step_in_days(clock: Array) -> float:
    """The usual distance between two timestamps."""
    return float(np.median(np.diff(clock) / _DAY)) if len(clock) > 1 else 1.0


def calendar_periods(clock: Array) -> list[float]:
    """The lengths of a day, a week and a year in timestamps, where they span two or more."""
    step = step_in_days(clock)
    if step >= SHORTEST_MONTH:
        lengths = [round(YEAR / step, 0)]
    elif step > 1:
        lengths = [YEAR / step]
    else:
        # Counted, since nights or weekends may have no timestamps.
        per_day, per_week = (
            float(np.median(np.searchsorted(clock, clock + span) - np.arange(len(clock))))
            for span in (_DAY, _WEEK)
        )
        lengths = [per_day, per_week, per_week * YEAR / 7]
        lengths = lengths[: np.searchsorted([2, 14], (clock[-1] - clock[0]) / _DAY) + 1]
        lengths = lengths if clock[-1] - clock[0] > 2 * _DAY else []
    return [int(length) if length % 1 == 0 else length for length in lengths if length >= 2]


def future_clock(clock: Array, horizon: int) -> Array:
    """The next timestamps: by months, by the usual times of a week, or by the usual step."""
    step, ahead = step_in_days(clock), np.arange(1, horizon + 1)
    last = clock[-1].astype("datetime64[us]")
    if step >= SHORTEST_MONTH and (clock.astype("datetime64[D]") == clock).all():
        months = last.astype("datetime64[M]") + ahead * round(12 * step / YEAR)
        # The day of the month is kept, as far as each month has it.
        day = (clock - clock.astype("datetime64[M]")).max()
        return np.minimum(months + day, months + 1 - _DAY)
    recent = clock[clock > last - 4 * _WEEK]
    slots = np.unique((recent - last - np.timedelta64(1, "us")) % _WEEK) + np.timedelta64(1, "us")
    if step <= 1 and len(recent) > 2 * len(slots):
        weeks, slot = np.divmod(ahead - 1, len(slots))
        return last + weeks * _WEEK + slots[slot]
    return last + ahead * np.timedelta64(round(step * (_DAY / np.timedelta64(1, "us"))), "us")
