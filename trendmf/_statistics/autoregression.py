"""The regression of a series on its own lags, by least squares.

    x[t] = sum(coef[i] * x[t - lags[i]]) + e[t]

It is solved from the second moments of (x[t], x[t - lags[0]], ...), so that a caller can add the
covariance of uncertain values to them, or pool them over series. See Lütkepohl, "New Introduction
to Multiple Time Series Analysis", section 3.2.
"""

import numpy as np

from trendmf._core.types import Array
from trendmf.dynamics._autoregressive import lagged_moments


def lag_moments(X: Array, lags: Array) -> Array:
    """The mean products of each complete row and its lags: (n_series, 1 + n_lags, 1 + n_lags)."""
    n = X.shape[1]
    return lagged_moments(X, lags, np.full(n, 1 / (n - lags.max(initial=0))))


def regress_on_lags(moments: Array, ridge: float = 1e-12) -> tuple[Array, Array]:
    """The coefficients (n_series, n_lags), and the variance of e.

    `ridge` is in units of the mean square of the series.
    """
    penalty = ridge * moments[:, :1, :1] + np.finfo(float).tiny
    grams = moments[:, 1:, 1:] + penalty * np.eye(moments.shape[1] - 1)
    coef = np.linalg.solve(grams, moments[:, 1:, :1])[:, :, 0]
    return coef, innovation_variance(moments, coef)


def innovation_variance(moments: Array, coef: Array) -> Array:
    """The mean square of e under any coefficients."""
    taps = np.hstack([np.ones((len(coef), 1)), -coef])
    return np.maximum(np.einsum("ki,kij,kj->k", taps, moments, taps), 0.0)
