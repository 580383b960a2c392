"""Gaps at the ends of a series, where a fill is a forecast."""

import numpy as np

from trendmf._core.caller import warn
from trendmf._core.types import Array
from trendmf._ssa.automatic.random_walks import (
    MIN_TRIAL,
    continue_walks,
    find_failing_trends,
    find_walks,
    split_walks,
)
from trendmf._ssa.filling.first_guess import extents
from trendmf._ssa.paper.reconstruct import reconstruct_signal
from trendmf._ssa.settings import Settings


def hold_ends(settings: Settings, series: Array, filters: Array, gaps: Array) -> Array:
    """The filled series, with each trend that has no recurrence held level in its end gaps."""
    trajectory = settings.embed(series)
    signal = reconstruct_signal(trajectory, filters)
    is_walk = find_walks(trajectory, filters, signal)
    _, trends = split_walks(trajectory, filters, signal, np.ones_like(is_walk))
    filters = np.broadcast_to(filters, (len(series), *filters.shape[1:]))
    held = series.copy()
    # A gap at the start is a forecast of the reversed series.
    for time in (np.s_[:, :], np.s_[:, ::-1]):
        for row, (start, stop) in enumerate(extents(gaps[time])):
            horizon, known = gaps.shape[1] - stop, np.s_[row : row + 1, start:stop]
            if not horizon or stop - start < 2:
                continue
            seen = series[time][known], filters[[row]], signal[time][known], ~is_walk[[row]]
            if is_walk[row] or (horizon >= MIN_TRIAL and find_failing_trends(settings, *seen)[0]):
                trend = continue_walks(trends[time][known], horizon, is_walk[[row]])[0]
                held[time][row, stop:] += trend - trends[time][row, stop:]
    return held


def warn_of_growth(series: Array, filled: Array) -> None:
    """Warn if the fill of an end goes twice as far as a line across the observed range would."""
    gaps = np.isnan(series)
    rows = np.flatnonzero((gaps[:, 0] | gaps[:, -1]) & ~gaps.all(axis=1))
    reach = np.nanmax(series[rows], axis=1) - np.nanmin(series[rows], axis=1)
    reach *= series.shape[1] / np.diff(extents(gaps[rows]))[:, 0]
    if count := np.sum(np.ptp(filled[rows], axis=1) > 2 * reach + 1e-12):
        warn(
            f"The fill at an end of {count} series grows far beyond what was observed. "
            "Unless that is expected, leave out those timestamps."
        )
