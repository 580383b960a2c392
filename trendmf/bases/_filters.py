"""Symmetric filters with mirrored ends, which stand for the inverse covariance of the noise.

Such a filter is a banded matrix whose eigenvectors are exactly the cosine basis.
"""

import numpy as np
from scipy import ndimage, sparse

from trendmf._core.types import Array

WHITE = np.ones(1)


def is_white(taps: Array) -> bool:
    return len(taps) == 1


def apply_filter(X: Array, taps: Array, mode: str = "reflect") -> Array:
    """Filter each row of X."""
    return X if is_white(taps) else ndimage.correlate1d(X, taps, axis=1, mode=mode)


def response(taps: Array, frequencies: Array) -> Array:
    """The gain of the filter at frequencies given in cycles per timestamp."""
    half = taps[len(taps) // 2 :]
    series = np.concatenate([half[:1], 2 * half[1:]])
    return np.polynomial.chebyshev.chebval(np.cos(2 * np.pi * frequencies), series)


def filter_matrix(taps: Array, n: int) -> sparse.csr_array:
    """The filter as a sparse (n, n) matrix."""
    mirrored = np.pad(np.arange(n), len(taps) // 2, mode="symmetric")
    columns = np.lib.stride_tricks.sliding_window_view(mirrored, len(taps)).flatten()
    starts = np.arange(n + 1) * len(taps)
    return sparse.csr_array((np.tile(taps, n), columns, starts), shape=(n, n))
