"""Step 4, reconstruction: from elementary matrices back to series, by diagonal averaging.

An elementary matrix is the outer product of a filter and its principal component, so the sums of
its anti-diagonals are their convolution.
"""

import numpy as np

from trendmf._core.types import Array
from trendmf._ssa.paper.embed import Trajectory, component_batches

# From this many windows in a series, the moving average saves more than its two ends cost.
_LONG_RATIO = 8


def reconstruct(trajectory: Trajectory, filters: Array) -> Array:
    """The sum of the elementary series of these filters, without the `baseline`."""
    long = len(trajectory.counts) >= _LONG_RATIO * trajectory.window
    if long and filters.shape[1] > 1 and trajectory.removed_means() is None:
        return _moving_average(trajectory, filters)
    return _diagonal_average(trajectory, filters)


def baseline(trajectory: Trajectory) -> Array:
    """The part of the series that was taken out before the decomposition."""
    if (removed := trajectory.removed_means()) is None:
        return np.zeros((len(trajectory), 1))
    (level, row_means), fourier, counts = removed, trajectory.fourier, trajectory.counts
    product = fourier.forward(row_means[:, 0]) * fourier.forward(np.ones(trajectory.n_lagged))
    return level + fourier.inverse(product, len(counts)) / counts


def reconstruct_signal(trajectory: Trajectory, filters: Array) -> Array:
    """The reconstruction from these filters, with the baseline put back."""
    return baseline(trajectory) + reconstruct(trajectory, filters)


def _diagonal_average(trajectory: Trajectory, filters: Array) -> Array:
    def convolved(batch: Array) -> Array:
        columns, rows = trajectory.transformed_factors(batch)
        rows *= columns
        return rows.sum(axis=1)

    total = sum(map(convolved, component_batches(trajectory.series, filters)))
    return trajectory.fourier.inverse(np.asarray(total), len(trajectory.counts)) / trajectory.counts


def _moving_average(trajectory: Trajectory, filters: Array) -> Array:
    """Away from the two ends, all the components together are one moving average."""
    series, window, reach = trajectory.series, trajectory.window, 2 * trajectory.window - 1
    head, tail = Trajectory(series[:, :reach], window), Trajectory(series[:, -reach:], window)
    gain = sum(
        np.sum(np.abs(head.fourier.forward(batch)) ** 2, axis=1)
        for batch in component_batches(head.series, filters)
    )
    half = head.fourier.inverse(np.asarray(gain, complex), window) / window
    kernel = np.hstack([half[:, :0:-1], half])[:, None]
    middle = Trajectory(series, reach).project(kernel)[:, 0]
    first, last = _diagonal_average(head, filters), _diagonal_average(tail, filters)
    return np.hstack([first[:, : window - 1], middle, last[:, window:]])
