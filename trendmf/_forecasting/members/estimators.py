"""A user's estimator as a member."""

import inspect
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import get_tags

from trendmf._core.types import Array
from trendmf._forecasting.history import History


def taken_by(estimator: Any, regressors: dict[str, Array], span: slice) -> dict[str, Array]:
    """The `span` of those `regressors` that the estimator's `fit` names as arguments."""
    accepted = inspect.signature(estimator.fit).parameters
    return {name: values[..., span] for name, values in regressors.items() if name in accepted}


def fit_until(estimator: Any, history: History, regressors: dict[str, Array], stop: int) -> Any:
    """Fit a copy on the first `stop` timestamps, with the gaps filled unless it takes them."""
    past = History.of(history.observed[:, :stop], history.periods, stop)
    takes_gaps = hasattr(estimator, "__sklearn_tags__") and get_tags(estimator).input_tags.allow_nan
    fitted = clone(estimator, safe=False)
    X = past.observed if takes_gaps else past.filled
    fitted.fit(X, **taken_by(estimator, regressors, slice(stop)))
    return fitted


def forecast_of(fitted: Any, n_series: int, horizon: int, regressors: dict[str, Array]) -> Array:
    """The forecast of a fitted estimator, given the future `regressors` that it takes."""
    forecast = np.asarray(fitted.forecast(horizon, **regressors), dtype=np.float64)
    if forecast.shape != (n_series, horizon):
        raise TypeError(
            f"The member {type(fitted).__name__} must forecast one row for each series, shape "
            f"{(n_series, horizon)}, but gave {forecast.shape}."
        )
    return forecast


def backtest_forecasts(
    estimator: Any, history: History, regressors: dict[str, Array], origins: Array, horizon: int
) -> Array:
    """Refit at each origin: (n_origins, n_series, horizon), with NaN beyond the history."""
    d, n = history.observed.shape
    forecasts = np.full((len(origins), d, horizon), np.nan)
    for forecast, origin in zip(forecasts, origins, strict=True):
        steps = min(horizon, n - origin)
        future = taken_by(estimator, regressors, slice(origin, origin + steps))
        # It has accepted the whole history, so here the past can only be too short for it.
        with suppress(ValueError):
            fitted = fit_until(estimator, history, regressors, origin)
            forecast[:, :steps] = forecast_of(fitted, d, steps, future)
    return forecasts
