"""Spikes that recur too steadily to be faults, although they follow no known period."""

import numpy as np
from scipy import special

from trendmf._core.types import Array

# The chance that unrelated spikes pass for an event or a rhythm.
COINCIDENCE = 1e-3


def recurs(sizes: Array) -> Array:
    """The spikes that come at a steady rhythm and with a like size, as heartbeats do."""
    regular = np.zeros(sizes.shape, dtype=bool)
    for heights in (sizes, -sizes):
        raised = heights > 0.5
        starts = raised.copy()
        starts[:, 1:] &= ~raised[:, :-1]
        for row in np.flatnonzero((starts.sum(axis=1) >= 3) & (heights > 1).any(axis=1)):
            times = np.flatnonzero(starts[row])
            peaks = np.maximum.reduceat(heights[row], times)
            on_beat = _on_beat(times, peaks, sizes.shape[1])
            regular[row] |= raised[row] & on_beat[np.cumsum(starts[row]) - 1]
    return regular


def _on_beat(times: Array, peaks: Array, n_timestamps: int) -> Array:
    typical = np.median(peaks[peaks > 1])
    alike = (peaks > typical / 2) & (peaks < 2 * typical)
    return alike & (keeps_time(times[alike]) or _fills_record(times[alike], n_timestamps))


def _fills_record(times: Array, n_timestamps: int) -> bool:
    """Three times show a rhythm only if it is exact to a step, and leaves no room for a fourth."""
    if len(times) != 3:
        return False
    first, one, other, last = np.diff([-1, *times, n_timestamps])
    return bool(abs(one - other) <= 1 and max(first, last) <= max(one, other))


def keeps_time(times: Array) -> bool:
    """Whether most intervals between the `times` are equal, beyond what chance would give."""
    if len(times) < 4:
        return False
    intervals = np.diff(times)
    errors = np.abs(intervals / np.median(intervals) - 1)
    # A calendar keeps time better than a heart. Between random spikes, the chance of an
    # interval within a share e of the median is e log 2.
    for tolerance in (0.02, 0.2):
        hits = np.count_nonzero(errors <= tolerance)
        chance = special.bdtrc(max(hits - 2, -1), len(errors) - 1, tolerance * np.log(2))
        if 2 * hits > len(errors) and chance < COINCIDENCE:
            return True
    return False
