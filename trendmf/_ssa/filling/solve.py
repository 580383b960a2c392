"""The values in the gaps that a reconstruction leaves as they are."""

import numpy as np

from trendmf._core.blocks import BLOCK_ENTRIES
from trendmf._core.conjugate_gradients import Effort, Operator, conjugate_gradients
from trendmf._core.types import Array
from trendmf._ssa.paper.embed import Trajectory
from trendmf._ssa.paper.reconstruct import reconstruct

# The next sweep changes the filters, so conjugate gradients stop early.
_EFFORT = Effort(reduction=0.03, steps=40)


def solve_in_gaps(target: Array, gaps: Array, filters: Array) -> Array:
    """Solve `x - reconstruction(x) = target` in the gaps of each row; x is 0 elsewhere."""
    (_, k, window), n = filters.shape, target.shape[1]
    filters = np.broadcast_to(filters, (len(target), k, window))
    counts = Trajectory(target, window).counts

    def by_fft(move: Array) -> Array:
        return gaps * reconstruct(Trajectory(move, window), filters)

    # Each step by FFT pays for every filter, whereas the matrix is built once, series by series.
    if k <= 12 or gaps.sum(axis=1).max() ** 2 + window**2 > min(20 * k * n, 4 * BLOCK_ENTRIES):
        return _solve(by_fft, target, counts)
    solution = np.zeros_like(target)
    for row, times in enumerate(map(np.flatnonzero, gaps)):
        product = _by_matrix(filters[row], times, counts)
        solution[row, times] = _solve(product, target[None, row, times], counts[times])
    return solution


def _by_matrix(filters: Array, times: Array, counts: Array) -> Operator:
    """The reconstruction at `times`, of a series that is 0 at all others.

    An entry of its matrix sums the projection on the filters, along a diagonal, over the windows
    that hold both timestamps.
    """
    window, n_lagged = filters.shape[1], len(counts) - filters.shape[1] + 1
    projection, index = np.pad(filters.T @ filters, ((0, 0), (0, window))), np.arange(window)
    diagonals = projection[index, index + np.arange(window + 1)[:, None]]
    sums = np.pad(diagonals.cumsum(axis=1), ((0, 0), (1, 0)))
    first = np.minimum.outer(times, times)
    lag = np.minimum(np.abs(times - times[:, None]), window)
    matrix = (
        sums[lag, np.minimum(first + 1, window)] - sums[lag, np.maximum(first + 1 - n_lagged, 0)]
    )
    return lambda move: move @ matrix / counts[times]


def _solve(product: Operator, target: Array, counts: Array) -> Array:
    """Solve `x - product(x) = target`, which is symmetric under the weights `counts`."""

    def system(x: Array) -> Array:
        # The small ridge settles values that the filters leave undetermined.
        return counts * (x - product(x) + 1e-10 * x)

    start = np.zeros_like(target)
    return conjugate_gradients(
        system, lambda r: r / counts, counts * target, start, _EFFORT, by_row=True
    )
