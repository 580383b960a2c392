"""One-off events, such as weeks of panic buying, which a seasonal model would replay.

A timestamp of the panel's mean is compared with the same phase of up to two cycles on either side,
less the change of level between them. A surge is a run that departs from all of these in one
direction, and that has ended. With a single cycle to compare, it is the one of the two that stands
farther from its own surroundings.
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
# A shorter cycle has no room for an ordinary level around an event.
_SHORTEST_CYCLE = 12


def find_surges(X: Array, periods: Sequence[float]) -> Array:
    """Mark the entries of the surges. In a series that is often 0, any sale would pass for one."""
    n, period = X.shape[1], max(periods, default=0)
    dense = ~is_intermittent(X)
    if not (_SHORTEST_CYCLE <= period < n - 1 and dense.any()):
        return np.zeros(X.shape, bool)
    Y = Link.of(X[dense]).transform(X[dense])
    mean = interpolate_gaps(Y - row_quantiles(Y, [0.5])[0]).mean(axis=0)
    # Shorter seasons are averaged out, since they need not be in step with the longest.
    mean = ndimage.uniform_filter1d(mean, round(max([1, *periods[:-1]])))
    width, lags = (
        2 * round(period / 3) + 1,
        [round(k * period) for k in (1, 2) if k * period < n - 1],
    )
    standing = np.abs(_less_median(mean, width))
    departures, rivals = np.full((2, 2 * len(lags), n), np.nan)
    for k, lag in enumerate(lags):
        change = _less_median(mean[lag:] - mean[:-lag], width)
        departures[2 * k, lag:], departures[2 * k + 1, :-lag] = change, -change
        rivals[2 * k, lag:], rivals[2 * k + 1, :-lag] = standing[:-lag], standing[lag:]
    deviation = MAD_TO_DEVIATION * np.nanmedian(np.abs(departures[0])) + 1e-6
    excess = np.fmax(np.fmin.reduce(departures), -np.fmax.reduce(departures)) / deviation
    alone = np.sum(~np.isnan(departures), axis=0) == 1
    runs = ndimage.label(excess > _EDGE)[0]
    peaks = (excess > _PEAK) & ~(alone & (standing <= np.fmax.reduce(rivals)))
    return dense[:, None] & np.isin(runs, runs[peaks]) & (runs != runs[-1])


def _less_median(series: Array, width: int) -> Array:
    return series - ndimage.median_filter(series, min(width, len(series)), mode="mirror")
