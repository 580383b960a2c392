"""The linear recurrence that holds in the span of the filters: its periods and its forecasts.

A span has shape (rows, k, window), and its rows are orthonormal or zero.
"""

from collections.abc import Callable

import numpy as np

from trendmf._core.types import Array
from trendmf._ssa.paper.embed import Trajectory
from trendmf._ssa.paper.fourier import RealFFT

# Rounding in a block is relative to its largest value. Growth that is fast enough for that to
# matter has overflowed within the single steps.
_SINGLE_STEPS, _LEAST_BLOCK = 8192, 256


def has_recurrence(span: Array) -> Array:
    """Whether the last value of a window in the span follows from the others."""
    return np.sum(span[..., -1] ** 2, axis=1) < 1 - 1e-9


def check_recurrence(span: Array) -> Array:
    """Return the span, if a recurrence holds in each row of it."""
    if not has_recurrence(span).all():
        raise ValueError(
            "No linear recurrence exists: within these components, the last value of a "
            f"window of {span.shape[2]} does not follow from the others. "
            "Use fewer components or a longer window."
        )
    return span


def shift_matrix(span: Array) -> Array:
    """The least-squares map from the coordinates of a window to those of the next one."""
    last = span[..., -1:]
    overlap = span[..., :-1] @ span[..., 1:].swapaxes(1, 2)
    # The Gram matrix of the shortened rows is I - last @ last.T, which has a closed inverse.
    slack = 1 - np.sum(last**2, axis=1, keepdims=True)
    return overlap + last @ (last.swapaxes(1, 2) @ overlap) / slack


def esprit_periods(span: Array) -> Array:
    """The periods of the roots of the shift matrix, longest first; NaN for each zero row."""
    periods = np.full(span.shape[:2], np.nan)
    for row, shift in enumerate(shift_matrix(span)):
        used = np.flatnonzero(span[row].any(axis=1))
        angles = np.sort(np.abs(np.angle(np.linalg.eigvals(shift[np.ix_(used, used)]))))
        with np.errstate(divide="ignore"):
            periods[row, : len(angles)] = 2 * np.pi / angles
    return periods


def recurrent_forecast(series: Array, signal: Array, span: Array, horizon: int) -> Array:
    """Continue the reconstruction by the linear recurrence that holds in the span."""
    last, order = span[..., -1:], span.shape[2] - 1
    weights = np.sum(last * span[..., :-1], axis=1) / (1 - np.sum(last**2, axis=1))
    past = signal[:, signal.shape[1] - order :]
    future = _step_by_step(past, weights, min(horizon, _SINGLE_STEPS))
    if horizon > _SINGLE_STEPS:
        return _block_by_block(np.hstack([past, future]), weights, order + horizon)[:, order:]
    return future


def _step_by_step(past: Array, weights: Array, horizon: int) -> Array:
    order, values = past.shape[1], np.pad(past, ((0, 0), (0, horizon)))
    for step in range(horizon):
        values[:, order + step] = np.einsum("...j,...j", weights, values[:, step : order + step])
    return values[:, order:]


def _block_by_block(known: Array, weights: Array, length: int) -> Array:
    """The same to `length` values, by two convolutions for each block of steps.

    The first gives what the past adds directly to each step, and the second passes that through
    the impulse response of the recurrence.
    """
    order = weights.shape[1]
    if not order:
        return np.pad(known, ((0, 0), (0, length - known.shape[1])))
    size, impulse = int(np.clip(order, _LEAST_BLOCK, _SINGLE_STEPS)), np.zeros_like(weights)
    impulse[:, -1] = 1
    response = np.hstack([impulse[:, -1:], _step_by_step(impulse, weights, size - 1)])
    short, long = RealFFT(2 * size), RealFFT(2 * order + size)
    gains, taps = short.forward(response), long.forward(weights).conj()
    values = np.pad(known, ((0, 0), (0, length - known.shape[1] + size)))
    for start in range(known.shape[1], length, size):
        direct = long.inverse(long.forward(values[:, start - order : start]) * taps, size)
        values[:, start : start + size] = short.inverse(short.forward(direct) * gains, size)
    return values[:, :length]


def vector_forecast(series: Array, signal: Array, span: Array, horizon: int) -> Array:
    """Continue the last window within the span, then average the anti-diagonals."""
    window = span.shape[2]
    n_steps = horizon + window - 1
    power = shift_matrix(span)
    coordinates = power @ (span @ series[:, -window:, None])
    while coordinates.shape[2] < n_steps:
        following = power @ coordinates[..., : n_steps - coordinates.shape[2]]
        coordinates = np.concatenate([coordinates, following], axis=2)
        power = power @ power
    paths = Trajectory(coordinates.reshape(-1, n_steps), window)
    filters = np.broadcast_to(span, (len(series), *span.shape[1:]))[..., ::-1]
    parts = paths.project(filters.reshape(-1, 1, window))
    return parts.reshape(len(series), -1, horizon).sum(axis=1) / window


FORECASTS: dict[str, Callable[[Array, Array, Array, int], Array]] = {
    "recurrent": recurrent_forecast,
    "vector": vector_forecast,
}


def continue_signal(series: Array, signal: Array, span: Array, horizon: int, method: str) -> Array:
    """The forecast by one of the `FORECASTS`: NaN for the rows that have no recurrence."""
    exists = has_recurrence(span)
    future = FORECASTS[method](series, signal, span * exists[:, None, None], horizon)
    return np.where(exists[:, None], future, np.nan)
