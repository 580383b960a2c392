"""The PanelForecaster estimator."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from trendmf._core.base import format_summary, unchanged_on_error
from trendmf._core.inputs import Labels, check_series
from trendmf._core.inputs.regressors import check_regressor_values
from trendmf._core.memory import check_fits, check_horizon
from trendmf._core.progress import report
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
    across_shifts,
    history_length,
    with_expected_periods,
)
from trendmf._forecasting.estimator_members import (
    backtest_forecasts,
    fit_until,
    forecast_of,
    taken_by,
)
from trendmf._forecasting.limits import Limits, running_totals
from trendmf._forecasting.members import MEMBERS, check_members
from trendmf._forecasting.regressors import effect, fit_coefficients
from trendmf._statistics.outliers import OutlierScreen, is_robust
from trendmf._statistics.periods import check_period, find_periods

# The timestamps that are kept, unless four cycles are longer.
_LENGTH = 2048
# The origins of the backtest, and their number if each one costs the fit of a user's estimator.
_N_ORIGINS, _N_REFITS = 16, 6


@stored("PanelForecaster")
class PanelForecaster(Storable, BaseEstimator):
    """Forecasts many series, or one, with intervals and nothing to tune.

    Several members forecast each series: from the common trends of the panel, and from the
    series' own level, drift and seasons. They are tried from earlier origins, and weighted by how
    well they did there. The same errors give the width of the intervals.

    Parameters
    ----------
    members : "auto" or list, default="auto"
        "auto" stands for all the built-in members: "common_trends", "log_autoregression",
        "root_arima", "smoothing", "root_smoothing", "theta", "log_theta" and "similar_cycles".
        A list may hold "auto", those names, any estimator with `fit(X)` and `forecast(horizon)`,
        and pairs of a name and such an estimator.
    period : "auto", None, float or sequence of floats, default="auto"
        The lengths of the seasonal cycles in timestamps, such as 12, 52.18 or (24, 168).
    bounds : "auto", None or (low, high), default="auto"
        Limits for the forecasts and the intervals. "auto" keeps a series at or above 0 where its
        data show that it is such a quantity. Unless this is None, running totals do not fall.
    robust : "auto" or bool, default="auto"
        Whether to treat bad readings as gaps. "auto" does.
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
    coef_ : ndarray of shape (n_series, n_regressors)
        The coefficients of `regressors`, then of `series_regressors`.
    estimators_ : dict
        The fitted copies of the estimators among `members`, by name.
    n_features_in_ : int
        The number of timestamps.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        Their names, if X had names that are all strings.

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
        bounds: str | tuple[float | None, float | None] | None = "auto",
        robust: str | bool = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.members = members
        self.period = period
        self.bounds = bounds
        self.robust = robust
        self.n_jobs = n_jobs

    def fit(
        self, X: Data, y: None = None, *, regressors: Data = None, series_regressors: Data = None
    ) -> "PanelForecaster":
        """Find the periods, and backtest the members.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            The series. NaN is a gap, also before a series starts and after it ends.
        y : None
            Ignored.
        regressors : array-like of shape (n_regressors, n_timestamps), default=None
            Series that act on all of X and whose future is known, such as holidays. A member
            whose `fit` has this argument gets them. The others forecast X less their effect.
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
            known = self._check_regressors(regressors, series_regressors, data.shape, None)
            self._counts = len(known[0]), known[1].shape[1]
            data = self._learn_settings(data, known)
            self._run_backtest(members, data, known)
        return self

    def forecast(
        self, horizon: int, *, regressors: Data = None, series_regressors: Data = None
    ) -> Array:
        """Continue the fitted series.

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
        rest, explained = self._forecast_parts(horizon, regressors, series_regressors)
        return self._finish(rest + explained)

    def forecast_interval(
        self,
        horizon: int,
        coverage: float = 0.8,
        *,
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> tuple[Array, Array]:
        """Give the range within which each future value should fall, judged by the backtest.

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
        coverage = check_coverage(coverage)
        rest, explained = self._forecast_parts(horizon, regressors, series_regressors)
        lower, upper = self._backtest.interval(self._history, rest, coverage)
        return self._finish(lower + explained), self._finish(upper + explained)

    def summary(self) -> str:
        """Describe the periods, and each member's mean weight and error in the backtest.

        The errors are mean absolute errors over the mean absolute change in a cycle (MASE).

        Returns
        -------
        str
        """
        check_is_fitted(self)
        backtest = self._backtest
        rows: dict[str, object] = {
            "periods": ", ".join(f"{period:.5g}" for period in self.periods_) or "none",
            "outliers": f"{self._n_outliers:,} treated as gaps",
            "backtest": f"{backtest.n_origins} origins, up to {backtest.horizon} steps ahead",
        }
        if self._limits.totals.any():
            rows["running totals"] = f"{self._limits.totals.sum():,}"
        names, weights = [*self.member_names_, "combined"], [*self.weights_.mean(axis=0), 1]
        for name, weight, errors in zip(names, weights, backtest.errors.T, strict=True):
            error = "not tested" if np.isnan(errors).all() else f"MASE {np.nanmean(errors):.3g}"
            rows[name] = f"weight {weight:.2f}, {error}"
        return format_summary(self, len(self.weights_), rows)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _learn_settings(self, X: Array, known: tuple[Array, Array]) -> Array:
        """Set the periods, the coefficients and the limits, and return X without its outliers."""
        # A peak that a regressor explains is neither a season nor an outlier.
        rest = X - effect(fit_coefficients(X, *known), *known)
        periods = check_period(self.period, X.shape[1])
        self.periods_ = _find_periods(rest) if periods is None else tuple(sorted(periods))
        self._n_outliers = 0
        if is_robust(self.robust, automatic=True):
            # A jump in a running total cannot be taken back.
            outliers = OutlierScreen.fit(rest).flag(rest) & ~running_totals(X)[:, None]
            X, self._n_outliers = np.where(outliers, np.nan, X), int(outliers.sum())
        self.coef_ = fit_coefficients(X, *known, round(min(self.periods_, default=1)))
        self._limits = Limits.fit(X, self.bounds)
        return X

    def _run_backtest(self, members: dict[str, Any], X: Array, known: tuple[Array, Array]) -> None:
        length = min(max(_LENGTH, history_length(self.periods_)), X.shape[1])
        explained = effect(self.coef_, *known)
        self._history = history = History.of(X - explained, self.periods_, length)
        whole = History.of(X, self.periods_, length) if self.coef_.size else history
        given = {name: values[..., -length:] for name, values in _by_name(known).items()}

        def seen_by(estimator: Any) -> History:
            return whole if taken_by(estimator, given, slice(0)) else history

        self.member_names_ = list(members)
        self.estimators_ = {
            name: fit_until(estimator, seen_by(estimator), given, length)
            for name, estimator in members.items()
            if estimator is not None
        }

        def forecast_from(name: str, n_dropped: Array, horizon: int) -> Array:
            report("PanelForecaster", f"backtest of {name}", verbose=False)
            origins, estimator = length - n_dropped, members[name]
            if estimator is None:
                return across_shifts(MEMBERS[name], history, origins, horizon)
            forecasts = backtest_forecasts(estimator, seen_by(estimator), given, origins, horizon)
            if seen_by(estimator) is not history:
                times = np.minimum(origins[:, None] + np.arange(horizon), length - 1)
                forecasts -= explained[:, times - length].swapaxes(0, 1)
            return forecasts

        self._backtest = Backtest.run(
            history,
            partial(self._of_all_members, forecast_from),
            pooled=True,
            n_origins=_N_REFITS if self.estimators_ else _N_ORIGINS,
        )
        self._last_forecast = {}
        self.weights_ = self._backtest.weights.mean(axis=2)

    @limit_blas_threads(1)
    def _forecast_parts(self, horizon: int, common: Data, own: Data) -> tuple[Array, Array]:
        """The forecast of the series less the effect of the regressors, and that effect."""
        check_is_fitted(self)
        d, n = self._history.observed.shape
        horizon = check_horizon(horizon, d, copies=2 * len(self.member_names_) + 50)
        known = self._check_regressors(common, own, (d, horizon), self._counts)
        explained = effect(self.coef_, *known)

        def forecast_from(name: str, n_dropped: Array, horizon: int) -> Array:
            if name not in self.estimators_:
                return across_shifts(MEMBERS[name], self._history, n - n_dropped, horizon)
            future = taken_by(self.estimators_[name], _by_name(known), slice(None))
            forecast = forecast_of(self.estimators_[name], d, horizon, future)
            return (forecast - explained if future else forecast)[None]

        # `forecast` and `forecast_interval` are called in pairs. Only a user's member can depend
        # on anything but the horizon.
        rest = None if self.estimators_ else self._last_forecast.get(horizon)
        if rest is None:
            rest = self._backtest.forecast(partial(self._of_all_members, forecast_from), horizon)
            self._last_forecast = {horizon: rest}
        if np.isnan(rest).any():
            raise ValueError(
                f"No member has a forecast for series {np.isnan(rest).any(axis=1).argmax()}, "
                "which may be too short for them. Add 'smoothing' or 'auto' to members."
            )
        return rest, explained

    @cached_property
    def _last_forecast(self) -> dict[int, Array]:
        """By its horizon. As a cached property it is left out of pickles."""
        return {}

    def _of_all_members(self, forecast_from: Any, n_dropped: Array, horizon: int) -> Array:
        jobs = (delayed(forecast_from)(name, n_dropped, horizon) for name in self.member_names_)
        return np.stack(Parallel(self.n_jobs, require="sharedmem")(jobs))

    def _check_regressors(
        self, common: Data, own: Data, shape: tuple[int, ...], counts: tuple[int, int] | None
    ) -> tuple[Array, Array]:
        Labels.of(common, "regressors").check_rows(self._regressor_names, "fit")
        Labels.of(own, "series_regressors").check_rows(self._names, "X")
        return check_regressor_values(common, own, shape, counts)

    def _finish(self, forecast: Array) -> Array:
        return self._limits.apply(forecast).astype(self._dtype, copy=False)


def _find_periods(X: Array) -> tuple[float, ...]:
    sample = X[:: 1 + len(X) // 1000]
    history = History.of(sample, with_expected_periods(sample, find_periods(sample)), X.shape[1])
    if not history.offsets.any():
        return history.periods
    # A shift of level can hide a season, or pass for one.
    sample = history.without_shifts.observed
    return with_expected_periods(sample, find_periods(sample))


def _by_name(known: tuple[Array, Array]) -> dict[str, Array]:
    names = "regressors", "series_regressors"
    return {name: values for name, values in zip(names, known, strict=True) if values.size}
