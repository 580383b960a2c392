"""The automatic forecast of a model stored in format 1, which must go on giving its numbers."""

import numpy as np

from trendmf._core.caller import warn
from trendmf._core.types import Array
from trendmf._ssa.automatic.n_components import is_exact
from trendmf._ssa.automatic.random_walks import (
    continue_walks,
    find_failing_trends,
    find_walks,
    split_walks,
)
from trendmf._ssa.paper.reconstruct import reconstruct_signal
from trendmf._ssa.paper.recurrence import FORECASTS, check_recurrence
from trendmf._ssa.settings import Settings


def format1_forecast(
    settings: Settings, series: Array, filters: Array, horizon: int, method: str
) -> Array:
    """The recurrence, except for the trends that have none, which are held level."""
    trajectory = settings.embed(series)
    signal = reconstruct_signal(trajectory, filters)
    is_walk = find_walks(trajectory, filters, signal)
    held = find_failing_trends(settings, series, filters, signal, ~is_walk)
    span, walks = split_walks(trajectory, filters, signal, is_walk | held)
    future = FORECASTS[method](series - walks, signal - walks, check_recurrence(span), horizon)
    future = future + continue_walks(walks, horizon, is_walk)
    reach = np.ptp(series, axis=1) * (1 + horizon / series.shape[1])
    far = np.abs(future - signal[:, -1:]).max(axis=1) > 2 * reach
    if np.isfinite(future).all() and (far & ~is_exact(series, signal)).any():
        warn(
            "The forecast of some series grows exponentially, far beyond what was observed. "
            "Unless that is expected, use a shorter horizon or longer series."
        )
    return future
