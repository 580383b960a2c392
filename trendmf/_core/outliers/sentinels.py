"""Codes for a missing value, such as -9999, that were left among the readings."""

import numpy as np

from trendmf._core.types import Array

# With fewer other values, a series switches between states and any of them may be real.
_MIN_DISTINCT = 5


def find_sentinels(X: Array) -> Array:
    """Values that lie far outside the other readings of a series, and repeat exactly in X."""
    found: list[float] = []
    for extremes in _extremes(X):
        _, kind, counts = np.unique(extremes, return_inverse=True, return_counts=True)
        repeated = (counts[kind] > 1) | ((extremes[:, None] == X).sum(axis=1) > 1)
        for row in np.flatnonzero(repeated):
            if extremes[row] not in found and _is_isolated(extremes[row], X[row]):
                found.append(extremes[row])
    return np.array(found)


def own_sentinels(X: Array) -> Array:
    """The mask of the sentinels that each series shows on its own."""
    mask = np.zeros(X.shape, dtype=bool)
    for extremes in _extremes(X):
        equal = extremes[:, None] == X
        for row in np.flatnonzero(equal.sum(axis=1) > 1):
            if _is_isolated(extremes[row], X[row]):
                mask[row] |= equal[row]
    return mask


def _extremes(X: Array) -> Array:
    extremes = np.array([np.fmin.reduce(X, axis=1), np.fmax.reduce(X, axis=1)])
    # Zero is too often a real reading: a closed shop, a dry day.
    return np.where(extremes == 0, np.nan, extremes)


def _is_isolated(value: float, series: Array) -> bool:
    others = np.sort(series[(series != value) & ~np.isnan(series)])
    if np.count_nonzero(np.diff(others)) < _MIN_DISTINCT - 1:
        return False
    distance = max(others[0] - value, value - others[-1])
    if value <= -1 and value == round(value) and others[0] >= 0:
        # A negative code for a positive quantity need not be large.
        return bool(distance > max(1, others[3 * len(others) // 4] - others[len(others) // 4]))
    return bool(distance / 2 > max(-others[0], others[-1]))
