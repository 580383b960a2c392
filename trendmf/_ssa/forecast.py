"""Forecasts and their intervals. Each series has a backtest of its own."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from trendmf._core.types import Array
from trendmf._forecasting import (
    Backtest,
    ForecastFrom,
    History,
    history_length,
    with_benchmarks,
)
from trendmf._ssa.automatic.forecast import candidate_forecasts, find_cycles
from trendmf._ssa.automatic.n_components import find_components, is_exact
from trendmf._ssa.paper.embed import Trajectory
from trendmf._ssa.paper.reconstruct import reconstruct_signal
from trendmf._ssa.paper.recurrence import check_recurrence, continue_signal
from trendmf._ssa.result import Decomposition

# A backtest runs over this last share of a series. Its filters must not have seen what they
# forecast, and each refit costs as much as the fit, so a few origins share one.
_TESTED_SHARE = 1 / 3
_N_REFITS = 4
# From this length on, the backtest covers under 2% of a series.
_LONG = 50_000


def point_forecast(horizon: int, method: str, part: Decomposition) -> Array:
    """The forecast of each series: (n_series, horizon)."""
    return _Forecaster(part, method).forecast(horizon)


def interval_forecast(horizon: int, coverage: float, method: str, part: Decomposition) -> Array:
    """The lower and the upper end of each interval: (n_series, 2, horizon)."""
    forecaster = _Forecaster(part, method)
    forecast = forecaster.forecast(horizon).astype(np.float64)
    ends = forecaster.backtest.interval(forecaster.history, forecast, coverage)
    return np.stack([part.bounded(end) for end in ends], axis=1)


class _Forecaster:
    def __init__(self, part: Decomposition, method: str) -> None:
        self.part, self.method, self.settings = part, method, part.settings

    @cached_property
    def history(self) -> History:
        return History.of(self.part.cleaned(), self.settings.periods)

    @cached_property
    def members(self) -> ForecastFrom:
        if self.settings.automatic:
            return with_benchmarks(self.history, self._forecast_from, pooled=False)
        return self._forecast_from

    @cached_property
    def backtest(self) -> Backtest:
        return Backtest.run(self.history, self.members, pooled=False, share=_TESTED_SHARE)

    def forecast(self, horizon: int) -> Array:
        part, settings = self.part, self.settings
        series, filters = part.filling.series, part.spectrum.filters
        with np.errstate(over="ignore", invalid="ignore"):
            if not settings.automatic:
                check_recurrence(settings.embed(series).span(filters))
                future = part.scaler.undo(self._plain(settings.embed(series), filters, horizon))
            else:
                future = self._weighted(horizon)
            future = part.bounded(future).astype(part.X.dtype)
        if not np.isfinite(future).all():
            raise ValueError(
                f"The recurrence grows beyond the range of floats within {horizon} steps. "
                "Use a shorter horizon or fewer components."
            )
        return future

    def _plain(self, trajectory: Trajectory, filters: Array, horizon: int) -> Array:
        signal, span = reconstruct_signal(trajectory, filters), trajectory.span(filters)
        return continue_signal(trajectory.series, signal, span, horizon, self.method)

    def _weighted(self, horizon: int) -> Array:
        """The backtest's combination, or the plain recurrence where a series obeys it exactly."""
        future = self.backtest.forecast(self.members, horizon)
        trajectory, filters = (
            self.settings.embed(self.part.filling.series),
            self.part.spectrum.filters,
        )
        exact = is_exact(trajectory.series, reconstruct_signal(trajectory, filters))
        # A few events and a long run of zeros are of low rank too.
        exact &= ~self.history.intermittent
        if exact.any():
            plain = self.part.scaler.undo(self._plain(trajectory, filters, horizon))
            exact &= np.isfinite(plain.astype(self.part.X.dtype)).all(axis=1)
            future[exact] = plain[exact]
        return future

    def _forecast_from(self, n_dropped: Array, horizon: int) -> Array:
        """SSA's forecasts from earlier origins: (n_candidates, n_origins, n_series, horizon)."""
        origins = np.maximum(self.part.X.shape[1] - n_dropped, 1)
        groups = np.array_split(origins, min(_N_REFITS, len(origins)))
        with np.errstate(over="ignore", invalid="ignore"):
            forecasts = [item for group in groups for item in self._refitted(group, horizon)]
            return self.part.scaler.undo(np.stack(forecasts, axis=1))

    def _refitted(self, origins: Array, horizon: int) -> Iterator[Array]:
        """The forecasts from each origin, with filters that were learned before the first."""
        settings, series = self.settings, self.part.filling.series
        filters, past = self.part.spectrum.filters, series[:, : origins.min()]
        # Filters owe little to the end of a very long series, or of one among many, so they stay.
        leaks = origins.min() < series.shape[1] < _LONG and not settings.pooled
        if leaks or origins.min() < settings.window:
            window = min(settings.window, past.shape[1] // 2 + 1)
            k = settings.n_components and min(settings.n_components, max(window - 1, 1))
            settings = replace(settings, window=window, n_components=k, pooled=False)
            filters = find_components(settings, past).filters
        cycles = find_cycles(past, filters) if settings.automatic else None
        # The end of a reconstruction depends on the last two windows alone.
        length = max(2 * settings.window, history_length(()))
        for origin in origins:
            trajectory = settings.embed(series[:, max(origin - length, 0) : origin])
            if cycles is None:
                yield self._plain(trajectory, filters, horizon)[None]
            else:
                yield candidate_forecasts(
                    trajectory, filters, cycles, self.history.intermittent, horizon, self.method
                )
