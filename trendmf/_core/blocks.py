"""The one walk over the series of an array, a memory map or a Dask array, a block at a time."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, TypeVar

import numpy as np

from trendmf._core.types import Array, Data
from trendmf._core.validation import check_no_infinity, float_dtype, is_dask

T = TypeVar("T")
Step = Callable[[Array], Array]

# The three budgets of the package, in float64 entries.
CACHE_ENTRIES = 2**17  # 1 MB: stays in a core's own cache through many elementwise passes.
BLOCK_ENTRIES = 2**20  # 8 MB: large enough for products of matrices to run at full speed.
TASK_ENTRIES = 2**24  # 128 MB: the most that one step holds in memory.
_FAN_IN = 4


def rows_per_block(row_entries: int, budget: int = BLOCK_ENTRIES, min_rows: int = 1) -> int:
    """How many rows fit in `budget` entries, if the work on each takes `row_entries`."""
    return max(min_rows, budget // max(row_entries, 1))


def row_slices(
    n_rows: int, row_entries: int, budget: int = BLOCK_ENTRIES, min_rows: int = 1
) -> Iterator[slice]:
    """Consecutive slices of `rows_per_block` rows."""
    return _slices(n_rows, rows_per_block(row_entries, budget, min_rows))


def fingerprints(X: Array) -> Array:
    """A number for each series that tells it from the others, whatever its place and its units."""
    direction, keys = np.random.default_rng(0).normal(size=X.shape[1]), np.empty(len(X))
    for rows in row_slices(len(X), X.shape[1], CACHE_ENTRIES):
        values = np.where(np.isfinite(X[rows]), X[rows], 0.0).astype(np.float64, copy=False)
        peaks = np.maximum(np.abs(values).max(axis=1, keepdims=True), np.finfo(float).tiny)
        keys[rows] = np.abs(values / peaks @ direction)
    # The later digits of a random projection are as good as random.
    return 10 * keys % 1


def sum_blocks(measure: Callable[..., T], X: Data, *companions: Data, step: int) -> T:
    """Add up `measure(first_row, block, *its companions)` over blocks of `step` rows, in order.

    A companion has a row for each series. One that is None, or has a single row, goes to every
    block whole. Results that are tuples add up item by item.
    """
    local = partial(_sum_in_memory, measure, step)
    if not is_dask(X):
        return local(0, X, *companions)
    import dask

    tasks = [task for task, _ in _tasks(local, X, companions)]
    while len(tasks) > 1:
        tasks = [dask.delayed(add_up)(tasks[group]) for group in _slices(len(tasks), _FAN_IN)]
    with warnings.catch_warnings():
        # The companions go to the workers at each pass, and are small beside the series.
        warnings.filterwarnings("ignore", "Sending large graph")
        return tasks[0].compute()


def map_blocks(
    function: Callable[..., Array],
    X: Data,
    *companions: Data,
    step: int,
    shape: tuple[int, ...],
    dtype: Any = None,
) -> Data:
    """Stack the results of `function`, called as in `sum_blocks`. Each series gives one of `shape`.

    The result has the float type of X by default, and is lazy if X is a Dask array.
    """
    dtype = dtype or float_dtype(X)
    local = partial(_map_in_memory, function, step, shape, dtype)
    if not is_dask(X):
        return local(0, X, *companions)
    import dask.array

    tasks = _tasks(local, X, companions)
    return dask.array.concatenate(
        [dask.array.from_delayed(task, (count, *shape), dtype) for task, count in tasks]
    )


def map_series(function: Step, X: Data, shape: tuple[int, ...]) -> Data:
    """`map_blocks` for a function of float64 series alone. Infinity is refused."""
    step = rows_per_block(X.shape[1], BLOCK_ENTRIES)
    return map_blocks(partial(_on_finite, function), X, step=step, shape=shape)


def add_up(parts: Iterable[T]) -> T:
    return reduce(_add, parts)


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
            if boundary * self.shape[1] <= TASK_ENTRIES:
                count = boundary
        return self[:count].load(), self[count:]

    def load(self) -> Array:
        """All the rows in memory: for a slice that is known to be small."""
        return _prepare(self.data, self.steps)

    def sum(self, measure: Callable[[Array], T], min_rows: int = 1) -> T:
        """Add up `measure(block)` in the order of the rows, in one pass."""
        step = rows_per_block(self.shape[1], BLOCK_ENTRIES, min_rows)
        return sum_blocks(partial(_on_prepared, measure, self.steps), self.data, step=step)


def _slices(n_rows: int, step: int) -> Iterator[slice]:
    return (slice(start, start + step) for start in range(0, n_rows, step))


def _add(first: Any, second: Any) -> Any:
    return tuple(map(_add, first, second)) if type(first) is tuple else first + second


def _take(arrays: Iterable[Data], rows: slice) -> list[Data]:
    return [array if array is None or len(array) == 1 else array[rows] for array in arrays]


def _prepare(block: Data, steps: tuple[Step, ...]) -> Array:
    block = np.asarray(block, dtype=np.float64)
    for step in steps:
        block = step(block)
    return block


def _on_prepared(measure: Callable[[Array], T], steps: tuple[Step, ...], _: int, block: Array) -> T:
    return measure(_prepare(block, steps))


def _on_finite(function: Step, first_row: int, block: Array) -> Array:
    block = np.asarray(block, dtype=np.float64)
    check_no_infinity(block, first_row)
    return function(block)


def _sum_in_memory(measure: Callable[..., T], step: int, first_row: int, *arrays: Data) -> T:
    blocks = _slices(len(arrays[0]), step)
    return add_up(measure(first_row + rows.start, *_take(arrays, rows)) for rows in blocks)


def _map_in_memory(
    function: Callable[..., Array],
    step: int,
    shape: tuple[int, ...],
    dtype: Any,
    first_row: int,
    *arrays: Data,
) -> Array:
    result = np.empty((len(arrays[0]), *shape), dtype=dtype)
    for rows in _slices(len(result), step):
        result[rows] = function(first_row + rows.start, *_take(arrays, rows))
    return result


@dataclass(frozen=True, eq=False)
class _OpaqueCall:
    """Hides a function's arguments from Dask, which would search them for collections."""

    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def _tasks(
    job: Callable[..., Any], X: Data, companions: tuple[Data, ...]
) -> Iterator[tuple[Any, int]]:
    """For each chunk, the delayed `job(first_row, chunk, *its companions)` and its size."""
    import dask

    X, call, start = _whole_rows(X), dask.delayed(_OpaqueCall(job)), 0
    for chunk, count in zip(X.to_delayed().flat, X.chunks[0], strict=True):
        yield call(start, chunk, *_take(companions, slice(start, start + count))), count
        start += count


def _whole_rows(X: Data) -> Data:
    """Rechunk so that a chunk holds whole series, is not empty, and fits in memory."""
    most = max(X.chunks[0]) if len(X.chunks[1]) == 1 else rows_per_block(X.shape[1], TASK_ENTRIES)
    rows = [min(most, size - start) for size in X.chunks[0] for start in range(0, size, most)]
    return X.rechunk((tuple(rows), (X.shape[1],)))
