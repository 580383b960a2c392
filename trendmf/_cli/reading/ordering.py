"""Rows put in order of time, one for each step."""

import warnings

import numpy as np
import pandas as pd

from trendmf._cli.options import ReadOptions, Say, check_size
from trendmf._cli.reading.grid import Grid
from trendmf._cli.reading.index import Index
from trendmf._cli.reading.timeline import Timeline
from trendmf._cli.reading.zones import fit_across_zones
from trendmf._core.types import Array

_MAX_SLOTS_PER_ROW = 10
_DOUBTFUL_SHARE_OF_GAPS = 0.25


def place_rows(index: Index, body: Grid, options: ReadOptions) -> Timeline:
    """Give each row its slot, or explain which flag would."""
    stamps, column = index.stamps, index.columns[0]

    def quote(row: int) -> str:
        return f"{' '.join(body.cells[row, index.columns])!r} ({body.name_row(row)})"

    timeline = fit_across_zones(stamps)
    repeated = pd.Index(stamps.utc).duplicated()
    apart = bool(repeated.any() and not options.duplicates)
    if options.uneven == "keep":
        slots = _one_each(stamps.utc) if apart else np.unique(stamps.utc, return_inverse=True)[1]
        return _as_they_come(slots, stamps.local, timeline)
    if apart:
        row = int(repeated.argmax())
        first = int((stamps.utc == stamps.utc[row]).argmax())
        cause = (
            "Many repeat. If they belong to different series, give each series a column of its "
            "own. If the rows follow one another"
            if repeated.mean() > 0.4
            else "If the clock was put back, as when summer time ends"
        )
        raise ValueError(
            f"The timestamp {quote(row)} is a duplicate of {body.name_row(first)}. {cause}, "
            "--uneven keep takes each row as one step. If it is one time measured twice, "
            "merge the rows with --duplicates mean, first or last."
        )
    if timeline.stray is not None and not options.uneven:
        raise ValueError(
            f"The timestamps in {body.name_column(column)} are uneven: {quote(timeline.stray)} "
            f"is off the usual step of {timeline.step}. Use --uneven snap to round them to that "
            "step, or --uneven keep to take each row as one step."
        )
    order = np.argsort(timeline.slots)
    jump = int(np.diff(timeline.slots[order], append=0).argmax())
    longest = " to ".join(map(quote, order[jump : jump + 2]))
    if timeline.length > _MAX_SLOTS_PER_ROW * len(stamps.utc) and not options.uneven:
        raise ValueError(
            f"The timestamps jump from {longest}, which leaves mostly gaps. Use --uneven snap if "
            "that is so, or --uneven keep to take each row as one step."
        )
    check_size(timeline.length * body.cells.shape[1], "With its skipped timestamps, the table")
    invented = 1 - len(np.unique(timeline.slots)) / timeline.length
    if invented > _DOUBTFUL_SHARE_OF_GAPS:
        warnings.warn(
            f"In steps of {timeline.step}, {invented:.0%} of the timestamps are not in the file "
            f"and were added as gaps, as from {longest}. If nothing is missing there, "
            "--uneven keep takes each row as one step.",
            stacklevel=2,
        )
    return timeline


def _one_each(times: Array) -> Array:
    """A slot for each row, though some share a time."""
    order = np.arange(len(times))[:: -1 if times[-1] < times[0] else 1]
    setback = (np.maximum.accumulate(times[order]) - times[order]).max()
    # Sorting would shuffle the two passes through the hour by which a clock was put back.
    if times.dtype.kind != "M" or setback >= np.timedelta64(1, "h"):
        order = order[np.argsort(times[order], kind="stable")]
    return np.argsort(order)


def _as_they_come(slots: Array, local: Array, timeline: Timeline) -> Timeline:
    known = local[np.unique(slots, return_index=True)[1]]

    def times_at(at: Array) -> Array:
        later = timeline.times_at(timeline.length + np.maximum(at - len(known), 0))
        return np.where(at < len(known), known[np.minimum(at, len(known) - 1)], later)

    return Timeline(slots, times_at, "one row")


def gather(values: Array, timeline: Timeline, how: str | None, say: Say) -> Array:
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
