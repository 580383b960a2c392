"""Forecasts from earlier origins, whose errors give the weights and the intervals."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.special import softmax

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._forecasting.benchmarks import ForecastFrom
from trendmf._forecasting.error_model import ErrorModel
from trendmf._forecasting.history import History

# With ample evidence a weight is the error to the minus this power: 7% more error halves it.
_POWER = 10
# The power is halved when the backtest holds this many forecasts that do not overlap.
_FEW_FORECASTS = 3
# Many series that are pooled make up for origins.
_ENOUGH_FORECASTS, _FEWEST_ORIGINS = 8000, 6
# The steps ahead that have weights of their own. Those between are interpolated.
_STEPS = np.array([1, 4, 16, 64])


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
        span = max(n - int(origins[0]), 1)
        weights = _weights(history, forecasts, actual, span, pooled)
        combined = _combine(weights, forecasts)
        errors = [_mean_error(history, forecast, actual) for forecast in (*forecasts, combined)]
        model = ErrorModel.fit(history, origins, combined, pooled)
        return cls(len(origins), horizon, weights, np.column_stack(errors), model, pooled)

    def forecast(self, forecast_from: ForecastFrom, horizon: int) -> Array:
        """The weighted mean of the members' forecasts from the end: (n_series, horizon)."""
        return _combine(self.weights, forecast_from(np.zeros(1, dtype=int), horizon))[0]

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


def _combine(weights: Array, forecasts: Array) -> Array:
    steps = np.log(np.arange(1, forecasts.shape[-1] + 1))
    shares = np.array([np.interp(steps, np.log(_STEPS), row) for row in np.eye(len(_STEPS))])
    total, mass = np.zeros(forecasts.shape[1:]), np.zeros(forecasts.shape[1:])
    for member, forecast in enumerate(forecasts):
        given = np.isfinite(forecast)
        # A weight may have underflowed, and yet belong to the only member that has a forecast.
        weight = np.maximum(weights[:, member] @ shares, 1e-30)
        total += weight * np.where(given, forecast, 0)
        mass += weight * given
    return total / np.where(mass > 0, mass, np.nan)


def _mean_error(history: History, forecast: Array, actual: Array) -> Array:
    errors = np.abs(forecast - actual) / history.scale
    count = np.isfinite(errors).sum(axis=(0, 2))
    return np.nansum(errors, axis=(0, 2)) / np.where(count > 0, count, np.nan)


def _weights(history: History, forecasts: Array, actual: Array, span: int, pooled: bool) -> Array:
    """Weights that fall as a power of each member's error, on the series and on the panel."""
    errors = np.log(_typical_errors(history, forecasts, actual) + 1e-12)
    errors -= np.median(errors, axis=1, keepdims=True)
    counts = np.isfinite(actual).any(axis=2).sum(axis=0)[:, None, None]
    if pooled:
        # A few series on which one member is exact, or absurd, must not decide for all.
        panel = np.clip(errors, -1, 1).sum(axis=0) / max(np.count_nonzero(counts), 1)
        errors = (errors * counts / len(actual) + panel) / 2
    n_forecasts = span / np.sqrt(actual.shape[2])
    return softmax(-_POWER * n_forecasts / (n_forecasts + _FEW_FORECASTS) * errors, axis=1)


def _typical_errors(history: History, forecasts: Array, actual: Array) -> Array:
    """The error of each member around each of `_STEPS`: (n_series, n_members, n_steps)."""
    errors = np.abs(forecasts - actual)
    errors /= history.scale
    errors[~np.isfinite(errors)] = np.nan
    # A member that gave no forecast counts as the worst of the others.
    np.copyto(errors, np.nan_to_num(np.fmax.reduce(errors, axis=0)), where=np.isnan(errors))
    # The last origin counts seven times as much as the first, so that a change is soon followed.
    recency = np.geomspace(1, 7, len(actual))
    # Square roots keep an unusual day, which every member misses, from deciding.
    roots = np.einsum("o,kodh->kdh", recency, np.sqrt(errors))
    counts = np.tensordot(recency, np.isfinite(actual), 1)
    # Errors grow with the step, which would give the far ones all the say.
    sizes = np.maximum.accumulate(np.median(roots, axis=0) / (counts + 1e-12), axis=1) + 1e-6
    steps = np.arange(1, actual.shape[2] + 1)[:, None]
    say = np.exp(-(np.log(steps / np.minimum(_STEPS, len(steps))) ** 2) / 2) / steps
    means = (roots / sizes @ say / (counts @ say + 1e-12)).swapaxes(0, 1) ** 2
    # Where 0 has the least absolute error, squares keep the forecast at the mean rate. One more
    # event is counted, so that a quiet spell does not settle the matter.
    rows = history.intermittent
    event = np.abs(history.filled[rows]).max(axis=1, keepdims=True) / history.scale[rows]
    squares = (errors[:, :, rows] ** 2).sum(axis=(1, 3)).T + len(actual) * event**2
    means[rows] = np.sqrt(squares)[..., None]
    return means
