"""Codes for a missing value, such as -9999, that were left among the readings.

A code is an extreme of a series that repeats exactly and lies apart from its other readings. How
far apart depends on how it is written: less is asked of a row of nines, and of a negative whole
number in a quantity that is never negative. That alone depends on the units of a series.
"""

from collections.abc import Iterator

import numpy as np

from trendmf._core.types import Array
from trendmf._statistics.outliers.rhythm import keeps_time

# With fewer other values, a series switches between states and any of them may be real.
_MIN_DISTINCT = 5
# A machine at work may draw a thousand times its standby power, but hardly this many times.
_IMPLAUSIBLE = 1e4
_NINES = (10.0 ** np.arange(2, 10)[:, None] - [1, 0.1, 0.01]).ravel()
_NINE_CODES = np.r_[-_NINES, _NINES[_NINES >= 999]].astype(np.float32)


def find_sentinels(X: Array) -> Array:
    """The codes that any series shows, in rising order. They may repeat in another series."""
    found: set[float] = set()
    for row, value in _candidates(X):
        if value not in found and _is_sentinel(value, X[row], X):
            found.add(value)
    return np.array(sorted(found))


def mark_sentinels(X: Array, known: Array) -> Array:
    """The mask of the `known` codes, and of those that each series shows on its own."""
    mask = np.isin(X, known)
    if mask.any():
        # The code of one series may be an ordinary reading of another.
        low, high = _extremes(np.where(mask, np.nan, X))[..., None]
        mask &= ~((low < X) & (high > X))
    for row, value in _candidates(X):
        equal = X[row] == value
        if equal.sum() > 1 and _is_sentinel(value, X[row], X[:0]):
            mask[row] |= equal
    return mask


def _extremes(X: Array) -> Array:
    return np.array([np.fmin.reduce(X, axis=1), np.fmax.reduce(X, axis=1)])


def _candidates(X: Array) -> Iterator[tuple[int, float]]:
    """The rows and values of the repeated extremes that pass a quick test of isolation."""
    for extremes in _extremes(X):
        n_equal = np.count_nonzero(extremes[:, None] == X, axis=1)
        _, kind, counts = np.unique(extremes, return_inverse=True, return_counts=True)
        nines = _is_nines(extremes)
        repeats = (counts[kind] > 1) | (n_equal > 1) | nines
        # Zero is too often a real reading: a closed shop, a dry day.
        rows = np.flatnonzero(repeats & (extremes != 0))
        # Most repeated extremes are ordinary, with other values of their sign and half their size.
        with np.errstate(over="ignore"):
            low, high = np.sort(extremes[rows, None] * [0.5, 2]).T[..., None]
        values = X[rows]
        n_near = np.count_nonzero((low < values) & (values < high), axis=1)
        for row in rows[nines[rows] | (n_near <= n_equal[rows])]:
            yield row, float(extremes[row])


def _is_nines(values: Array | float) -> Array:
    """Whether each value is written like -99, 999 or 9999.9, to the precision of float32."""
    with np.errstate(over="ignore"):
        return np.any(np.asarray(values, np.float32)[..., None] == _NINE_CODES, axis=-1)


def _is_sentinel(value: float, series: Array, panel: Array) -> bool:
    """An isolated value is one, unless it could be a reading and comes when a reading would."""
    equal = series == value
    others = np.sort(series[~equal & ~np.isnan(series)]).astype(np.float64)
    nines = bool(_is_nines(value))
    if len(np.unique(others)) + nines < _MIN_DISTINCT:
        return False
    distance, size = max(others[0] - value, value - others[-1]), max(-others[0], others[-1])
    if value <= -1 and (nines or (others[0] >= 0 and value % 1 == 0)):
        # A negative code need not be large.
        quartiles = others[3 * len(others) // 4] - others[len(others) // 4]
        return bool(distance > max(quartiles, 1))
    if distance / 2 <= size:
        return False
    if nines or not 0 < value / _IMPLAUSIBLE < size:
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
