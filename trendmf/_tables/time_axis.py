"""The rows of a table placed in time: on a regular axis if they lie on one, or else as they are."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timezone, tzinfo
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from trendmf._core.caller import warn
from trendmf._core.memory import check_fits
from trendmf._core.types import Array
from trendmf._tables.options import ReadOptions
from trendmf._tables.rounding import is_within_day, read_step, round_to_step, snap
from trendmf._tables.timeline import (
    Stamps,
    Timeline,
    distinct_sorted,
    even_timeline,
    fit_timeline,
    resolution,
    ticks_of,
)

_MAX_SLOTS_PER_TIME = 10
_NOTABLE_SHARE_OF_GAPS = 0.25
_FEW_STRAYS = 0.05
# A grid of this length is fitted in seconds, however empty it is.
_QUICK_LENGTH = 20_000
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

    @cached_property
    def timeline(self) -> Timeline:
        """The grid that fits all the times best."""
        return _fit(self.stamps, None)


@dataclass(frozen=True)
class Uneven:
    """Times that are taken as they are. A slot then counts the times of a series, or of all."""

    times: Array  # of each row
    are_shared: bool
    # The same as a picture shows them, and as an index holds them.
    shown: Array
    index: Callable[[], pd.Index]
    # The axis of a job that needs a grid. It raises the error that names the remedy if none fits.
    grid: Callable[[], "TimeAxis"]
    # The grid that `step` wants the answer on, and its timestamps on the clock of `times`.
    wanted: "tuple[TimeAxis, Array] | None" = None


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
    uneven: Uneven | None = None


def place_rows(times: Times, groups: Array | None, hint: str, options: ReadOptions) -> TimeAxis:
    """Give each row its slot, or say which argument would.

    `groups` numbers the series of a long table. For a wide one, `hint` names a column that might
    make it long: taking the rows as they come would then join its series end to end.
    """
    if options.step is not None:
        return _with_step(times, groups, options)
    timeline, is_sparse = times.timeline, False
    if options.absent is not None:
        timeline = _finest(times.stamps.local, timeline)
    elif groups is not None:
        timeline, is_sparse = _fit_series(times, groups, snaps=bool(options.uneven))
    if options.uneven == "keep":
        return _as_they_come(times, timeline, groups, merge=bool(options.duplicates))
    if options.uneven and timeline.off_grid is not None:
        timeline = snap(_clock(times, timeline), timeline, partial(_count_merged, times, groups))
    grid = partial(_on_grid, times, timeline, groups, hint, options)
    if options.uneven or options.absent is not None:
        return grid()
    jumps = np.diff(distinct_sorted(timeline.slots))
    if timeline.length > _MAX_SLOTS_PER_TIME * (len(jumps) + 1):
        # One long jump is a wrong date rather than a way of sampling.
        is_sparse = is_sparse or 2 * jumps.max() < timeline.length
    if timeline.off_grid is None and not is_sparse:
        return grid()
    _warn_of_strays(times, timeline)
    return _as_they_are(times, timeline, groups, grid)


def _fit_series(times: Times, groups: Array, snaps: bool) -> tuple[Timeline, bool]:
    """The grid of the series with most rows, and whether even they leave it nearly empty."""
    timeline, counts = times.timeline, np.bincount(groups)
    longest, is_sparse = counts.argmax(), False
    if not snaps and 2 * counts.max() <= timeline.length and counts.max() > 1:
        rows = counts[groups] == counts.max()
        order = np.lexsort((timeline.slots[times.codes[rows]], groups[rows]))
        slots = timeline.slots[times.codes[rows]][order].reshape(-1, counts.max())
        is_sparse = np.ptp(slots, axis=1).mean() > _MAX_SLOTS_PER_TIME * (counts.max() - 1)
        # Of equally long series the finest counts, so that the order of the rows does not.
        finest = np.lexsort((np.ptp(slots, axis=1), np.diff(slots).min(axis=1)))[0]
        longest = np.flatnonzero(counts == counts.max())[finest]
    reference = times.codes[groups == longest]
    jumps = np.diff(distinct_sorted(timeline.slots[reference]))
    is_coarser = len(jumps) > 1 and np.median(jumps) > 1
    if is_coarser and (timeline.off_grid is not None or jumps.min() > 1):
        # Series that are read at different moments share a step, but not its multiples.
        timeline = _fit(times.stamps, reference)
    return timeline, bool(is_sparse)


def _finest(local: Array, timeline: Timeline) -> Timeline:
    """A ledger skips so many days that its usual jump need not be its step."""
    ticks = ticks_of(local)
    if timeline.off_grid is None or not (unit := resolution(ticks)):
        return timeline
    if local.dtype.kind == "M" and np.ptp(local - local.astype("datetime64[D]")):
        return timeline
    return even_timeline(local.min(), np.rint(ticks / unit).astype(int), unit)


def _count_merged(times: Times, groups: Array | None, slots: Array) -> int:
    positions = slots[times.codes] + (0 if groups is None else groups * (slots.max() + 1))
    return len(positions) - len(pd.unique(positions))


def _on_grid(
    times: Times, timeline: Timeline, groups: Array | None, hint: str, options: ReadOptions
) -> TimeAxis:
    keep = hint or "`uneven='keep'` takes the times as they come, one step each."
    if timeline.off_grid is not None and not options.uneven and options.step is None:
        other = f"{hint} If not, " if hint else f"{keep} Or "
        if groups is not None and times.instants.max() >= 1.5 * timeline.length:
            # Kept apart, the times of each series would be gaps in all the others.
            other = "The series were read at different moments: "
        raise ValueError(
            f"The timestamps are uneven: {_quote(times, timeline.off_grid)} is off the usual step "
            f"of {timeline.step}. This needs a grid, so give its `step`. {other}`uneven='snap'` "
            f"rounds them to the usual step.{_ledger_advice(times)}"
        )
    used, first = np.unique(timeline.slots, return_index=True)
    skipped = 1 - len(used) / timeline.length
    if skipped > _NOTABLE_SHARE_OF_GAPS:
        jump = int(np.diff(used).argmax())
        span = " to ".join(_quote(times, code) for code in first[jump : jump + 2])
        accepted = options.uneven or options.absent is not None or options.step is not None
        is_vast = timeline.length > max(_MAX_SLOTS_PER_TIME**2 * len(used), _QUICK_LENGTH)
        if is_vast or (timeline.length > _MAX_SLOTS_PER_TIME * len(used) and not accepted):
            other = "give a longer `step`" if is_vast else "accept the gaps with `uneven='snap'`"
            raise ValueError(
                f"The timestamps jump from {span}, which leaves mostly gaps. Correct them, or "
                f"{other}. {keep}"
            )
        if options.absent is None:
            warn(
                f"In steps of {timeline.step}, {skipped:.0%} of the timestamps are not in the "
                f"table and were added as gaps, as from {span}. {keep}{_ledger_advice(times)}"
            )
    return _axis(times, timeline, timeline.slots[times.codes])


def _ledger_advice(times: Times) -> str:
    local = times.stamps.local
    is_daily = local.dtype.kind == "M" and (local == local.astype("datetime64[D]")).all()
    return " If a day without a row means zero, give `absent=0`." if is_daily else ""


def _quote(times: Times, code: int) -> str:
    return times.quote(int((times.codes == code).argmax()))


def _warn_of_strays(times: Times, timeline: Timeline) -> None:
    """Point out the few times that keep a table off its grid, and one jump that dwarfs the rest."""
    clock = _clock(times, timeline)
    distinct, first = np.unique(clock, return_index=True)
    jumps, slots = np.diff(distinct), timeline.slots[first]
    if len(jumps) > _MAX_SLOTS_PER_TIME and jumps.max() / np.ptp(distinct) > 0.9:
        span = " to ".join(_quote(times, code) for code in first[jumps.argmax() :][:2])
        warn(f"The timestamps jump from {span}, over most of their span. Check these two.")
    elif timeline.off_grid is not None and timeline.length < 2 * len(distinct):
        offsets = pd.Series(distinct - timeline.times_at(slots))
        if offsets.value_counts(normalize=True).iloc[0] > 1 - _FEW_STRAYS:
            warn(
                f"{_quote(times, timeline.off_grid)} is off the usual step of {timeline.step}, so "
                "the times were taken as they are and no row is added. `uneven='snap'` rounds "
                "them to that step."
            )


def _with_step(times: Times, groups: Array | None, options: ReadOptions) -> TimeAxis:
    """The times as they are, with the grid that the answer is wanted on."""
    step = read_step(options.step, times.stamps.local)
    own = replace(times.timeline, in_last_zone=times.stamps.zoned and is_within_day(step))
    timeline = replace(round_to_step(_clock(times, own), step), in_last_zone=own.in_last_zone)
    if own.off_grid is None and np.array_equal(own.slots, timeline.slots):
        return _on_grid(times, times.timeline, groups, "", options)
    times = _able_to_write(times, timeline)
    grid = partial(_on_grid, times, timeline, groups, "", options)
    if options.absent is not None:
        return grid()
    n_series = 1 if groups is None else groups.max() + 1
    check_fits(10 * n_series * timeline.length, f"A grid of {step}", "Give a longer `step`.")
    layout = _axis(times, timeline, timeline.slots[times.codes])
    wanted = timeline.times_at(np.arange(timeline.length))
    return _as_they_are(times, own, groups, grid, (layout, wanted))


def _able_to_write(times: Times, timeline: Timeline) -> Times:
    """Labels such as 2024-03 cannot tell the days of a finer grid apart, so dates replace them."""
    first = timeline.times_at(np.arange(_MAX_SLOTS_PER_TIME))
    if len(set(zip(*times.cells_at(first, np.zeros(len(first), int)), strict=True))) == len(first):
        return times
    if len(times.columns) > 1:
        raise ValueError("`step` is finer than the columns of time. Join them into one of dates.")
    return replace(times, cells_at=lambda at, nearest: [at])


def _as_they_are(
    times: Times,
    timeline: Timeline,
    groups: Array | None,
    grid: Callable[[], TimeAxis],
    wanted: tuple[TimeAxis, Array] | None = None,
) -> TimeAxis:
    """Series share their slots only if that leaves the longest of them at least half full."""
    clock = _clock(times, timeline)[times.codes]
    are_shared = groups is None or times.instants.max() < 2 * np.bincount(groups).max()
    axis = _as_they_come(times, timeline, groups, merge=True)
    origin = times.stamps.origin
    shown = times.stamps.local[times.codes] if origin is None else clock - origin
    uneven = Uneven(clock, are_shared, shown, partial(axis.index_at, axis.slots), grid, wanted)
    slots = axis.slots
    if not are_shared:
        slots = pd.Series(slots).groupby(groups).rank(method="dense").to_numpy(int) - 1
    return replace(axis, slots=slots, length=int(slots.max()) + 1, step=None, uneven=uneven)


def _clock(times: Times, timeline: Timeline) -> Array:
    """The stamps on the clock that the timeline goes by."""
    stamps = times.stamps
    return stamps.utc + _last_offset(stamps) if timeline.in_last_zone else stamps.local


def _fit(stamps: Stamps, reference: Array | None) -> Timeline:
    """Hourly data is regular in UTC when summer time begins, and daily data by the clock."""
    timeline = fit_timeline(stamps.local, reference)
    if not stamps.zoned:
        return timeline
    by_clock = timeline.off_grid is None
    if by_clock and (
        timeline.size is None or (np.diff(distinct_sorted(stamps.local)) >= _DAY).all()
    ):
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
    known = _clock(times, timeline)[times.codes][np.unique(slots, return_index=True)[1]]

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
