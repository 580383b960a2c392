"""The SSA forecasts that the automatic model weighs by backtest.

A recurrence continues a smooth trend well, but takes a random walk or a level shift for the
start of an exponential. So one forecast continues every component. The other continues only the
cycles, and takes the trend for a random walk with drift.
"""

import numpy as np

from trendmf._core.forecasting import exponential_smoothing, shrunk_drift
from trendmf._core.types import Array
from trendmf._ssa.automatic.grouping import find_peaks
from trendmf._ssa.paper.decompose import Spectrum
from trendmf._ssa.paper.embed import Trajectory
from trendmf._ssa.paper.reconstruct import reconstruct, reconstruct_signal
from trendmf._ssa.paper.recurrence import continue_signal


def find_cycles(series: Array, filters: Array) -> Array:
    """The filters of each series whose components are peaks of its periodogram."""
    peaks = find_peaks(series, filters)
    own = np.broadcast_to(filters, (len(series), *filters.shape[1:]))
    return Spectrum(peaks, peaks, own).keep(peaks).filters


def candidate_forecasts(
    trajectory: Trajectory, filters: Array, cycles: Array, horizon: int, method: str
) -> Array:
    """The forecasts: (2, n_series, horizon), NaN where there is no recurrence to rely on.

    The residual is continued by exponential smoothing, so that they start from where the series
    now is.
    """
    series, span = trajectory.series, trajectory.span(filters)
    # The components of a recent shift would pass for growth or for cycles.
    shifted = _rests_on_the_end(span)
    cycles = cycles * ~shifted[..., None]
    signal, cyclic = reconstruct_signal(trajectory, filters), reconstruct(trajectory, cycles)
    whole = np.where(shifted, np.nan, continue_signal(series, signal, span, horizon, method))
    trend = signal - cyclic
    walk = trend[:, -1:] + shrunk_drift(trend) * np.arange(1, horizon + 1)
    forecasts = np.stack([whole, walk + continue_signal(cyclic, cyclic, cycles, horizon, method)])
    return forecasts + exponential_smoothing(series - signal, horizon)


def _rests_on_the_end(span: Array) -> Array:
    """Whether the filters are fitted to the last few values, which no backtest has seen.

    A recurrence amplifies noise by the inverse of what the span leaves of the last coordinate.
    For a stationary series that is the same forwards and backwards. After a recent shift it is not.
    """
    first, last = (1 - np.sum(span[..., [end]] ** 2, axis=1) for end in (0, -1))
    return last < first / 2 - 1e-9  # If the filters span everything, both are rounding errors.
