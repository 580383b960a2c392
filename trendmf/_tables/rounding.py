"""Uneven timestamps rounded to a grid: that of their usual step, or of a step that is given."""

import re
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from trendmf._core.memory import check_fits
from trendmf._core.types import Array
from trendmf._tables.timeline import (
    Timeline,
    count_steps,
    distinct_sorted,
    even_timeline,
    resolution,
    ticks_of,
)

_DAY = pd.Timedelta(days=1)
# As in pandas, these steps are named by their last day.
_ENDING = re.compile(r"W|B?[MQY]E|SME")


def snap(times: Array, timeline: Timeline, count_merged: Callable[[Array], int]) -> Timeline:
    """Move or stretch the grid if that keeps more readings apart, given the slots of the times."""
    if timeline.size is None or not count_merged(timeline.slots):
        return timeline
    ticks, first = ticks_of(times), times.min()
    distinct = distinct_sorted(ticks)
    slots, stretched = count_steps(distinct, timeline.size)
    is_near = np.ptp(distinct - slots * stretched) < stretched / 2
    tick, unit = np.ones((), np.asarray(first - first).dtype), resolution(distinct) or 1
    grids = [timeline]
    for size in [timeline.size, stretched][: 1 + is_near]:
        # The border between two slots goes where it is furthest from any reading.
        phases = np.sort(distinct / size % 1)
        arcs = np.diff(phases, append=phases[0] + 1)
        slots = np.floor(ticks / size - phases[arcs.argmax()] - arcs.max() / 2).astype(int)
        slots -= slots.min()
        shift = np.quantile(ticks - slots * size, 0.5, method="lower")
        shift = shift if ticks.dtype.kind == "f" else round(shift / unit) * int(unit)
        grids.append(even_timeline(first + shift * tick, slots, size, timeline.off_grid, unit))
    return min(grids, key=lambda grid: count_merged(grid.slots))


def read_step(step: Any, times: Array) -> Any:
    """A number for numbers, and a Timedelta or an offset of pandas for dates."""
    try:
        if times.dtype.kind != "M":
            size = float(step)
            if 0 < size < np.inf:
                return int(size) if size.is_integer() else size
        elif not isinstance(step, Real) and not str(step).replace(".", "").isdecimal():
            offset = pd.tseries.frequencies.to_offset(
                pd.Timedelta(step) if isinstance(step, np.timedelta64) else step
            )
            if offset.n > 0:
                is_fixed = isinstance(offset, pd.offsets.Tick | pd.offsets.Day)
                return pd.Timedelta(offset.nanos) if is_fixed else offset
    except (ValueError, TypeError):
        pass
    kind = "a length such as '15min', '1D' or 'MS'" if times.dtype.kind == "M" else "a number"
    raise ValueError(f"For these times, `step` must be {kind}, above zero. Got {step!r}.")


def is_within_day(step: Any) -> bool:
    return isinstance(step, pd.Timedelta) and bool(step % _DAY)


def round_to_step(times: Array, step: Any) -> Timeline:
    """Each time goes to the nearest multiple of the step or, for days and more, to its own one."""
    if isinstance(step, pd.offsets.BaseOffset):
        return _by_offset(times, step)
    if isinstance(step, pd.Timedelta):
        times = times.astype("datetime64[ns]") if step.nanoseconds else times
        origin, length = times.min().astype("datetime64[D]"), step.to_timedelta64()
        length = length.astype((times[:1] - origin).dtype)
    else:
        origin, length = 0, step
    check_fits(np.ptp(times) / length, f"A grid in steps of {step}", "Give a longer `step`.")
    nearest = is_within_day(step) or not isinstance(step, pd.Timedelta)
    slots = ((times - origin + (length / 2 if nearest else 0 * length)) // length).astype(np.int64)
    first = origin + slots.min() * length
    return even_timeline(first, slots - slots.min(), float(np.asarray(length).astype(float)), 0)


def _by_offset(times: Array, offset: pd.offsets.BaseOffset) -> Timeline:
    days = pd.DatetimeIndex(times).normalize()
    is_ending = bool(_ENDING.fullmatch(offset.rule_code.split("-")[0]))
    first = (offset.rollforward if is_ending else offset.rollback)(days.min())
    grid = pd.date_range(first, days.max() + offset, freq=offset)
    slots = grid.searchsorted(days) if is_ending else grid.searchsorted(days, "right") - 1

    def times_at(at: Array) -> Array:
        return pd.date_range(first, periods=at.max() + 1, freq=offset).to_numpy(times.dtype)[at]

    return Timeline(np.asarray(slots), times_at, f"the frequency {offset.freqstr!r}", 0)
