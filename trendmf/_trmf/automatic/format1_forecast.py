"""Forecasts of an automatic model stored in format 1, which kept too little for a backtest."""

from typing import Any

import numpy as np

from trendmf._core.types import Array
from trendmf._trmf.paper.solution import Solution
from trendmf.dynamics._filters import Filter

# At this length the last cycle has half its weight, and at five times this it has none.
_SHORT = 200
# An autoregression's errors on the values that it was fitted to, and smoothed, are too small.
_OPTIMISM = 8.0
# In standard errors, squared.
_DRIFT_SIGNIFICANCE = 2.0


def format1_forecast(solution: Solution, horizon: int) -> Array:
    """Continue the series, less the effect of their regressors."""
    forecast = np.tile(solution.level, horizon)
    if solution.blocks:
        block: Any = solution.blocks[0]
        factors = solution.factors
        future = block._forecast(factors, horizon, _drift(block, factors, horizon))
        future = _towards_last_cycle(future, factors, block._filters(0)[0], block._period)
        forecast += solution.loadings @ future
    return forecast


def _drift(block: Any, factors: Array, horizon: int) -> Array:
    """A drift shows as errors of one sign. If it is significant it carries on, and fades."""
    errors = block._filters(0)[0].apply(factors)[:, block._first_row() :]
    drift, n = errors.mean(axis=1), errors.shape[1]
    chance = 4 * np.maximum(errors.var(axis=1), block.strength**-2.0) / n
    drift *= 1 - chance / np.maximum(drift**2, chance)
    return np.outer(drift, np.exp(-np.arange(horizon) / factors.shape[1]))


def _towards_last_cycle(forecast: Array, factors: Array, law: Filter, period: int) -> Array:
    """Draw `forecast` towards the last cycle plus its drift, as far as that did well before."""
    n, horizon = factors.shape[1], forecast.shape[1]
    reach = max(period, 3)
    origins = np.arange(max(law.lags[-1], period), n - reach + 1)
    if n > 5 * _SHORT or len(origins) < 2:
        return forecast
    own, naive = _past_errors(factors, law, period, origins, reach)
    share = _OPTIMISM * own / (_OPTIMISM * own + naive + 1e-300) / (1 + (n / _SHORT) ** 2)
    share = share[:, np.minimum(np.arange(horizon), reach - 1)]
    return forecast + share * (_seasonal_walk(factors, period, horizon) - forecast)


def _past_errors(
    factors: Array, law: Filter, period: int, origins: Array, reach: int
) -> tuple[Array, Array]:
    """The error variances of `law` and of repeating a cycle, 1 to `reach` steps ahead."""
    first = origins[0]
    actual = factors[:, origins[:, None] + np.arange(-first, reach)]
    own, naive = actual.copy(), actual.copy()
    for t in range(first, first + reach):
        own[..., t] = -np.einsum("kol,kl->ko", own[..., t - law.lags[1:]], law.taps[:, 1:])
        naive[..., t] = naive[..., t - period]
    return (own - actual)[..., first:].var(axis=1), (naive - actual)[..., first:].var(axis=1)


def _seasonal_walk(factors: Array, period: int, horizon: int) -> Array:
    changes = factors[:, period:] - factors[:, :-period]
    drift = changes.mean(axis=1, keepdims=True)
    chance = _DRIFT_SIGNIFICANCE * changes.var(axis=1, keepdims=True) * period / changes.shape[1]
    drift *= np.maximum(1 - chance / (drift**2 + 1e-300), 0)
    cycles, phases = np.divmod(np.arange(horizon), period)
    # A drift is trusted for no longer than it was seen.
    return factors[:, phases - period] + drift * np.minimum(cycles + 1, factors.shape[1] / period)
