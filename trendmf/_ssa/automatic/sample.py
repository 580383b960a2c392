"""The few series on which the choices for all are made."""

import numpy as np

from trendmf._core.blocks import BLOCK_ENTRIES
from trendmf._core.types import Array, Data

# The sample is a few runs of adjacent series, so that few chunks of a Dask array are read.
_N_RUNS, _RUN = 8, 16


def draw_sample(X: Data, *, in_any_order: bool = False) -> Array:
    """Some series from all over X, in an order that depends on their values alone.

    With `in_any_order`, for X in memory, neither does the choice of them depend on their order.
    """
    n_series, n = X.shape
    count = max(1, 4 * BLOCK_ENTRIES // n)
    starts = spread(n_series, min(_N_RUNS, count))
    rows = np.unique((starts[:, None] + np.arange(np.clip(count // _N_RUNS, 1, _RUN))) % n_series)
    sample = np.array(X[_order(X)[rows] if in_any_order else rows], dtype=np.float64)
    sample[np.isinf(sample)] = np.nan
    return sample[_order(sample)]


def spread(n_series: int, count: int) -> Array:
    """At most `count` evenly spaced rows."""
    count = min(count, n_series)
    return (2 * np.arange(count) + 1) * n_series // (2 * count)


def _order(X: Array) -> Array:
    """Sort the rows by a random projection, which tells any two apart, whatever their units."""
    values = np.where(np.isfinite(X), X, 0.0).astype(np.float64)
    values /= np.maximum(np.abs(values).max(axis=1, keepdims=True), np.finfo(float).tiny)
    return np.argsort(values @ np.random.default_rng(0).normal(size=X.shape[1]), kind="stable")
