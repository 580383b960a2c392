"""The verbs that carry the fitted series on in time."""

from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from sklearn.utils.validation import check_is_fitted

from trendmf import _forecasting as forecasting
from trendmf._core.inputs import Labels, continue_dates
from trendmf._core.inputs.regressors import check_regressor_values
from trendmf._core.memory import check_horizon
from trendmf._core.types import Array, Data
from trendmf._core.validation import check_coverage
from trendmf._factorization.panel import Regressors
from trendmf._statistics.periods import with_expected_periods
from trendmf._trmf.backtest import Members
from trendmf._trmf.factorization import Factorization, FitOptions
from trendmf._trmf.history import REVISED, Recent
from trendmf._trmf.inputs import (
    apply_weights,
    check_inputs,
    check_new_data,
)
from trendmf._trmf.paper.solution import Solution
from trendmf._trmf.verbs import BaseTRMF

Extended = TypeVar("Extended", bound="ForecastingTRMF")

# The recursion takes a step at a time, so this already takes seconds.
_LONGEST_HORIZON = 10**5


class ForecastingTRMF(BaseTRMF):
    """Forecasts and extends the series that `TRMF` has fitted."""

    _options: FitOptions
    _blends: bool
    _history: Recent
    _names: list[str] | None
    _dtype: np.dtype
    _lows: Array | float = -np.inf
    _highs: Array | float
    # The state to which the backtest belongs, if `extend` has moved on from it.
    _tested: tuple[Solution, Recent] | None = None

    def forecast(
        self, horizon: int, *, regressors: Data = None, series_regressors: Data = None
    ) -> Array:
        """Continue the fitted series, each block by its own dynamics.

        With automatic factors the result is a blend, and not the published method: a weighted
        mean of the forecast of the factors, the same from where each series now is, exponential
        smoothing and the last cycle. A backtest sets the weights, and `summary` shows them.
        The first call runs it, which takes about as long as a fit.

        Parameters
        ----------
        horizon : int
            The number of timestamps ahead.
        regressors : array-like of shape (n_regressors, horizon), default=None
            Their future values, if the model has any.
        series_regressors : array-like of shape (n_series, n_regressors, horizon), default=None
            Likewise.

        Returns
        -------
        ndarray of shape (n_series, horizon)
        """
        effect = self._future_effect(horizon, regressors, series_regressors)
        with np.errstate(over="ignore", invalid="ignore"):
            return self._in_units(self._continue(horizon) + effect)

    def forecast_interval(
        self,
        horizon: int,
        coverage: float = 0.8,
        *,
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> tuple[Array, Array]:
        """Give the range within which each future value should fall, judged by a backtest.

        Parameters
        ----------
        horizon : int
            The number of timestamps ahead.
        coverage : float, default=0.8
            The share of the values that the intervals are to hold.
        regressors, series_regressors : array-like, default=None
            As in `forecast`.

        Returns
        -------
        lower, upper : ndarray of shape (n_series, horizon)
        """
        effect = self._future_effect(horizon, regressors, series_regressors)
        coverage, history = check_coverage(coverage), self._members().history
        with np.errstate(over="ignore", invalid="ignore"):
            lower, upper = self._backtest.interval(history, self._continue(horizon), coverage)
            return self._in_units(lower + effect), self._in_units(upper + effect)

    def extend(
        self: Extended,
        X_new: Data,
        *,
        weights: Data = None,
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> Extended:
        """Append timestamps to the fitted series, so that `forecast` starts after them.

        The factors grow and their latest values are revised. The loadings and the dynamics
        stay as they are.

        Parameters
        ----------
        X_new : array-like of shape (n_series, n_new_timestamps)
            What followed, for the fitted series in their order. NaN is a gap. If this and the
            fitted X are frames, the rows must have the same labels, and any dates must be later.
        weights, regressors, series_regressors : array-like, default=None
            As in `fit`, for the new timestamps.

        Returns
        -------
        TRMF
            This estimator.
        """
        check_is_fitted(self)
        scaler = self._scaling.for_future()
        data, labels = check_new_data(X_new, len(self.loadings_))
        labels.check_rows(self._names, "fit")
        dates = continue_dates(self._dates, labels.dates)
        Labels.of(regressors, "regressors").check_rows(self._common_names, "fit")
        new = check_inputs(
            data, labels, weights, regressors, series_regressors, self._counts
        ).load()
        known, precisions = apply_weights(new.weights, new.X)
        if self._screen is not None:
            precisions *= ~np.isin(known, self._screen.sentinels)
        fit, n_new = self._fit, data.shape[1]
        baseline = fit.solution.baseline(new.regressors)
        rest = np.where(precisions > 0, scaler.apply(known) - baseline, 0.0)
        history = self._history.appended(rest, precisions, robust=self._screen is not None)

        latest = history.last(REVISED + n_new)
        trust = np.sqrt(latest.trusted) / np.where(fit.noise > 0, fit.noise, np.inf)[:, None]
        solution = fit.solution.extended(latest.rest, trust, n_new)
        # A backtest stands until a quarter as many timestamps as it saw have followed.
        tested = self._tested or (fit.solution, self._history)
        age = solution.factors.shape[1] - tested[0].factors.shape[1]
        self._store(
            replace(fit, solution=solution), tested if 4 * age < tested[1].rest.shape[1] else None
        )
        if self._bounds.by_series:
            trusted = np.where(latest.trusted[:, -n_new:] > 0, known, np.nan)
            below, above = trusted < self._lows, trusted > self._highs
            self._lows = np.where(below.any(axis=1, keepdims=True), -np.inf, self._lows)
            self._highs = np.where(above.any(axis=1, keepdims=True), np.inf, self._highs)
        self._history, self._dates = history.shortened(), dates
        self._common = np.hstack([self._common, new.common])
        self.n_features_in_: int = self.components_.shape[1]
        names = self.__dict__.pop("feature_names_in_", None)
        if names is not None and labels.feature_names is not None:
            self.feature_names_in_: Array = np.append(names, labels.feature_names)
        return self

    def _continue(self, horizon: int) -> Array:
        if not self._blends:
            return self._fit.solution.forecast(horizon)
        return self._backtest.forecast(self._members(), horizon)

    @cached_property
    def _backtest(self) -> forecasting.Backtest:
        return self._members(self._tested).backtest()

    @cached_property
    def _forecast_periods(self) -> tuple[float, ...]:
        solution, kept = self._tested or (self._fit.solution, self._history)
        series, periods = kept.series(solution), self._fit.periods
        if self._fit.automatic and self._options.periods is None:
            periods = with_expected_periods(series, periods)
        return tuple(period for period in periods if period <= series.shape[1] - 1)

    def _members(self, state: tuple[Solution, Recent] | None = None) -> Members:
        solution, kept = state or (self._fit.solution, self._history)
        series = kept.series(solution)
        history = forecasting.History.of(series, self._forecast_periods, series.shape[1])
        periods = self._fit.periods
        return Members(solution, history, replace(self._options, periods=periods), self._blends)

    def _future_effect(self, horizon: int, common: Data, own: Data) -> Array:
        """That of the regressors. This also checks the arguments of a forecast."""
        check_is_fitted(self)
        d = len(self.loadings_)
        if check_horizon(horizon, d, copies=16 + 4 * self.n_components_ // d) > _LONGEST_HORIZON:
            raise ValueError(
                f"horizon must be at most {_LONGEST_HORIZON:,}, got {horizon:,}. "
                "To look further ahead, fit series with a longer step."
            )
        Labels.of(own, "series_regressors").check_rows(self._names, "fit")
        Labels.of(common, "regressors").check_rows(self._common_names, "fit")
        future = Regressors(*check_regressor_values(common, own, (d, horizon), self._counts))
        return future.effect(self._fit.solution.coef)

    def _in_units(self, forecast: Array) -> Array:
        forecast = self._scaling.for_future().undo(forecast)
        forecast = np.clip(forecast, self._lows, self._highs).astype(self._dtype)
        if not np.isfinite(forecast).all():
            raise ValueError(
                "The forecast overflows, because the given dynamics explode. "
                "Use a shorter horizon, or stable coefficients."
            )
        return forecast

    def _store(self, fit: Factorization, tested: tuple[Solution, Recent] | None = None) -> None:
        self._tested = tested
        if tested is None:
            self.__dict__.pop("_backtest", None)
            self.__dict__.pop("_forecast_periods", None)
        self._fit, solution = fit, fit.solution
        self._filler = replace(self._filler, factors=solution.factors)
        self.components_ = solution.components.astype(self._dtype, copy=False)
        self.n_components_ = solution.n_components
        self.loadings_ = solution.slopes[:, : self.n_components_].astype(self._dtype)
        self.coef_ = solution.coef.astype(self._dtype)
        self.blocks_, self.ridge_ = [block._public() for block in solution.blocks], fit.ridge
        self.objective_, self.objective_curve_ = fit.curve[-1], np.array(fit.curve)
        self.n_iter_ = len(fit.curve)
