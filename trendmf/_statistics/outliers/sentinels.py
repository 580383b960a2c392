"""Codes for a missing value, such as -9999, that were left among the readings."""

import numpy as np

from trendmf._core.types import Array
from trendmf._statistics.outliers.spikes import keeps_time

# With fewer other values, a series switches between states and any of them may be real.
_MIN_DISTINCT = 5
# A machine at work may draw a thousand times its standby power, but hardly this many times.
_IMPLAUSIBLE = 1e4


def find_sentinels(X: Array) -> Array:
    """Values that lie far outside the other readings of a series, and repeat exactly in X."""
    found: list[float] = []
    for extremes in _extremes(X):
        _, kind, counts = np.unique(extremes, return_inverse=True, return_counts=True)
        repeated = (counts[kind] > 1) | ((extremes[:, None] == X).sum(axis=1) > 1)
        for row in np.flatnonzero(repeated):
            if extremes[row] not in found and _is_sentinel(extremes[row], X[row], X):
                found.append(extremes[row])
    return np.array(found)


def own_sentinels(X: Array) -> Array:
    """The mask of the sentinels that each series shows on its own."""
    mask = np.zeros(X.shape, dtype=bool)
    for extremes in _extremes(X):
        equal = extremes[:, None] == X
        rows = np.flatnonzero(equal.sum(axis=1) > 1)
        # Most repeated extremes are ordinary, with other values of their sign and half their size.
        others = np.where(equal[rows], np.nan, X[rows]) * np.sign(extremes[rows, None])
        for row in rows[~(np.fmax.reduce(others, axis=1) > np.abs(extremes[rows]) / 2)]:
            if _is_sentinel(extremes[row], X[row], X[:0]):
                mask[row] |= equal[row]
    return mask


def _extremes(X: Array) -> Array:
    extremes = np.array([np.fmin.reduce(X, axis=1), np.fmax.reduce(X, axis=1)])
    # Zero is too often a real reading: a closed shop, a dry day.
    return np.where(extremes == 0, np.nan, extremes)


def _is_sentinel(value: float, series: Array, panel: Array) -> bool:
    """An isolated value is one, unless it could be a reading and comes when a reading would."""
    if not _is_isolated(value, series):
        return False
    equal = series == value
    nines = set(f"{value:g}") <= set("9.")
    if nines or not 0 < value / _IMPLAUSIBLE < np.nanmax(np.abs(series[~equal])):
        return True
    return not (_follows_schedule(value, series) or _is_shared_peak(value, equal, panel))


def _follows_schedule(value: float, series: Array) -> bool:
    """Whether the runs of `value` start at a steady rhythm, as the shifts of a machine do."""
    times = np.flatnonzero(~np.isnan(series))
    starts = np.diff(series[times] == value, prepend=False) & (series[times] == value)
    return keeps_time(times[starts])


def _is_shared_peak(value: float, when: Array, panel: Array) -> bool:
    """Whether other series peak at those times near `value`, so that counts may tie by chance."""
    peaks = np.fmax.reduce(panel[:, when], axis=1)
    near = (peaks > value / 2) & (peaks / 2 < value) & (peaks != value)
    return bool(np.any(peaks[near] / 3 > np.nanmedian(panel[near], axis=1)))


def _is_isolated(value: float, series: Array) -> bool:
    others = np.sort(series[(series != value) & ~np.isnan(series)])
    if np.count_nonzero(np.diff(others)) < _MIN_DISTINCT - 1:
        return False
    distance = max(others[0] - value, value - others[-1])
    if value <= -1 and value == round(value) and others[0] >= 0:
        # A negative code for a positive quantity need not be large.
        return bool(distance > max(1, others[3 * len(others) // 4] - others[len(others) // 4]))
    return bool(distance / 2 > max(-others[0], others[-1]))
