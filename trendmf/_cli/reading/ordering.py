"""Rows put in order of time, one for each step."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from trendmf._cli.options import ReadOptions, check_size
from trendmf._cli.reading.grid import Grid
from trendmf._cli.reading.index import Index
from trendmf._cli.reading.timeline import Timeline, fit_timeline
from trendmf._shared.types import Array

_MAX_SLOTS_PER_ROW = 10


def place_rows(index: Index, body: Grid, options: ReadOptions) -> Timeline:
    """Give each row its slot, or explain which flag would."""
    stamps, column = index.stamps, index.columns[0]

    def quote(row: int) -> str:
        return f"{' '.join(body.cells[row, index.columns])!r} ({body.name_row(row)})"

    timeline = _across_zones(stamps.local, stamps.utc)
    repeated = pd.Index(stamps.utc).duplicated()
    if repeated.any() and not options.duplicates:
        row = int(repeated.argmax())
        first = int((stamps.utc == stamps.utc[row]).argmax())
        hint = " Each series needs a column of its own." if repeated.mean() > 0.4 else ""
        raise ValueError(
            f"The timestamp {quote(row)} is a duplicate of {body.name_row(first)}. "
            f"Settle it with --duplicates mean, first or last.{hint}"
        )
    if options.uneven == "keep":
        return _as_they_come(stamps.utc, stamps.local, timeline)
    if timeline.stray is not None and not options.uneven:
        raise ValueError(
            f"The timestamps in {body.name_column(column)} are uneven: {quote(timeline.stray)} "
            f"is off the usual step of {timeline.step}. Use --uneven snap to round them to that "
            "step, or --uneven keep to take each row as one step."
        )
    if timeline.length > _MAX_SLOTS_PER_ROW * len(stamps.utc) and not options.uneven:
        order = np.argsort(timeline.slots)
        jump = int(np.diff(timeline.slots[order]).argmax())
        raise ValueError(
            f"The timestamps jump from {quote(order[jump])} to {quote(order[jump + 1])}, which "
            "leaves mostly gaps. Use --uneven snap if that is so, or --uneven keep to take each "
            "row as one step."
        )
    check_size(timeline.length * body.cells.shape[1], "With its skipped timestamps, the table")
    return timeline


def _across_zones(local: Array, utc: Array) -> Timeline:
    """Hourly data is regular in UTC when summer time begins, and daily data by the clock."""
    timeline = fit_timeline(local)
    offsets = local - utc
    if not np.ptp(offsets) or (
        timeline.stray is None
        and "hour" not in timeline.step
        and np.diff(np.unique(local)).min() >= np.timedelta64(1, "D")
    ):
        return timeline
    return fit_timeline(utc + offsets[utc.argmax()])


def _as_they_come(utc: Array, local: Array, timeline: Timeline) -> Timeline:
    _, first, slots = np.unique(utc, return_index=True, return_inverse=True)
    known = local[first]

    def times_at(at: Array) -> Array:
        later = timeline.times_at(timeline.length + np.maximum(at - len(known), 0))
        return np.where(at < len(known), known[np.minimum(at, len(known) - 1)], later)

    return Timeline(slots, times_at, "one row")


def gather(values: Array, timeline: Timeline, how: str | None, say: Callable[[str], None]) -> Array:
    """Move the rows of `values` to their slots; return one series a row."""
    slots = timeline.slots
    if shared := len(slots) - len(np.unique(slots)):
        merged = pd.DataFrame(values).groupby(slots).agg(how or "mean")
        values, slots = merged.to_numpy(), merged.index.to_numpy()
        say(f"Merged {shared:,} rows into others of the same time, taking the {how or 'mean'}.")
    if skipped := timeline.length - len(slots):
        say(f"Added {skipped:,} skipped timestamps as gaps.")
    series = np.full((values.shape[1], timeline.length), np.nan)
    series[:, slots] = values.T
    return series
