"""Putting series of different sizes and lengths on one footing, to treat them together."""

from collections.abc import Callable

import numpy as np

from trendmf._core.types import Array

# Keeps a logarithm or a ratio finite when an error is exactly 0.
TINY = 1e-100
# Series are forecast in blocks of this many entries, which bounds the memory.
BLOCK = 2**18


def magnitude(X: Array) -> Array:
    """The largest absolute value of each row as a column, or 1 for a row of zeros."""
    largest = np.abs(X).max(axis=1, keepdims=True)
    return np.where(largest > 0, largest, 1.0)


def pool(values: Array, pooled: bool) -> Array:
    """The mean over the series, which run along the first axis; or each series on its own."""
    return values.mean(axis=0, keepdims=True) if pooled else values


def by_length(
    forecast: Callable[[Array, int], Array], X: Array, starts: Array, horizon: int
) -> Array:
    """Forecast in blocks of series whose lengths since `starts` are within a quarter of another."""
    result, n = np.empty((len(X), horizon)), X.shape[1]
    groups = np.rint(3 * np.log2(np.maximum(n - starts, 1) / n))
    for group in np.unique(groups):
        rows, length = np.flatnonzero(groups == group), max(round(n * 2 ** (group / 3)), 1)
        for block in np.array_split(rows, min(len(rows), -(-len(rows) * length // BLOCK))):
            result[block] = forecast(X[block, n - length :], horizon)
    return result
