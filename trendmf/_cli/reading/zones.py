"""Timestamps whose offset from UTC changes, as it does for summer time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from trendmf._cli.reading.dates import Stamps
from trendmf._cli.reading.kinds import CLOCK, STAMP
from trendmf._cli.reading.timeline import Timeline, fit_timeline
from trendmf._core.types import Array


def fit_across_zones(stamps: Stamps) -> Timeline:
    """Hourly data is regular in UTC when summer time begins, and daily data by the clock."""
    timeline = fit_timeline(stamps.local)
    offsets = stamps.local - stamps.utc
    if not np.ptp(offsets) or (
        timeline.stray is None
        and "hour" not in timeline.step
        and np.diff(np.unique(stamps.local)).min() >= np.timedelta64(1, "D")
    ):
        return timeline
    return replace(fit_timeline(stamps.utc + offsets[stamps.utc.argmax()]), in_last_zone=True)


def local_times(stamps: Stamps, timeline: Timeline, at: Array) -> Array:
    """What the clock showed at these slots."""
    times = timeline.times_at(at)
    if not timeline.in_last_zone:
        return times
    offsets = stamps.local - stamps.utc
    return times + offsets[_nearest_rows(timeline, at)] - offsets[stamps.utc.argmax()]


def write_times(stamps: Stamps, timeline: Timeline, at: Array, cells: Array) -> list[list[str]]:
    """Label these slots, each with the zone that the nearest row has in `cells`."""
    labels = stamps.write(local_times(stamps, timeline, at))
    if np.ptp(stamps.local - stamps.utc):
        for label, row in zip(labels, _nearest_rows(timeline, at), strict=True):
            label[-1] = label[-1].removesuffix(_zone(label[-1])) + _zone(cells[row])
    return labels


def _nearest_rows(timeline: Timeline, at: Array) -> Array:
    known, rows = np.unique(timeline.times_at(timeline.slots), return_index=True)
    return rows[pd.Index(known).get_indexer(pd.Index(timeline.times_at(at)), method="nearest")]


def _zone(cell: str) -> str:
    match = STAMP.fullmatch(cell) or CLOCK.fullmatch(cell)
    return (match["zone"] or "") if match else ""
