"""Simple forecasts that cannot go far wrong, from any origin."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import special

from trendmf._core.types import Array
from trendmf._forecasting.history import History
from trendmf._forecasting.rates import event_rate
from trendmf._forecasting.smoothing import Method, damped_trend, with_seasons
from trendmf._statistics.effects import log_shift
from trendmf._statistics.pooling import by_length

# Given a history, origins and a horizon, forecasts of shape (n_origins, n_series, horizon).
Member: TypeAlias = Callable[[History, Array, int], Array]
# Given numbers of last timestamps to leave out, and a horizon, the forecasts of one or more
# members: (n_members, n_origins, n_series, horizon). NaN stands for no forecast.
ForecastFrom: TypeAlias = Callable[[Array, int], Array]


def with_benchmarks(history: History, forecast_from: ForecastFrom, *, pooled: bool) -> ForecastFrom:
    """Add exponential smoothing and the last cycle to a method's forecasts, after them.

    The method is kept within the range of the past on either side of the smoothing, a band that
    widens by as much again over the length of the past. It gets no weight where it gave NaN,
    nor where it will have taken chance for a pattern: in sporadic counts, and in a series whose
    level shifted in the last half.
    """
    X, smoothing = history.filled, partial(smooth_from, pooled=pooled)
    # On logarithms, seasons grow with the level.
    members: list[Member] = [smoothing, box_cox(smoothing)] if history.periods else [smoothing]
    members.append(last_cycle)

    def forecasts(n_dropped: Array, horizon: int) -> Array:
        origins = X.shape[1] - n_dropped
        smoothed, *rest = (across_shifts(member, history, origins, horizon) for member in members)
        band = np.ptp(X, axis=1, keepdims=True) * (1 + np.arange(horizon) / X.shape[1])
        with np.errstate(over="ignore", invalid="ignore"):
            own = np.clip(forecast_from(n_dropped, horizon), smoothed - band, smoothed + band)
        own[:, :, (history.offsets[:, X.shape[1] // 2] != 0) | history.sporadic] = np.nan
        return np.stack([*own, smoothed, *rest])

    return forecasts


def across_shifts(member: Member, history: History, origins: Array, horizon: int) -> Array:
    """Forecast the series without their shifts, at the level that they had at each origin."""
    offsets = history.offsets[:, origins - 1].T[..., None]
    return member(history.without_shifts, origins, horizon) - offsets


def smooth_from(history: History, origins: Array, horizon: int, *, pooled: bool) -> Array:
    """Exponential smoothing of the first `origin` timestamps: (n_origins, n_series, horizon)."""
    return seasonal_methods(history, origins, horizon, [damped_trend], pooled)[0]


def seasonal_methods(
    history: History, origins: Array, horizon: int, methods: Sequence[Method], pooled: bool = True
) -> Array:
    """Forecast by `with_seasons` from each origin: (n_methods, n_origins, n_series, horizon)."""
    forecast = partial(with_seasons, methods, periods=history.periods, pooled=pooled)
    X, rows = history.filled, history.sporadic
    forecasts = np.stack(
        [by_length(forecast, X[:, :at], history.starts, horizon) for at in origins], axis=1
    )
    if rows.any():
        forecasts[:, :, rows] = [event_rate(history.observed[rows, :at]) for at in origins]
    return forecasts


def box_cox(member: Member, power: float = 0.0) -> Member:
    """Run `member` on a power of the positive series, so that changes grow with the level.

    The power 0 stands for the logarithm, and 1 for the series as they are.
    """

    def forecasts(history: History, origins: Array, horizon: int) -> Array:
        if power == 1 or not (rows := history.positive).any():
            return member(history, origins, horizon)
        unit = np.median(history.filled[rows], axis=1, keepdims=True, overwrite_input=True)
        shift = log_shift(history.filled.min(axis=1, keepdims=True)[rows] / unit)
        observed = history.observed.copy()
        observed[rows] = special.boxcox(observed[rows] / unit + shift, power)
        changed = History(observed, history.periods)
        result = member(changed, origins, horizon)
        # No series grows by more in the forecast than it has over its whole past.
        ceiling = (changed.filled.max(axis=1) + np.ptp(changed.filled, axis=1))[rows, None]
        kept = np.clip(result[..., rows, :], -1 / power + 1e-9 if power else -np.inf, ceiling)
        result[..., rows, :] = unit * (special.inv_boxcox(kept, power) - shift)
        return result

    return forecasts


def last_cycle(history: History, origins: Array, horizon: int) -> Array:
    """Repeat the last of the longest cycle, or else the last value or the rate."""
    forecasts = []
    for origin in origins:
        period = round(max((p for p in history.periods if p <= origin), default=1))
        forecasts.append(history.filled[:, origin - period + np.arange(horizon) % period])
        forecasts[-1][history.sporadic] = event_rate(history.observed[history.sporadic, :origin])
    return np.array(forecasts)
