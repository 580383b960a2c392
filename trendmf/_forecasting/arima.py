"""An ARIMA(p, 1, 0) model of each seasonally adjusted series, shrunk towards that of the panel."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from trendmf._core.types import Array
from trendmf._forecasting import shrunk_drift
from trendmf._forecasting.smoothing import seasonally_adjust

_MAX_ORDER, _VALUES_PER_LAG = 14, 8
# The penalty on lag j counts for j times this many values, as in the Minnesota prior: towards 0
# for the panel, and towards the panel for each series.
_PANEL_RIDGE, _OWN_RIDGE = 3.0, 15.0
# In standard deviations. Examples with a larger step get less weight.
_LARGE = 2.5


def arima(X: Array, horizon: int, periods: Sequence[float] = (), *, pooled: bool = True) -> Array:
    """Forecast complete series by an autoregression of their steps."""
    unit, adjusted, seasons = seasonally_adjust(X, periods, horizon, pooled)
    order = min(adjusted.shape[1] // _VALUES_PER_LAG, _MAX_ORDER)
    drift = shrunk_drift(adjusted, pooled=pooled)
    future = np.zeros((len(X), horizon))
    if order:
        steps = np.diff(adjusted) - drift
        deviation = np.sqrt(np.mean(steps**2, axis=1, keepdims=True)) + 1e-12
        steps /= deviation
        coef, path = _fit(steps, order), np.hstack([steps[:, -order:], future])
        for time in range(horizon):
            # A recursion that explodes is held to steps that are merely large.
            step = np.einsum("dp,dp->d", path[:, time : time + order], coef)
            path[:, time + order] = step.clip(-2 * _LARGE, 2 * _LARGE)
        future = deviation * path[:, order:]
    return unit * (seasons + adjusted[:, -1:] + np.cumsum(future + drift, axis=1))


def _fit(steps: Array, order: int) -> Array:
    """The coefficients of each series, from the farthest lag to the nearest."""
    examples = sliding_window_view(steps, order + 1, axis=1)
    peaks = sliding_window_view(np.abs(steps), steps.shape[1] - order, axis=1).max(axis=1)
    weighted = examples / np.maximum(peaks / _LARGE, 1)[..., None]
    moments = weighted.swapaxes(1, 2) @ np.ascontiguousarray(examples)
    grams, products = moments[:, :-1, :-1], moments[:, :-1, -1:]
    lags = np.diag(np.arange(order, 0.0, -1))
    panel = np.linalg.solve(grams.sum(axis=0) + _PANEL_RIDGE * lags, products.sum(axis=0))
    return np.linalg.solve(grams + _OWN_RIDGE * lags, products + _OWN_RIDGE * lags @ panel)[..., 0]
