"""An ARIMA(p, 1, 0) model of each seasonally adjusted series, shrunk towards that of the panel.

The steps y, less their drift and over their standard deviation, follow

    y_t = Σ_j a_ij y_(t-j) + noise,        a_ij ~ N(a_j, 1 / (15 j)),        a_j ~ N(0, 1 / (3 j)).

Variances that fall with the lag are the Minnesota prior: Litterman, "Forecasting with Bayesian
vector autoregressions" (1986).
"""

import numpy as np

from trendmf._core.types import Array
from trendmf._forecasting.smoothing import WINDOW, shrunk_drift
from trendmf._statistics.autoregression import lag_moments, regress_on_lags

_MAX_ORDER, _VALUES_PER_LAG = 14, 8
_PANEL_PRECISION, _OWN_PRECISION = 3.0, 15.0
# In standard deviations. Larger steps are cut to this in the fit.
_LARGE = 3.0


def arima(X: Array, horizon: int, pooled: bool) -> Array:
    """Forecast complete series by an autoregression of their steps."""
    X = X[:, -WINDOW:]
    order = min(X.shape[1] // _VALUES_PER_LAG, _MAX_ORDER)
    drift = shrunk_drift(X, pooled=pooled)
    future = np.zeros((len(X), horizon))
    if order:
        steps = np.diff(X) - drift
        deviation = np.sqrt(np.mean(steps**2, axis=1, keepdims=True)) + 1e-12
        steps /= deviation
        coef, path = (
            _fit(steps.clip(-_LARGE, _LARGE), order),
            np.hstack([steps[:, -order:], future]),
        )
        for time in range(horizon):
            # A recursion that explodes is held to steps that are merely large.
            step = np.einsum("dp,dp->d", path[:, time : time + order], coef)
            path[:, time + order] = step.clip(-2 * _LARGE, 2 * _LARGE)
        future = deviation * path[:, order:]
    return X[:, -1:] + np.cumsum(future + drift, axis=1)


def _fit(steps: Array, order: int) -> Array:
    """The posterior coefficients of each series, from the farthest lag to the nearest."""
    lags = np.arange(1, order + 1)
    moments = (steps.shape[1] - order) * lag_moments(steps, lags)
    # A normal prior adds to the moments as further data would.
    total = moments.sum(axis=0, keepdims=True) + _prior_moments(0 * lags, _PANEL_PRECISION * lags)
    panel = regress_on_lags(total)[0][0]
    return regress_on_lags(moments + _prior_moments(panel, _OWN_PRECISION * lags))[0][:, ::-1]


def _prior_moments(mean: Array, precision: Array) -> Array:
    """Those of one example for each lag, in which only that lag is not 0."""
    examples = np.column_stack([mean, np.eye(len(mean))])
    return examples.T * precision @ examples
