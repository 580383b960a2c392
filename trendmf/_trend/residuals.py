"""What the residuals on either side of a gap say about it."""

import numpy as np

from trendmf._shared.types import Array

_MAX_PERSISTENCE = 0.95


def persistence(residuals: Array, mask: Array) -> Array:
    """The lag-1 autocorrelation of each row, or 0 unless it is clearly positive.

    `residuals` must be 0 where `mask` is.
    """
    peaks = np.abs(residuals).max(axis=1, keepdims=True)
    residuals = residuals / np.where(peaks > 0, peaks, 1.0)
    before, after = residuals[:, :-1] * mask[:, 1:], residuals[:, 1:] * mask[:, :-1]
    pairs = (mask[:, 1:] * mask[:, :-1]).sum(axis=1)
    rho = 2 * (before * after).sum(axis=1) / np.maximum((before**2 + after**2).sum(axis=1), 1e-300)
    return np.where(rho * np.sqrt(pairs) > 4.5, np.minimum(rho, _MAX_PERSISTENCE), 0.0)


def bridge(residuals: Array) -> Array:
    """The expectation of an AR(1) process in the gaps (NaN) of each row."""
    observed = ~np.isnan(residuals)
    result = np.where(observed, residuals, 0.0)
    rhos = persistence(result, observed)
    for row in np.flatnonzero((rhos > 0) & ~observed.all(axis=1)):
        gaps = np.flatnonzero(~observed[row])
        # Two zeros infinitely far away give the first and last gaps a second side.
        times = np.r_[-np.inf, np.flatnonzero(observed[row]), np.inf]
        values = np.r_[0.0, result[row, observed[row]], 0.0]
        after = np.searchsorted(times, gaps)
        left, right = rhos[row] ** (gaps - times[after - 1]), rhos[row] ** (times[after] - gaps)
        result[row, gaps] = (
            values[after - 1] * left * (1 - right**2) + values[after] * right * (1 - left**2)
        ) / (1 - (left * right) ** 2)
    return result
