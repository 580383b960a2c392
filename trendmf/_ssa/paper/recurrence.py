"""The linear recurrence that holds in the span of the filters: its periods and its forecasts.

A span has shape (rows, k, window), and its rows are orthonormal or zero.
"""

from collections.abc import Callable

import numpy as np

from trendmf._core.types import Array
from trendmf._ssa.paper.embed import Trajectory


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
    values = np.hstack([signal[:, signal.shape[1] - order :], np.empty((len(signal), horizon))])
    for step in range(horizon):
        values[:, order + step] = np.einsum("...j,...j", weights, values[:, step : order + step])
    return values[:, order:]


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
