"""The PanelForecaster estimator. Its model is written down in `__init__.py`."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from trendmf._core.base import format_summary, unchanged_on_error
from trendmf._core.inputs import Labels, check_series
from trendmf._core.inputs.regressors import check_regressor_values
from trendmf._core.memory import check_fits, check_horizon
from trendmf._core.storage import Storable, stored
from trendmf._core.threads import limit_blas_threads
from trendmf._core.types import Array, Data
from trendmf._core.validation import (
    check_coverage,
    check_no_infinity,
    float_dtype,
    report_empty_series,
)
from trendmf._forecasting import (
    Backtest,
    History,
    history_length,
)
from trendmf._forecasting.backtest import central_levels, check_quantiles
from trendmf._forecasting.known import (
    Known,
    read_clock,
    read_future_clock,
    remove,
    restore,
    restore_quantiles,
)
from trendmf._forecasting.limits import Limits
from trendmf._forecasting.members import MEMBERS, check_members, member_forecasts
from trendmf._forecasting.members.estimators import (
    backtest_forecasts,
    fit_until,
    forecast_of,
    taken_by,
)
from trendmf._forecasting.preparation import Preparation, prepare
from trendmf._statistics.effects import Effect
from trendmf._statistics.outliers import is_robust
from trendmf._statistics.periods import check_period

# The timestamps that are kept, unless four cycles are longer.
_LENGTH = 2048
# The origins of the backtest, and their number if each one costs the fit of a user's estimator.
_N_ORIGINS, _N_REFITS = 16, 6


@stored("PanelForecaster")
class PanelForecaster(Storable, BaseEstimator):
    """Forecasts many series, or one, with intervals and nothing to tune.

    Several members forecast each series: from the common trends of the panel, and from the
    series' own level, drift and seasons. They are tried from earlier origins, and weighted by how
    well they did there. The same errors give the quantiles and the intervals. The effects of
    special days and of regressors are taken off beforehand, and put back on the forecast.

    Parameters
    ----------
    members : "auto" or list, default="auto"
        "auto" stands for all the built-in members: "common_trends", "log_autoregression",
        "root_arima", "smoothing", "root_smoothing", "theta", "log_theta" and "similar_cycles".
        A list may hold "auto", those names, any estimator with `fit(X)` and `forecast(horizon)`,
        and pairs of a name and such an estimator.
    period : "auto", None, float or sequence of floats, default="auto"
        The lengths of the seasonal cycles in timestamps, such as 12, 52.18 or (24, 168).
    holidays : str, sequence of dates or None, default=None
        A code of the `holidays` package, such as "ES" or "US-CA", or the dates themselves, past
        and future. It needs dates in `fit`, and helps where the past is too short to show them.
    bounds : "auto", None or (low, high), default="auto"
        Limits for the forecasts and the intervals. "auto" keeps a series at or above 0 where its
        data show that it is such a quantity. Unless this is None, running totals do not fall.
    robust : "auto" or bool, default="auto"
        Whether to treat bad readings and one-off surges as gaps. "auto" does.
    n_jobs : int, default=None
        The number of members that run at once, in threads.

    Attributes
    ----------
    member_names_ : list of str
        The members, in the order of the columns of `weights_`.
    weights_ : ndarray of shape (n_series, n_members)
        The share of each member in the forecast of each series, as a mean over near and far
        steps. Each row sums to 1.
    periods_ : tuple of floats
        The periods in use, shortest first.
    special_days_ : list of str
        The calendar effects in use, such as "25 December", the best proved first.
    coef_ : ndarray of shape (n_series, n_regressors)
        The change of each series for a unit of each of `regressors`, then of `series_regressors`.
        Where an effect is proportional or curved, this is its mean slope.
    estimators_ : dict
        The fitted copies of the estimators among `members`, by name.
    n_features_in_ : int
        The number of timestamps.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        Their names, if X had names that are all strings.

    References
    ----------
    - J. M. Bates and C. W. J. Granger (1969). The combination of forecasts. Operational Research
      Quarterly 20(4).
    - R. J. Hyndman, A. B. Koehler, J. K. Ord and R. D. Snyder (2008). Forecasting with Exponential
      Smoothing. Springer.
    - P. Montero-Manso and R. J. Hyndman (2021). Principles and algorithms for forecasting groups of
      time series. International Journal of Forecasting 37(4).
    - W. R. Bell and S. C. Hillmer (1983). Modeling time series with calendar variation. Journal of
      the American Statistical Association 78(383).
    - A. C. Harvey (1976). Estimating regression models with multiplicative heteroscedasticity.
      Econometrica 44(3).

    Examples
    --------
    >>> import numpy as np
    >>> from trendmf import PanelForecaster
    >>> noise = np.random.default_rng(0).normal(0, 0.2, (2, 60))
    >>> X = np.outer([1, 2], np.tile([10, 20, 40, 30], 15)) + noise
    >>> model = PanelForecaster().fit(X)
    >>> model.forecast(4).round()
    array([[10., 20., 40., 30.],
           [20., 40., 80., 60.]])
    >>> lower, upper = model.forecast_interval(4, coverage=0.9)
    >>> lower.shape
    (2, 4)
    """

    def __init__(
        self,
        members: Any = "auto",
        *,
        period: str | float | Sequence[float] | None = "auto",
        holidays: Any = None,
        bounds: str | tuple[float | None, float | None] | None = "auto",
        robust: str | bool = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.members = members
        self.period = period
        self.holidays = holidays
        self.bounds = bounds
        self.robust = robust
        self.n_jobs = n_jobs

    def fit(
        self,
        X: Data,
        y: None = None,
        *,
        times: Data = None,
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> "PanelForecaster":
        """Learn the effects of the dates and the regressors, and backtest the members.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            The series. NaN is a gap, also before a series starts and after it ends.
        y : None
            Ignored.
        times : array-like of shape (n_timestamps,), default=None
            The dates of the timestamps. A frame whose columns are dates supplies them.
        regressors : array-like of shape (n_regressors, n_timestamps), default=None
            Series that act on all of X and whose future is known, such as promotions. A member
            whose `fit` has this argument gets them. The others forecast X without their effect.
        series_regressors : array-like of shape (n_series, n_regressors, n_timestamps), default=None
            Likewise, for those that differ from one series to the next, such as prices.

        Returns
        -------
        PanelForecaster
            This estimator.
        """
        members = check_members(self.members)
        # The products are many and small. On a busy machine, threads would wait for each other.
        with unchanged_on_error(self), limit_blas_threads(1):
            values, labels = check_series(self, X, reset=True)
            check_fits(8 * values.size, "PanelForecaster", "Pass fewer series at a time.")
            self._dtype, self._names = np.dtype(float_dtype(values)), labels.rows
            self._regressor_names = Labels.of(regressors, "regressors").rows
            data = np.asarray(values, dtype=np.float64)
            check_no_infinity(data)
            report_empty_series(np.flatnonzero(np.isnan(data).all(axis=1)), len(data), labels)
            self._clock = read_clock(times, labels, data.shape[1], self.holidays)
            given = self._check_regressors(regressors, series_regressors, data.shape, None)
            self._counts = len(given[0]), given[1].shape[1]
            known = Known(*given, self._clock)
            periods = check_period(self.period, data.shape[1])
            robust = is_robust(self.robust, automatic=True)
            prepared = prepare(data, known, periods, self.holidays, robust)
            self._store(prepared)
            self._run_backtest(members, prepared.X, known)
        return self

    def forecast(
        self,
        horizon: int,
        *,
        times: Data = None,
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> Array:
        """Continue the fitted series.

        Parameters
        ----------
        horizon : int
            The number of timestamps ahead.
        times : array-like of shape (horizon,), default=None
            Their dates. By default those of `fit` go on at their step or weekly timetable.
        regressors : array-like of shape (n_regressors, horizon), default=None
            Their future values, if the model has any.
        series_regressors : array-like of shape (n_series, n_regressors, horizon), default=None
            Likewise.

        Returns
        -------
        ndarray of shape (n_series, horizon)
        """
        rest, effects = self._forecast_parts(horizon, times, regressors, series_regressors)
        return self._finish(restore(effects, rest))

    def forecast_quantiles(
        self,
        horizon: int,
        quantiles: Sequence[float] | Array,
        *,
        times: Data = None,
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> Array:
        """Give the values below which each future value should fall with the given chances.

        They never cross. The median is `forecast`, except for a series that is mostly 0, whose
        forecast is its mean.

        Parameters
        ----------
        horizon : int
            The number of timestamps ahead.
        quantiles : sequence of floats
            The chances, each between 0 and 1, such as (0.1, 0.5, 0.9).
        times, regressors, series_regressors : array-like, default=None
            As in `forecast`.

        Returns
        -------
        ndarray of shape (n_quantiles, n_series, horizon)
        """
        levels = check_quantiles(quantiles)
        rest, effects = self._forecast_parts(
            horizon, times, regressors, series_regressors, len(levels)
        )
        found = self._backtest.quantiles(self._history, rest, levels)
        return self._finish(restore_quantiles(effects, rest, found, levels))

    def forecast_interval(
        self,
        horizon: int,
        coverage: float = 0.8,
        *,
        times: Data = None,
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> tuple[Array, Array]:
        """Give the range within which each future value should fall: two of `forecast_quantiles`.

        Parameters
        ----------
        horizon : int
            The number of timestamps ahead.
        coverage : float, default=0.8
            The share of the values that the intervals are to hold.
        times, regressors, series_regressors : array-like, default=None
            As in `forecast`.

        Returns
        -------
        lower, upper : ndarray of shape (n_series, horizon)
        """
        levels = central_levels(check_coverage(coverage))
        lower, upper = self.forecast_quantiles(
            horizon, levels, times=times, regressors=regressors, series_regressors=series_regressors
        )
        return lower, upper

    def summary(self) -> str:
        """Describe what was found, and each member's mean weight and error in the backtest.

        The errors are mean absolute errors over the mean absolute change in a cycle (MASE).

        Returns
        -------
        str
        """
        check_is_fitted(self)
        backtest = self._backtest
        rows: dict[str, object] = {
            "periods": ", ".join(f"{period:.5g}" for period in self.periods_) or "none"
        }
        if self._clock is not None:
            rows["special days"] = ", ".join(self.special_days_) or "none"
        if self._regressors is not None:
            rows["regressors"] = self._regressors.describe()
        rows["outliers"] = f"{self._n_outliers:,} treated as gaps"
        counts = {
            "timestamps of surges": self._n_surged,
            "withdrawn series": self._limits.n_withdrawn,
            "running totals": self._limits.totals.sum(),
        }
        rows |= {name: f"{count:,}" for name, count in counts.items() if count}
        rows["backtest"] = f"{backtest.n_origins} origins, up to {backtest.horizon} steps ahead"
        names, weights = [*self.member_names_, "combined"], [*self.weights_.mean(axis=0), 1]
        for name, weight, errors in zip(names, weights, backtest.errors.T, strict=True):
            error = "not tested" if np.isnan(errors).all() else f"MASE {np.nanmean(errors):.3g}"
            rows[MEMBERS[name].description if name in MEMBERS else name] = (
                f"weight {weight:.2f}, {error}"
            )
        return format_summary(self, len(self.weights_), rows)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _store(self, prepared: Preparation) -> None:
        self.periods_, self.coef_ = prepared.periods, prepared.coef
        self.special_days_ = prepared.calendar.names() if prepared.calendar else []
        self._regressors, self._calendar = prepared.regressors, prepared.calendar
        self._n_outliers, self._n_surged = prepared.n_outliers, prepared.n_surged
        self._limits = Limits.fit(prepared.X, self.bounds, prepared.withdrawn)

    def _run_backtest(self, members: dict[str, Any], X: Array, known: Known) -> None:
        length = min(max(_LENGTH, history_length(self.periods_)), X.shape[1])
        effects = known.effects(self._regressors, self._calendar)
        self._history = history = History.of(remove(effects, X), self.periods_, length)
        given = {name: values[..., -length:] for name, values in known.by_name.items()}
        # A member that takes the regressors sees the series with their effect.
        whole = History.of(remove(effects[1:], X), self.periods_, length) if given else history

        def seen_by(estimator: Any) -> History:
            return whole if taken_by(estimator, given, slice(0)) else history

        self.member_names_ = list(members)
        self.estimators_ = {
            name: fit_until(estimator, seen_by(estimator), given, length)
            for name, estimator in members.items()
            if estimator is not None
        }

        def by_estimator(name: str, origins: Array, horizon: int) -> Array:
            seen = seen_by(members[name])
            forecasts = backtest_forecasts(members[name], seen, given, origins, horizon)
            if seen is not history:
                for forecast, origin in zip(forecasts, origins, strict=True):
                    times = np.minimum(origin + np.arange(horizon), length - 1) - length
                    forecast[:] = effects[0].at(times).remove(forecast)
            return forecasts

        self._backtest = Backtest.run(
            history,
            partial(self._of_all_members, by_estimator),
            pooled=True,
            n_origins=_N_REFITS if self.estimators_ else _N_ORIGINS,
        )
        self._last_forecast = {}
        self.weights_ = self._backtest.weights.mean(axis=2)

    @limit_blas_threads(1)
    def _forecast_parts(
        self, horizon: int, times: Data, common: Data, own: Data, n_levels: int = 0
    ) -> tuple[Array, list[Effect]]:
        """The forecast of the series without the known effects, and those effects."""
        check_is_fitted(self)
        d = len(self._history.observed)
        horizon = check_horizon(horizon, d, copies=2 * len(self.member_names_) + 50 + 6 * n_levels)
        given = self._check_regressors(common, own, (d, horizon), self._counts)
        known = Known(*given, read_future_clock(times, self._clock, horizon))
        effects = known.effects(self._regressors, self._calendar)

        def by_estimator(name: str, origins: Array, horizon: int) -> Array:
            future = taken_by(self.estimators_[name], known.by_name, slice(None))
            forecast = forecast_of(self.estimators_[name], d, horizon, future)
            return (effects[0].remove(forecast) if future else forecast)[None]

        # `forecast` and `forecast_interval` are called in pairs. Only a user's member can depend
        # on anything but the horizon.
        rest = None if self.estimators_ else self._last_forecast.get(horizon)
        if rest is None:
            rest = self._backtest.forecast(partial(self._of_all_members, by_estimator), horizon)
            self._last_forecast = {horizon: rest}
        if np.isnan(rest).any():
            raise ValueError(
                f"No member has a forecast for series {np.isnan(rest).any(axis=1).argmax()}, "
                "which may be too short for them. Add 'smoothing' or 'auto' to members."
            )
        return rest, effects

    @cached_property
    def _last_forecast(self) -> dict[int, Array]:
        """By its horizon. As a cached property it is left out of pickles."""
        return {}

    def _of_all_members(self, by_estimator: Any, n_dropped: Array, horizon: int) -> Array:
        origins = self._history.observed.shape[1] - n_dropped
        own = {name: partial(by_estimator, name) for name in self.estimators_}
        return member_forecasts(
            self.member_names_, self._history, origins, horizon, own, self.n_jobs
        )

    def _check_regressors(
        self, common: Data, own: Data, shape: tuple[int, ...], counts: tuple[int, int] | None
    ) -> tuple[Array, Array]:
        Labels.of(common, "regressors").check_rows(self._regressor_names, "fit")
        Labels.of(own, "series_regressors").check_rows(self._names, "X")
        return check_regressor_values(common, own, shape, counts)

    def _finish(self, forecast: Array) -> Array:
        return self._limits.apply(forecast).astype(self._dtype, copy=False)
