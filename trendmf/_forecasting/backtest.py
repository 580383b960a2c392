"""Forecasts from earlier origins, whose errors give the weights and the intervals."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._forecasting.benchmarks import ForecastFrom
from trendmf._forecasting.error_model import ErrorModel
from trendmf._forecasting.history import History
from trendmf._forecasting.weights import combine, member_weights

# Many series that are pooled make up for origins.
_ENOUGH_FORECASTS, _FEWEST_ORIGINS = 8000, 6


def backtest_plan(history: History, n_origins: int, share: float) -> tuple[Array, int]:
    """Origins within the last `share` of the history, closer together near its end; a horizon."""
    n = history.observed.shape[1]
    horizon = int(np.clip(2 * history.cycle, 32, 96))
    needed = max([history.cycle + 2, *(1.5 * period for period in history.learnable_periods)])
    span = max(1, int(min(share * n, 8 * horizon, n - needed)))
    n_dropped = np.rint(1 + (span - 1) * np.linspace(0, 1, n_origins) ** 1.3).astype(int)
    return np.unique(np.maximum(n - n_dropped, 1)), min(horizon, span)


@stored("forecasting.Backtest")
@dataclass(frozen=True)
class Backtest:
    """What forecasts from earlier origins showed.

    `weights` is (n_series, n_members, n_steps), for a few steps ahead. `errors` is
    (n_series, n_members + 1): the mean absolute errors of the members and of their combination,
    in units of `History.scale`.
    """

    n_origins: int
    horizon: int
    weights: Array
    errors: Array
    error_model: ErrorModel
    pooled: bool = True

    @classmethod
    def run(
        cls,
        history: History,
        forecast_from: ForecastFrom,
        *,
        pooled: bool,
        n_origins: int = 12,
        share: float = 0.5,
    ) -> "Backtest":
        """Call `forecast_from` once. Unless `pooled`, no series affects the result of another."""
        d, n = history.observed.shape
        if pooled:
            n_origins = min(n_origins, max(_ENOUGH_FORECASTS // d, _FEWEST_ORIGINS))
        origins, horizon = backtest_plan(history, n_origins, share)
        forecasts, actual = forecast_from(n - origins, horizon), history.following(origins, horizon)
        errors = np.abs(forecasts - actual) / history.scale
        errors[np.isinf(errors)] = np.nan
        weights = member_weights(history, errors, max(n - int(origins[0]), 1), pooled)
        combined = combine(weights, forecasts)
        means = *_mean_errors(errors), _mean_errors(np.abs(combined - actual) / history.scale)
        model = ErrorModel.fit(history, origins, combined, pooled)
        return cls(len(origins), horizon, weights, np.column_stack(means), model, pooled)

    def forecast(self, forecast_from: ForecastFrom, horizon: int) -> Array:
        """The weighted mean of the members' forecasts from the end: (n_series, horizon)."""
        return combine(self.weights, forecast_from(np.zeros(1, dtype=int), horizon))[0]

    def interval(self, history: History, forecast: Array, coverage: float) -> tuple[Array, Array]:
        """The lower and upper ends of an interval around `forecast`."""
        lower, upper = self.quantiles(history, forecast, central_levels(coverage))
        return lower, upper

    def quantiles(self, history: History, forecast: Array, levels: Array) -> Array:
        """Those of the future values, around `forecast`: (n_levels, n_series, horizon)."""
        return forecast + self.error_model.deviations(history, forecast, levels, self.pooled)


def check_quantiles(quantiles: Any) -> Array:
    """The argument `quantiles` as an array of levels."""
    with suppress(TypeError, ValueError):
        levels = np.array(quantiles, dtype=float, ndmin=1)
        if levels.ndim == 1 and levels.size and ((levels > 0) & (levels < 1)).all():
            return levels
    raise ValueError(
        f"quantiles must be chances between 0 and 1, such as (0.1, 0.5, 0.9). Got {quantiles!r}."
    )


def central_levels(coverage: float) -> Array:
    """The levels of the two quantiles that end an interval."""
    return np.array([1 - coverage, 1 + coverage]) / 2


def _mean_errors(errors: Array) -> Array:
    """Over the origins and the steps, or NaN for a series without any."""
    count = np.sum(~np.isnan(errors), axis=(-3, -1))
    return np.nansum(errors, axis=(-3, -1)) / np.where(count > 0, count, np.nan)
