"""One way to walk over the series of an array, a memory map or a Dask array.

Unlike `_core.blocks`, it keeps the weights and the regressors of each series beside it. It speaks
of batches of series, since a block is here a group of factors.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np

from trendmf._core.blocks import BLOCK_ENTRIES, OpaqueCall, reduce_tasks, whole_rows
from trendmf._core.inputs.regressors import check_regressor_values
from trendmf._core.types import Array, Data
from trendmf._core.validation import check_no_infinity, float_dtype, is_dask
from trendmf._trmf.paper.panel import Regressors, Totals

# A batch also serves as the sample of series, so it must have many more series than factors.
_ENOUGH_SERIES = 256
_MOST_ENTRIES = 2**22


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
        n = self.X.shape[1]
        return max(BLOCK_ENTRIES // n, min(_ENOUGH_SERIES, _MOST_ENTRIES // n), 16)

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
        step = self.batch_size
        return (slice(start, start + step) for start in range(0, len(self.X), step))

    def total(self, measure: Callable[..., Totals], *per_series: Array) -> Totals:
        """Add up `measure(batch, *its rows of per_series)` in the order of the series."""
        if not is_dask(self.X):
            return add_up(
                measure(self[rows].load(), *(array[rows] for array in per_series))
                for rows in self.slices()
            )
        tasks = [task for task, _ in self._tasks(partial(_total, measure), *per_series)]
        with warnings.catch_warnings():
            # The loadings go to the workers at each pass, and are small beside the series.
            warnings.filterwarnings("ignore", "Sending large graph")
            return reduce_tasks(add_up, tasks).compute()

    def map(
        self, function: Callable[["Inputs"], Array], shape: tuple[int, ...], dtype: Any = None
    ) -> Data:
        """Apply `function` to each batch; each series gives a result of `shape`.

        The result has the float type of X by default, and is lazy if X is a Dask array.
        """
        dtype = dtype or float_dtype(self.X)
        if not is_dask(self.X):
            result = np.empty((len(self.X), *shape), dtype=dtype)
            for rows in self.slices():
                result[rows] = function(self[rows].load())
            return result
        import dask.array

        tasks = self._tasks(partial(Inputs.map, function=function, shape=shape, dtype=dtype))
        return dask.array.concatenate(
            [dask.array.from_delayed(task, (count, *shape), dtype) for task, count in tasks]
        )

    def _tasks(self, job: Callable[..., Any], *per_series: Array) -> Iterator[tuple[Any, int]]:
        """For each chunk, the delayed `job(its inputs, *its rows of per_series)` and its size."""
        import dask

        X, start = whole_rows(self.X), 0
        call = dask.delayed(OpaqueCall(partial(_on_chunk, job, self.common)))
        for chunk, count in zip(X.to_delayed().flat, X.chunks[0], strict=True):
            rows = slice(start, start + count)
            part, others = self[rows], (array[rows] for array in per_series)
            yield call((chunk, part.weights, part.own, start, *others)), count
            start += count


def add_up(parts: Iterable[Totals]) -> Totals:
    return reduce(lambda first, second: tuple(map(add, first, second)), parts)


def _total(measure: Callable[..., Totals], inputs: Inputs, *per_series: Array) -> Totals:
    return inputs.total(measure, *per_series)


def _on_chunk(job: Callable[..., Any], common: Array, arguments: Any) -> Any:
    X, weights, own, first_series, *per_series = arguments
    return job(Inputs(X, weights, common, own, first_series), *per_series)


def _chosen_series(batch: Inputs, chosen: Array) -> Totals:
    weights = np.ones((1, 0)) if batch.weights is None else batch.weights
    weights = np.broadcast_to(weights, (len(chosen), weights.shape[1]))
    return [batch.X[chosen]], [weights[chosen]], [batch.own[chosen]]
