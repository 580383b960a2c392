"""The first guess at a gap."""

import numpy as np

from trendmf._core.types import Array


def interpolate_gaps(X: Array) -> Array:
    """Copy X with straight lines across gaps, flat ends, and zeros for an empty series."""
    filled = np.array(X, dtype=np.float64)
    gaps = np.isnan(filled)
    for row in np.flatnonzero(gaps.any(axis=1)):
        unknown, known = np.flatnonzero(gaps[row]), np.flatnonzero(~gaps[row])
        filled[row, unknown] = np.interp(unknown, known, filled[row, known]) if len(known) else 0.0
    return filled


def observed_means(X: Array) -> Array:
    """The mean of each series without its gaps, as a column: 0 for an empty one."""
    counts = np.maximum((~np.isnan(X)).sum(axis=1, keepdims=True), 1)
    return np.nansum(X, axis=1, keepdims=True) / counts


def last_before_gap(missing: Array) -> Array:
    """For each entry, the latest timestamp up to it that is not `missing`; 0 if there is none."""
    return np.maximum.accumulate(np.where(missing, 0, np.arange(missing.shape[-1])), axis=-1)
