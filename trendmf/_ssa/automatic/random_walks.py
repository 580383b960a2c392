"""Trends that have no recurrence to continue: random walks, S-curves, bumps."""

import numpy as np
from scipy import ndimage

from trendmf._core.types import Array
from trendmf._ssa.automatic.grouping import find_peaks
from trendmf._ssa.automatic.n_components import find_components, is_exact
from trendmf._ssa.automatic.noise import fit_noise
from trendmf._ssa.paper.decompose import resize
from trendmf._ssa.paper.embed import Trajectory
from trendmf._ssa.paper.reconstruct import reconstruct, reconstruct_signal
from trendmf._ssa.paper.recurrence import has_recurrence, recurrent_forecast
from trendmf._ssa.settings import Settings

# A trend of fewer components, or of a smaller share of them all, is a smooth curve.
_MIN_COMPONENTS, _MIN_SHARE = 3, 0.04
# The length of a trial forecast, and the factor by which the recurrence must fail it.
MIN_TRIAL, _MAX_TRIAL = 4, 1024
_MARGIN = 1.5


def find_walks(trajectory: Trajectory, filters: Array, signal: Array) -> Array:
    """Mark the series whose trend has the spectrum of a random walk."""
    is_walk = fit_noise(trajectory.standardised, pooled=False).has_walk
    if not is_walk.any():
        return is_walk
    count = _count_slow(trajectory.series, filters)
    simple = count < max(_MIN_COMPONENTS, _MIN_SHARE * trajectory.window)
    low_rank = is_exact(trajectory.series, signal) & (2 * count < trajectory.rank)
    return is_walk & (~(simple | low_rank) | ~has_recurrence(trajectory.span(filters)))


def find_failing_trends(
    settings: Settings, series: Array, filters: Array, signal: Array, among: Array
) -> Array:
    """Mark the series whose trend is better held level than continued by its recurrence.

    A few sines and exponentials can follow any smooth curve, and then leave it at once.
    """
    n = series.shape[1]
    horizon = min(n // 10, settings.window, _MAX_TRIAL)
    if settings.pooled or horizon < MIN_TRIAL or n - 2 * horizon <= settings.window:
        return np.zeros(len(series), dtype=bool)
    counts = _count_slow(series, filters) * (among & ~is_exact(series, signal))
    held = counts > 1
    if held.any():
        held &= _accelerates(settings.embed(series), filters, signal)
    tested = (counts >= _MIN_COMPONENTS) & ~held
    if tested.any():
        trials = [_trial(settings, series[tested, :stop], horizon) for stop in (n, n - horizon)]
        continued, level = np.sum(trials, axis=0)
        held[tested] = ~(continued <= _MARGIN * level)
    return held


def _accelerates(trajectory: Trajectory, filters: Array, signal: Array) -> Array:
    """Whether a trend that has slowed down would go on to move further than it ever did."""
    horizon = min(signal.shape[1] // 3, _MAX_TRIAL)
    _, trend = split_walks(trajectory, filters, signal, np.ones(len(signal), dtype=bool))
    with np.errstate(all="ignore"):
        future = recurrent_forecast(trend, trend, trajectory.span(filters), horizon)
    moves = ndimage.maximum_filter1d(trend, horizon) - ndimage.minimum_filter1d(trend, horizon)
    lag = max(1, horizon // 4)
    speeds = np.abs(trend[:, lag:] - trend[:, :-lag])
    slowed = speeds[:, -1] < 0.55 * speeds.max(axis=1)
    return slowed & ~(np.abs(future - trend[:, -1:]).max(axis=1) <= _MARGIN * moves.max(axis=1))


def _trial(settings: Settings, series: Array, horizon: int) -> Array:
    """The squared errors on the last values, with the trend continued and held: (2, n_series)."""
    past, future = series[:, :-horizon], series[:, -horizon:]
    filters = find_components(settings, past).filters
    trajectory = settings.embed(past)
    signal = reconstruct_signal(trajectory, filters)
    errors = []
    for hold in (False, True):
        span, walks = split_walks(trajectory, filters, signal, np.full(len(past), hold))
        with np.errstate(all="ignore"):
            cycles = recurrent_forecast(past - walks, signal - walks, span, horizon)
            errors.append(np.sum((cycles + walks[:, -1:] - future) ** 2, axis=1))
    return np.array(errors)


def _count_slow(series: Array, filters: Array) -> Array:
    return np.sum(filters.any(axis=2) & ~find_peaks(series, filters), axis=1)


def split_walks(
    trajectory: Trajectory, filters: Array, signal: Array, is_walk: Array
) -> tuple[Array, Array]:
    """The span of what a recurrence is to continue, and the trend of each series that `is_walk`."""
    span = trajectory.span(filters)
    if not is_walk.any():
        return span, np.zeros_like(signal)
    cycles = filters * find_peaks(trajectory.series, filters)[..., None]
    walks = (signal - reconstruct(trajectory, cycles)) * is_walk[:, None]
    return np.where(is_walk[:, None, None], resize(cycles, span.shape[1]), span), walks


def continue_walks(walks: Array, horizon: int, drifts: Array) -> Array:
    """The last value of each row, plus, where it `drifts`, what chance cannot explain of that."""
    n_steps = walks.shape[1] - 1
    drift = (walks[:, -1:] - walks[:, :1]) / n_steps
    # Over a long lag, neither noise nor smoothing hides the size of the steps.
    lag = max(1, n_steps // 10)
    chance = np.var(walks[:, lag:] - walks[:, :-lag], axis=1, keepdims=True) / (lag * n_steps)
    shrinkage = np.maximum(1 - 4 * chance / np.maximum(drift**2, 1e-200), 0)
    return walks[:, -1:] + drifts[:, None] * shrinkage * drift * np.arange(1, horizon + 1)
