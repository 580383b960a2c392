"""The values in the gaps from which the sweeps start."""

import numpy as np

from trendmf._core.types import Array
from trendmf._statistics.interpolation import interpolate_gaps
from trendmf._statistics.residuals import bridge

# A line that explains less of the variance is flattened: a piece of a cycle has a slope too.
_CLEAR_LINE = 0.8


def extents(gaps: Array) -> Array:
    """Where the observed values of each row start and stop: (rows, 2)."""
    return np.column_stack([gaps.argmin(axis=1), gaps.shape[1] - gaps[:, ::-1].argmin(axis=1)])


def first_guess(series: Array) -> Array:
    """Fill the gaps from their neighbours alone. An empty series becomes zero."""
    observed = ~np.isnan(series)
    line = _line(series)
    guess = np.where(observed, series, line + bridge(series - line, refine=False))
    # Without enough adjacent values there is no autoregression to learn.
    sparse = np.sum(observed[:, 1:] & observed[:, :-1], axis=1) < 8
    sparse &= ~is_straight(series)
    guess[sparse] = interpolate_gaps(series[sparse])
    return guess


def is_straight(series: Array) -> Array:
    """Whether three or more observed values, and all of them, lie on a sloping line."""
    observed, line = ~np.isnan(series), _line(series)
    misfit = masked_mean(np.nan_to_num(series - line) ** 2, observed)[:, 0]
    return (misfit < 1e-13 * line.var(axis=1)) & (observed.sum(axis=1) > 2)


def _line(series: Array) -> Array:
    """The least-squares line of each row, flattened as far as it fails to explain the row."""
    observed, series = ~np.isnan(series), np.nan_to_num(series)
    mean, time = masked_mean(series, observed), np.arange(series.shape[1])
    time = time - masked_mean(time, observed)
    centred, tiny = series - mean, np.finfo(float).tiny
    covariance = masked_mean(centred * time, observed)
    slope = covariance / (masked_mean(time**2, observed) + tiny)
    explained = slope * covariance / (masked_mean(centred**2, observed) + tiny)
    return mean + np.minimum(explained / _CLEAR_LINE, 1) ** 2 * slope * time


def masked_mean(values: Array, where: Array) -> Array:
    """The mean of the marked entries of each row, as a column: 0 if there are none."""
    count = np.maximum(where.sum(axis=1, keepdims=True), 1)
    return np.sum(values * where, axis=1, keepdims=True) / count
