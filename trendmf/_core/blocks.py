"""One way to walk over the series of an array, a memory map or a Dask array."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import Any, TypeVar

import numpy as np

from trendmf._core.types import Array, Data
from trendmf._core.validation import check_no_infinity, float_dtype, is_dask

T = TypeVar("T")
Step = Callable[[Array], Array]

# 8 MB of float64: a block is still in the cache for the second operation on it.
BLOCK_ENTRIES = 2**20
_TASK_ENTRIES = 2**24
_FAN_IN = 4


@dataclass(frozen=True)
class Blocks:
    """The rows of a matrix, read as float64 blocks that pass through `steps` on demand."""

    data: Data
    steps: tuple[Step, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return self.data.shape

    def map(self, step: Step) -> "Blocks":
        """Apply a function that treats each series on its own and keeps the shape."""
        mapped = replace(self, steps=(*self.steps, step))
        if not is_dask(self.data) and self.data.size <= BLOCK_ENTRIES:
            return Blocks(mapped.load())
        return mapped

    def __getitem__(self, rows: slice) -> "Blocks":
        return replace(self, data=self.data[rows])

    def split(self, count: int) -> tuple[Array, "Blocks"]:
        """Load at least `count` rows, if there are as many, and leave the rest unread."""
        if is_dask(self.data):
            # Cutting a chunk in two would compute it twice.
            ends = np.cumsum(self.data.chunks[0])
            boundary = int(ends[min(int(np.searchsorted(ends, count)), len(ends) - 1)])
            if boundary * self.shape[1] <= _TASK_ENTRIES:
                count = boundary
        return self[:count].load(), self[count:]

    def load(self) -> Array:
        """All the rows in memory: for a slice that is known to be small."""
        return _prepare(self.data, self.steps)

    def sum(self, measure: Callable[[Array], T], min_rows: int = 1) -> T:
        """Add up `measure(block)` in the order of the rows, in one pass."""
        local = partial(_sum_blocks, measure=measure, steps=self.steps, min_rows=min_rows)
        if not is_dask(self.data):
            return local(self.data)
        import dask

        tasks = [
            dask.delayed(OpaqueCall(local))(c) for c in whole_rows(self.data).to_delayed().flat
        ]
        return reduce_tasks(partial(reduce, add), tasks).compute()


def reduce_tasks(combine: Callable[[list[Any]], Any], tasks: list[Any]) -> Any:
    """One Dask task that combines the results of `tasks` in order, a few at a time."""
    import dask

    while len(tasks) > 1:
        groups = (tasks[start : start + _FAN_IN] for start in range(0, len(tasks), _FAN_IN))
        tasks = [dask.delayed(combine)(group) for group in groups]
    return tasks[0]


@dataclass(frozen=True, eq=False)
class OpaqueCall:
    """Hides a function's arguments from Dask, which would search them for collections."""

    function: Callable[[Array], Any]

    def __call__(self, block: Array) -> Any:
        return self.function(block)


def map_series(function: Step, X: Data, shape: tuple[int, ...]) -> Data:
    """Apply `function` to float64 blocks of series; each series gives a result of `shape`.

    The result has the float type of X, and is lazy if X is a Dask array. Infinity is refused.
    """
    local = partial(_map_blocks, function=function, shape=shape)
    if not is_dask(X):
        return local(X)
    X = whole_rows(X)
    return X.map_blocks(
        OpaqueCall(local),
        chunks=(X.chunks[0], *((size,) for size in shape)),
        new_axis=list(range(2, len(shape) + 1)) or None,
        meta=np.empty((0,) * (len(shape) + 1), dtype=float_dtype(X)),
    )


def _slices(X: Array, min_rows: int = 1) -> Iterator[slice]:
    step = max(min_rows, BLOCK_ENTRIES // X.shape[1])
    return (slice(start, start + step) for start in range(0, len(X), step))


def _prepare(block: Data, steps: tuple[Step, ...]) -> Array:
    block = np.asarray(block, dtype=np.float64)
    for step in steps:
        block = step(block)
    return block


def _sum_blocks(
    X: Array, measure: Callable[[Array], T], steps: tuple[Step, ...], min_rows: int
) -> T:
    return reduce(add, (measure(_prepare(X[rows], steps)) for rows in _slices(X, min_rows)))


def _map_blocks(X: Array, function: Step, shape: tuple[int, ...]) -> Array:
    result = np.empty((len(X), *shape), dtype=float_dtype(X))
    for rows in _slices(X):
        block = np.asarray(X[rows], dtype=np.float64)
        check_no_infinity(block, rows.start)
        result[rows] = function(block)
    return result


def whole_rows(X: Data) -> Data:
    """Rechunk so that a chunk holds whole series, is not empty, and fits in memory."""
    most = max(1, _TASK_ENTRIES // X.shape[1])
    if len(X.chunks[1]) == 1:
        most = max(X.chunks[0])
    rows = [min(most, size - start) for size in X.chunks[0] for start in range(0, size, most)]
    return X.rechunk((tuple(rows), (X.shape[1],)))
