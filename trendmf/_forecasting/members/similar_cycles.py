"""A mean of the earlier cycles that are like the one to come.

For hourly data, yesterday predicts a Thursday well and a Monday badly. So each lag of whole days
is weighted by how well it predicted the same hours of the last weeks.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, sparse
from scipy.special import softmax

from trendmf._core.types import Array
from trendmf._forecasting.averages import change, running_cycle, running_scale
from trendmf._forecasting.benchmarks import last_cycle
from trendmf._forecasting.history import History
from trendmf._statistics.pooling import BLOCK

# A weight is the error to the minus this power, and falls by this much with each long cycle of age.
_POWER, _DISCOUNT = 8, 0.25
_FEWEST_LAGS, _MOST_LAGS = 7, 28


def similar_cycles(history: History, origins: Array, horizon: int) -> Array:
    """Forecasts (n_origins, n_series, horizon). Without a cycle they are the last value."""
    forecasts, X = last_cycle(history, origins, horizon), history.filled
    long = long_cycle(history.learnable_periods)
    if long and origins[0] >= long + history.cycle:
        lags, evidence = _evidence(X, history.cycle, long)
        for forecast, origin in zip(forecasts, origins, strict=True):
            times = origin + np.arange(min(horizon, long))
            cycle = X[:, :origin] @ _averaging(lags, evidence, times, origin)
            forecast[:] = cycle[:, np.arange(horizon) % long]
    return forecasts


def next_cycle(X: Array, periods: Sequence[int]) -> sparse.csr_array | None:
    """The matrix that takes series to their forecast of one short cycle later, at each timestamp.

    It is None unless a longer cycle tells the short ones apart.
    """
    short, long, n = min(periods, default=0), long_cycle(periods), X.shape[1]
    if long == short:
        return None
    return _averaging(*_evidence(X, short, long), short + np.arange(n), n)


def long_cycle(periods: Sequence[int]) -> int:
    """The longest period that is a small multiple of the first, or 0 without periods."""
    multiples = [p for p in periods if p % periods[0] == 0 and p <= _MOST_LAGS * periods[0]]
    return max(multiples, default=0)


def _evidence(X: Array, short: int, long: int) -> tuple[Array, Array]:
    """The lags, and the logarithms of their weights up to one `long` cycle beyond X."""
    X, n = X[:: -(-X.size // BLOCK)], X.shape[1]
    lags = np.arange(short, min(max(2 * long, _FEWEST_LAGS * short), n - 1) + 1, short)
    scale = running_scale(X, short) + 1e-12 * np.abs(X) + np.finfo(float).tiny
    errors = np.array([np.mean(np.abs(change(X, X, lag)) / scale, axis=0) for lag in lags])
    # Neighbouring hours share their evidence, but none from later on.
    width = 2 * (short // 12) + 1
    total, count = (
        running_cycle(ndimage.uniform_filter1d(values, width, origin=width // 2), long, 0.3)
        for values in (errors, 1.0 * (np.arange(n) >= lags[:, None]))
    )
    means = np.where(count > 1e-6, np.abs(total) / (count + 1e-9), 1e6) + 1e-9
    evidence = -_POWER * np.log(np.pad(means, ((0, 0), (long, 0)), constant_values=1))
    return lags, evidence + np.log(_DISCOUNT) * lags[:, None] / long


def _averaging(lags: Array, evidence: Array, times: Array, stop: int) -> sparse.csr_array:
    """The weights (stop, n_times) that the values before `stop` have in the mean for each time."""
    sources = times - lags[:, None]
    weights = softmax(np.where((sources >= 0) & (sources < stop), evidence[:, times], -np.inf), 0)
    entries = sources.clip(0, stop - 1).ravel(), np.tile(np.arange(len(times)), len(lags))
    return sparse.csr_array((weights.ravel(), entries), shape=(stop, len(times)))
