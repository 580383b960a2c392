"""The series with their weights and regressors, for the walk of `_core.blocks`.

A block of series is called a batch here, since a block of TRMF is a group of factors.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from trendmf._core.blocks import map_blocks, row_slices, sum_blocks
from trendmf._core.inputs.regressors import check_regressor_values
from trendmf._core.types import Array, Data
from trendmf._core.validation import check_no_infinity, float_dtype
from trendmf._factorization.panel import Regressors, Totals, sample_size


@dataclass(frozen=True)
class Inputs:
    """The series and what comes with them, as the user gave them.

    `weights` is None or a matrix, either of whose sizes may be 1. `common` and `own` are the
    regressors. `first_series` is the position of these series among all.
    """

    X: Data
    weights: Data
    common: Array
    own: Data
    first_series: int = 0

    @property
    def regressors(self) -> Regressors:
        return Regressors(self.common, self.own)

    @property
    def batch_size(self) -> int:
        return sample_size(self.X.shape[1])

    def __getitem__(self, rows: slice) -> "Inputs":
        return replace(self.take(rows), first_series=self.first_series + rows.start)

    def take(self, rows: slice | Array) -> "Inputs":
        shared = self.weights is None or len(self.weights) == 1
        weights = self.weights if shared else self.weights[rows]
        return Inputs(self.X[rows], weights, self.common, self.own[rows])

    def load(self) -> "Inputs":
        """In memory, with checked values: for series that are known to be few."""
        X = np.asarray(self.X, dtype=float_dtype(self.X))
        check_no_infinity(X, self.first_series)
        weights = None if self.weights is None else np.asarray(self.weights, dtype=np.float64)
        own = check_regressor_values(None, self.own, X.shape)[1]
        return replace(self, X=X, weights=weights, own=own)

    def sample(self) -> "Inputs":
        """One batch, loaded: all the series if they fit, or else a fixed random choice."""
        d = len(self.X)
        if d <= self.batch_size:
            return self.load()
        chosen = np.zeros(d, dtype=bool)
        chosen[np.random.default_rng(0).choice(d, self.batch_size, replace=False)] = True
        X, weights, own = map(np.concatenate, self.total(_chosen_series, chosen))
        return Inputs(X, None if self.weights is None else weights, self.common, own)

    def slices(self) -> Iterator[slice]:
        return row_slices(len(self.X), 1, self.batch_size)

    def total(self, measure: Callable[..., Totals], *per_series: Array) -> Totals:
        """Add up `measure(batch, *its rows of per_series)` in the order of the series."""
        job = partial(_on_batch, measure, self.common)
        return sum_blocks(job, self.X, self.weights, self.own, *per_series, step=self.batch_size)

    def map(
        self, function: Callable[["Inputs"], Array], shape: tuple[int, ...], dtype: Any = None
    ) -> Data:
        """Apply `function` to each batch; each series gives a result of `shape`.

        The result has the float type of X by default, and is lazy if X is a Dask array.
        """
        job, arrays = partial(_on_batch, function, self.common), (self.X, self.weights, self.own)
        return map_blocks(job, *arrays, step=self.batch_size, shape=shape, dtype=dtype)


def _on_batch(job: Callable[..., Any], common: Array, first_series: int, *arrays: Data) -> Any:
    X, weights, own, *per_series = arrays
    return job(Inputs(X, weights, common, own, first_series).load(), *per_series)


def _chosen_series(batch: Inputs, chosen: Array) -> Totals:
    weights = np.ones((1, 0)) if batch.weights is None else batch.weights
    weights = np.broadcast_to(weights, (len(chosen), weights.shape[1]))
    return [batch.X[chosen]], [weights[chosen]], [batch.own[chosen]]
