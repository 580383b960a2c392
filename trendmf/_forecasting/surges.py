"""One-off events, such as weeks of panic buying, which a seasonal model would replay.

A timestamp of the panel's mean is compared with the same phase of up to two cycles on either side,
less the change of level between them. A surge is a run that departs from all of these in one
direction, and that has ended. With a single cycle to compare, it is the one of the two that stands
farther from its own surroundings. Each series is then judged in the same way within those runs.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from trendmf._core.types import Array
from trendmf._forecasting.history import is_intermittent
from trendmf._statistics.effects import Link
from trendmf._statistics.interpolation import interpolate_gaps
from trendmf._statistics.pooling import MAD_TO_DEVIATION, row_quantiles

# In standard deviations of the change over a cycle: the peak of a surge, and its edges.
_PEAK, _EDGE = 5.0, 1.5
# A cycle of fewer steps, or of fewer shorter cycles, has no room for a level around an event.
_SHORTEST_CYCLE = 12


def find_surges(X: Array, periods: Sequence[float]) -> Array:
    """Mark the entries of the surges. In a series that is often 0, any sale would pass for one."""
    n, period = X.shape[1], max(periods, default=0)
    dense, surges = ~is_intermittent(X), np.zeros(X.shape, bool)
    shorter = round(max([1, *periods[:-1]]))
    if not (_SHORTEST_CYCLE * shorter <= period < n - 1 and dense.any()):
        return surges
    Y = Link.of(X[dense]).transform(X[dense])
    Y = interpolate_gaps(Y - row_quantiles(Y, [0.5])[0])
    # Shorter seasons are averaged out, since they need not be in step with the longest.
    Y = ndimage.uniform_filter1d(Y, shorter)
    excess = _excess(Y.mean(axis=0), period)
    runs = ndimage.label(np.abs(excess) > _EDGE)[0]
    found = np.setdiff1d(runs[np.abs(excess) > _PEAK], runs[-1])
    for row, series in zip(np.flatnonzero(dense), Y if len(found) else [], strict=False):
        own = ndimage.mean(np.sign(excess) * _excess(series, period), runs, found)
        surges[row] = np.isin(runs, found[own > _EDGE])
    return surges


def _excess(series: Array, period: float) -> Array:
    """The least departure from the other cycles, if all have one sign."""
    n, width = len(series), 2 * round(period / 3) + 1
    lags = [round(k * period) for k in (1, 2) if k * period < n - 1]
    standing = _less_median(series, width)
    departures, rivals = np.full((2, 2 * len(lags), n), np.nan)
    for k, lag in enumerate(lags):
        change = _less_median(series[lag:] - series[:-lag], width)
        departures[2 * k, lag:], departures[2 * k + 1, :-lag] = change, -change
        rivals[2 * k, lag:], rivals[2 * k + 1, :-lag] = standing[:-lag], standing[lag:]
    deviation = MAD_TO_DEVIATION * np.nanmedian(np.abs(departures[0])) + 1e-6
    least = np.nan_to_num(
        np.fmin.reduce(departures).clip(0) + np.fmax.reduce(departures).clip(max=0)
    )
    alone = np.sum(~np.isnan(departures), axis=0) == 1
    return least / deviation * ~(alone & (np.abs(standing) <= np.fmax.reduce(np.abs(rivals))))


def _less_median(series: Array, width: int) -> Array:
    return series - ndimage.median_filter(series, min(width, len(series)), mode="mirror")
