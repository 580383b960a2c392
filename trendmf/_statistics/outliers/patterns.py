"""The movements that series share, against which a small spike stands out."""

import numpy as np

from trendmf._core.types import Array
from trendmf._statistics.interpolation import interpolate_gaps
from trendmf._statistics.scaling import fit_scaler

_MAX_PATTERNS = 16
# Each pattern needs this many series and timestamps to rest on.
_SUPPORT = 4
_REFILLS = 3


def learn_patterns(X: Array) -> Array:
    """The leading principal components over time, as orthonormal rows. NaN is a gap."""
    gaps, values = np.isnan(X), interpolate_gaps(X)
    values = fit_scaler(values, "standard").apply(values)
    count = min(_MAX_PATTERNS, min(X.shape) // _SUPPORT)
    if not count:
        return values[:0]
    loadings = _loadings(values, count)
    if gaps.any():
        for _ in range(_REFILLS):
            np.copyto(values, loadings @ (loadings.T @ values), where=gaps)
        loadings = _loadings(values, count)
    rows = np.vstack([np.ones(X.shape[1]), loadings.T @ values])
    return np.linalg.qr(rows.T)[0].T


def without_patterns(X: Array, patterns: Array, trusted: Array | None = None) -> Array:
    """The residuals of X, with the loadings fitted to `trusted`: X with more gaps."""
    if not len(patterns):
        return X
    values = X if trusted is None else trusted
    gaps = np.isnan(values)
    if gaps.any():
        return X - _fit_observed(values, ~gaps, patterns)
    return X - values @ patterns.T @ patterns


def _fit_observed(X: Array, observed: Array, patterns: Array) -> Array:
    """A few steps towards least squares on the observed entries, from the mean of each series."""
    counts = np.maximum(observed.sum(axis=1, keepdims=True), 1)
    values = np.where(observed, X, 0.0)
    fitted = np.broadcast_to(values.sum(axis=1, keepdims=True) / counts, X.shape).copy()
    # Scattered gaps weaken every step by their share. Past this gain, a long gap would diverge.
    gains = np.minimum(X.shape[1] / counts, 1.5)
    for _ in range(_REFILLS):
        fitted += gains * (((values - fitted) * observed) @ patterns.T) @ patterns
    return fitted


def _loadings(X: Array, count: int) -> Array:
    tall = len(X) > X.shape[1]
    squares, vectors = np.linalg.eigh(X.T @ X if tall else X @ X.T)
    # Gavish and Donoho's threshold for unknown noise: a weaker pattern would only fit that noise.
    gain = np.polyval([0.56, -0.95, 1.82, 1.43], min(X.shape) / max(X.shape))
    clear = int(np.count_nonzero(squares > gain**2 * np.median(squares)))
    vectors = vectors[:, len(squares) - min(count, clear) :]
    if tall:
        vectors = np.linalg.qr(X @ vectors[:, ::-1])[0]
    # A pattern that is mostly one series would hide the spikes of that series.
    return vectors[:, (vectors**2).max(axis=0, initial=0) < 0.5]
