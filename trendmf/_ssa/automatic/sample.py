"""The few series on which the choices for all are made."""

import numpy as np

from trendmf._core.blocks import BLOCK_ENTRIES, fingerprints
from trendmf._core.types import Array, Data
from trendmf._core.validation import is_dask, is_out_of_core

# The sample is a few runs of adjacent series, so that few chunks of a Dask array are read.
_N_RUNS, _RUN = 8, 16


def draw_sample(X: Data) -> Array:
    """Some series from all over X, in an order that depends on their values alone.

    For X in memory, neither does the choice of them depend on their order.
    """
    n_series, n = X.shape
    count = max(1, 4 * BLOCK_ENTRIES // n)
    starts = spread(n_series, min(_N_RUNS, count))
    rows = np.unique((starts[:, None] + np.arange(np.clip(count // _N_RUNS, 1, _RUN))) % n_series)
    sample = np.array(X[rows if is_streamed(X) else _order(X)[rows]], dtype=np.float64)
    sample[np.isinf(sample)] = np.nan
    return sample[_order(sample)]


def is_streamed(X: Data) -> bool:
    # A memory map of one block, such as joblib hands to its workers, is read like an array.
    return is_dask(X) or (is_out_of_core(X) and X.size > BLOCK_ENTRIES)


def spread(n_series: int, count: int) -> Array:
    """At most `count` evenly spaced rows."""
    count = min(count, n_series)
    return (2 * np.arange(count) + 1) * n_series // (2 * count)


def _order(X: Array) -> Array:
    return np.argsort(fingerprints(X), kind="stable")
