"""The rows of a table placed on a regular axis of time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timezone, tzinfo
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from trendmf._core.caller import warn
from trendmf._core.types import Array
from trendmf._tables.options import ReadOptions
from trendmf._tables.timeline import Stamps, Timeline, fit_timeline

_MAX_SLOTS_PER_TIME = 10
_NOTABLE_SHARE_OF_GAPS = 0.25
_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Times:
    """The time of each row of a table: row i is at `stamps[codes[i]]`."""

    columns: list[int]
    stamps: Stamps
    codes: Array
    # A row's time and place, for a message.
    quote: Callable[[int], str]
    # What the columns hold at other local times, given also the nearest stamp to each.
    cells_at: Callable[[Array, Array], list[Any]]
    # Whether the stamps are known to be different instants.
    are_distinct: bool = False

    @cached_property
    def instants(self) -> Array:
        """A number for each row, which is the same for the rows of one instant."""
        return self.codes if self.are_distinct else pd.factorize(self.stamps.utc)[0][self.codes]


@dataclass(frozen=True)
class TimeAxis:
    """The slot of each row, and the times of any slots, those of a forecast included."""

    columns: list[int]
    slots: Array
    length: int
    # Dates by the local clock, durations or numbers: what a picture shows.
    times_at: Callable[[Array], Array]
    # The same with their time zone.
    index_at: Callable[[Array], pd.Index]
    # What each column of time holds.
    cells_at: Callable[[Array], list[Any]]
    step: str | None = None
    # Whether rows were moved to the nearest slot, so that their own times no longer hold.
    rounded: bool = False


def place_rows(times: Times, groups: Array | None, hint: str, options: ReadOptions) -> TimeAxis:
    """Give each row its slot, or say which argument would.

    `groups` numbers the series of a long table. For a wide one, `hint` names a column that might
    make it long: taking the rows as they come would then join its series end to end.
    """
    stamps, codes = times.stamps, times.codes
    timeline = _fit(stamps, None)
    if groups is not None:
        longest = codes[groups == np.bincount(groups).argmax()]
        jumps = np.diff(np.unique(timeline.slots[longest]))
        if len(jumps) > 1 and (timeline.off_grid is not None or jumps.min() > 1):
            # Series that are read at different moments share a step, but not its multiples.
            timeline = _fit(stamps, longest) if np.median(jumps) > 1 else timeline
    if options.uneven == "keep":
        return _as_they_come(times, timeline, groups, merge=bool(options.duplicates))
    keep = hint or "`uneven='keep'` takes the times as they come, one step each."
    if timeline.off_grid is not None and not options.uneven:
        row = int((codes == timeline.off_grid).argmax())
        other = f"{hint} If not, " if hint else f"{keep} Or "
        if groups is not None and times.instants.max() >= 1.5 * timeline.length:
            # Kept apart, the times of each series would be gaps in all the others.
            other = "The series were read at different moments: "
        raise ValueError(
            f"The timestamps are uneven: {times.quote(row)} is off the usual step of "
            f"{timeline.step}. {other}`uneven='snap'` rounds them to that step."
        )
    used, first = np.unique(timeline.slots, return_index=True)
    skipped = 1 - len(used) / timeline.length
    if skipped > _NOTABLE_SHARE_OF_GAPS:
        jump = int(np.diff(used).argmax())
        span = " to ".join(times.quote(int((codes == c).argmax())) for c in first[jump : jump + 2])
        if timeline.length > _MAX_SLOTS_PER_TIME * len(used) and not options.uneven:
            raise ValueError(
                f"The timestamps jump from {span}, which leaves mostly gaps. Correct them, or "
                f"accept the gaps with `uneven='snap'`. {keep}"
            )
        warn(
            f"In steps of {timeline.step}, {skipped:.0%} of the timestamps are not in the table "
            f"and were added as gaps, as from {span}. {keep}"
        )
    return _axis(times, timeline, timeline.slots[codes])


def _fit(stamps: Stamps, reference: Array | None) -> Timeline:
    """Hourly data is regular in UTC when summer time begins, and daily data by the clock."""
    timeline = fit_timeline(stamps.local, reference)
    if not stamps.zoned:
        return timeline
    by_clock = timeline.off_grid is None
    if by_clock and (np.diff(np.unique(stamps.local)) >= _DAY).all():
        return timeline
    in_utc = fit_timeline(stamps.utc + _last_offset(stamps), reference)
    if in_utc.off_grid is not None:
        timeline = timeline if by_clock else fit_timeline(_as_scheduled(stamps), reference)
        if timeline.off_grid is None:
            return timeline
    return replace(in_utc, in_last_zone=True)


def _as_scheduled(stamps: Stamps) -> Array:
    """Local times, with midnight for the 01:00 of a day that began when the clocks jumped."""
    days = stamps.local.astype("datetime64[D]")
    return np.where(stamps.local - days == np.ptp(stamps.local - stamps.utc), days, stamps.local)


def in_zone(local: pd.DatetimeIndex, zone: tzinfo | None) -> pd.DatetimeIndex:
    """The first instant at which the clocks of a zone show each time, or have passed it."""
    return local.tz_localize(zone, ambiguous=np.ones(len(local), bool), nonexistent="shift_forward")


def _last_offset(stamps: Stamps) -> Any:
    last = stamps.utc.argmax()
    return stamps.local[last] - stamps.utc[last]


def _axis(times: Times, timeline: Timeline, slots: Array) -> TimeAxis:
    stamps = times.stamps
    offsets = stamps.local - stamps.utc

    def nearest(at: Array) -> Array:
        known, first = np.unique(timeline.times_at(timeline.slots), return_index=True)
        return first[pd.Index(known).get_indexer(pd.Index(timeline.times_at(at)), method="nearest")]

    def local_at(at: Array) -> Array:
        shift = offsets[nearest(at)] - _last_offset(stamps) if timeline.in_last_zone else None
        return timeline.times_at(at) if shift is None else timeline.times_at(at) + shift

    def times_at(at: Array) -> Array:
        return local_at(at) if stamps.origin is None else local_at(at) - stamps.origin

    def index_at(at: Array) -> pd.Index:
        if not stamps.zoned or stamps.origin is not None:
            return pd.Index(times_at(at))
        if stamps.zone is not None:
            return cells_at(at)[0]
        index = pd.DatetimeIndex(timeline.times_at(at))
        if not timeline.in_last_zone and np.ptp(offsets):
            return index  # No fixed offset keeps these days at one time of day.
        return index.tz_localize(timezone(pd.Timedelta(_last_offset(stamps))))

    def cells_at(at: Array) -> list[Any]:
        if stamps.zone is None:
            return times.cells_at(local_at(at), nearest(at))
        index = pd.DatetimeIndex(timeline.times_at(at))
        if timeline.in_last_zone:
            return [(index - _last_offset(stamps)).tz_localize("UTC").tz_convert(stamps.zone)]
        return [in_zone(index, stamps.zone)]

    length, rounded = int(slots.max()) + 1, timeline.off_grid is not None
    return TimeAxis(
        times.columns, slots, length, times_at, index_at, cells_at, timeline.step, rounded
    )


def _as_they_come(times: Times, timeline: Timeline, groups: Array | None, merge: bool) -> TimeAxis:
    """One step for each time, and another for each repeat of it unless repeats are merged."""
    utc = times.stamps.utc[times.codes]
    if merge:
        slots = np.unique(utc, return_inverse=True)[1]
    elif groups is None:
        slots = _one_each(utc)
    else:
        slots = _one_each_in_groups(utc, groups)
    stamps = times.stamps.take(times.codes)
    shown = stamps.utc + _last_offset(stamps) if timeline.in_last_zone else stamps.local
    known = shown[np.unique(slots, return_index=True)[1]]

    def times_at(at: Array) -> Array:
        later = timeline.times_at(timeline.length + np.maximum(at - len(known), 0))
        return np.where(at < len(known), known[np.minimum(at, len(known) - 1)], later)

    def cells_at(local: Array, nearest: Array) -> list[Any]:
        return times.cells_at(local, times.codes[nearest])

    steps = Timeline(slots, times_at, "one row", in_last_zone=timeline.in_last_zone)
    return _axis(replace(times, stamps=stamps, cells_at=cells_at), steps, slots)


def _one_each(times: Array) -> Array:
    """A slot for each row, though some share a time."""
    order = np.arange(len(times))[:: -1 if times[-1] < times[0] else 1]
    setback = (np.maximum.accumulate(times[order]) - times[order]).max()
    # Sorting would shuffle the two passes through the hour by which a clock was put back.
    clock_change = times.dtype.kind == "M" and setback < np.timedelta64(1, "h")
    if not (clock_change and pd.Index(times).has_duplicates):
        order = order[np.argsort(times[order], kind="stable")]
    return np.argsort(order)


def _one_each_in_groups(times: Array, groups: Array) -> Array:
    """The same for a long table, whose series share the first slot of a time, and the second."""
    rows = pd.DataFrame({"time": times, "group": groups})
    rows["repeat"] = rows.groupby(["time", "group"]).cumcount()
    # Within an hour that a clock repeats, the whole first pass comes before the second.
    rows["hour"] = times.astype("datetime64[h]") if times.dtype.kind == "M" else times
    return rows.groupby(["hour", "repeat", "time"]).ngroup().to_numpy()
