"""Trends that wander by chance, and so have no recurrence to continue."""

import numpy as np

from trendmf._shared.types import Array
from trendmf._ssa.gaps import extents
from trendmf._ssa.grouping import find_peaks
from trendmf._ssa.noise import fit_noise
from trendmf._ssa.recurrence import has_recurrence, is_exact
from trendmf._ssa.solvers import resize
from trendmf._ssa.trajectory import Trajectory

# A trend of fewer components, or of a smaller share of them all, is a smooth curve.
_MIN_COMPONENTS = 3
_MIN_SHARE = 0.04


def split_walks(trajectory: Trajectory, filters: Array, signal: Array) -> tuple[Array, Array]:
    """The span of what a recurrence can continue, and the random walk in each signal, or zero."""
    span = trajectory.span(filters)
    wanders = fit_noise(trajectory.standardised, pooled=False).wanders
    if not wanders.any():
        return span, np.zeros_like(signal)
    peaks = find_peaks(trajectory.series, filters)
    count = np.sum(filters.any(axis=2) & ~peaks, axis=1)
    simple = count < max(_MIN_COMPONENTS, _MIN_SHARE * trajectory.window)
    low_rank = is_exact(trajectory.series, signal) & (2 * count < trajectory.rank)
    wanders &= ~(simple | low_rank) | ~has_recurrence(span)
    cycles = filters * peaks[..., None]
    walks = (signal - trajectory.reconstruct(cycles)) * wanders[:, None]
    return np.where(wanders[:, None, None], resize(cycles, span.shape[1]), span), walks


def continue_walks(walks: Array, horizon: int) -> Array:
    """The last value of each row, plus its drift as far as chance fails to explain it."""
    n_steps = walks.shape[1] - 1
    drift = (walks[:, -1:] - walks[:, :1]) / n_steps
    # Over a long lag, neither noise nor smoothing hides the size of the steps.
    lag = max(1, n_steps // 10)
    chance = np.var(walks[:, lag:] - walks[:, :-lag], axis=1, keepdims=True) / (lag * n_steps)
    trust = np.maximum(1 - 4 * chance / np.maximum(drift**2, 1e-200), 0)
    return walks[:, -1:] + trust * drift * np.arange(1, horizon + 1)


def hold_ends(trajectory: Trajectory, filters: Array, gaps: Array) -> Array:
    """The filled series, with each walk continued into the gaps at its ends as in a forecast."""
    signal = trajectory.baseline() + trajectory.reconstruct(filters)
    _, walks = split_walks(trajectory, filters, signal)
    series, bounds = trajectory.series.copy(), extents(gaps)
    for row in np.flatnonzero(walks.any(axis=1) & (np.diff(bounds)[:, 0] > 1)):
        start, stop = bounds[row]
        known = walks[[row], start:stop]
        before = continue_walks(known[:, ::-1], start)[:, ::-1]
        after = continue_walks(known, len(gaps[row]) - stop)
        series[row] += np.hstack([before, known, after])[0] - walks[row]
    return series
