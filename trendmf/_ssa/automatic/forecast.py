"""The SSA forecasts that the automatic model weighs by backtest.

A recurrence continues a smooth trend well, but takes a random walk or a level shift for the
start of an exponential. So one forecast continues every component. The other continues only the
cycles, and takes the trend for a random walk with drift.
"""

import numpy as np

from trendmf._core.types import Array
from trendmf._forecasting import exponential_smoothing, shrunk_drift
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
    trajectory: Trajectory,
    filters: Array,
    cycles: Array,
    intermittent: Array,
    horizon: int,
    method: str,
) -> Array:
    """The forecasts: (2, n_series, horizon), NaN where there is no recurrence.

    The residual is continued by exponential smoothing, so that they start from where the series
    now is. An `intermittent` series is mostly 0, so its level is its mean and not its last value.
    """
    series, span = trajectory.series, trajectory.span(filters)
    signal, cyclic = reconstruct_signal(trajectory, filters), reconstruct(trajectory, cycles)
    whole = continue_signal(series, signal, span, horizon, method)
    seasons, trend = continue_signal(cyclic, cyclic, cycles, horizon, method), signal - cyclic
    walk = trend[:, -1:] + shrunk_drift(trend) * np.arange(1, horizon + 1)
    forecasts = np.stack([whole, walk + seasons]) + exponential_smoothing(series - signal, horizon)
    rate = np.mean(series - cyclic, axis=1, keepdims=True)
    return np.where(intermittent[:, None], rate + seasons, forecasts)
