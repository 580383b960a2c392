"""A mean of the earlier cycles that are like the one to come.

For hourly data, yesterday predicts a Thursday well and a Monday badly. So each lag of whole days
is weighted by how well it predicted the same hours of the last weeks.
"""

import numpy as np
from scipy import ndimage
from scipy.special import softmax

from trendmf._core.forecasting import History, last_cycle
from trendmf._core.forecasting.pooling import BLOCK
from trendmf._core.types import Array

_N_REPEATS, _WEEK = 3, 7
# A weight is the error to the minus this power, and falls by this much with each long cycle of age.
_POWER, _DISCOUNT = 8, 0.7


def similar_cycles(history: History, origins: Array, horizon: int) -> Array:
    """Forecasts (n_origins, n_series, horizon). Without a cycle they are the last value."""
    forecasts = last_cycle(history, origins, horizon)
    X, short = history.filled, history.cycle
    candidates = [int(period) for period in history.periods if period % short == 0]
    for forecast, origin in zip(forecasts, origins, strict=True):
        long = max((period for period in candidates if 2 * period <= origin), default=0)
        if long:
            lags = np.arange(short, min(max(2 * long, _WEEK * short), origin - long) + 1, short)
            sources = origin + np.arange(min(horizon, long)) - lags[:, None]
            errors = _errors(history, origin, lags, long)[:, :horizon]
            evidence = np.log(_DISCOUNT) * lags[:, None] / long - _POWER * np.log(errors)
            weights = softmax(np.where(sources < origin, evidence, -np.inf), axis=0)
            rows = zip(weights, np.minimum(sources, origin - 1), strict=True)
            cycle = sum(weight * X[:, times] for weight, times in rows)
            forecast[:] = cycle[:, np.arange(horizon) % long]
    return forecasts


def _errors(history: History, origin: int, lags: Array, long: int) -> Array:
    """The mean error of each lag around each phase of the long cycle: (n_lags, long)."""
    rows = slice(None, None, -(-history.filled.size // BLOCK))
    X = history.filled[rows, :origin] / history.scale[rows]
    errors = np.full((len(lags), _N_REPEATS * long), np.nan)
    for error, lag in zip(errors, lags, strict=True):
        length = min(len(error), origin - lag)
        error[-length:] = np.abs(X[:, -length:] - X[:, -length - lag : -lag]).mean(axis=0)
    means = np.nanmean(errors.reshape(len(lags), _N_REPEATS, long), axis=1)
    return np.abs(ndimage.uniform_filter1d(means, 2 * (lags[0] // 4) + 1, mode="wrap")) + 1e-9
