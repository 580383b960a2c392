"""The verbs that `TrendFactorizer` and `RankTauSelector` share."""

from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin
from sklearn.utils.validation import check_is_fitted

from trendmf._core.base import SeriesEstimator, unchanged_on_error
from trendmf._core.blocks import Blocks, map_series
from trendmf._core.inputs import Labels, check_series, read_series
from trendmf._core.threads import limit_blas_threads
from trendmf._core.types import Array, Data
from trendmf._core.validation import (
    check_coverage,
    check_no_infinity,
    check_scores,
    float_dtype,
    is_dask,
    is_out_of_core,
    report_empty_series,
)
from trendmf._statistics.gaps import warn_of_extrapolation
from trendmf._statistics.outliers import OutlierScreen
from trendmf._statistics.scaling import mean_and_deviation
from trendmf._trend import uneven
from trendmf._trend.cleaning import rescale
from trendmf._trend.curves.fit import CurveFit
from trendmf._trend.curves.model import Curves
from trendmf._trend.curves.times import Times
from trendmf._trend.fitted import Trend
from trendmf._trend.quality import Quality
from trendmf._trend.reading import Earlier, Reading, Request, Series
from trendmf._trend.rotation import varimax
from trendmf._trend.sample import Sample, series_for_summary, simulated_sample
from trendmf._trend.streaming import Stream

# A fitted estimator should stay small, so `fit` keeps no more than this for `partial_fit`.
_KEPT_ENTRIES = 2**21

Self = TypeVar("Self", bound="TrendEstimator")


class TrendEstimator(ClassNamePrefixFeaturesOutMixin, SeriesEstimator):
    """Holds a fitted trend, and the sample or the statistics that `partial_fit` carries on from."""

    _trend: Trend
    _stream: Stream | None
    _sample: Sample | None = None
    _quality: Quality | None = None
    _times: Times | None = None
    # After a fit on uneven times, this stands in for `_trend`.
    _curves: Curves | None = None

    def transform(self, X: Data, times: Any = None) -> Data:
        """Give the scores of each series on the components.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap. A Dask array gives a lazy result.
        times : array-like of shape (n_timestamps,) or (n_series, n_timestamps), default=None
            As in `fit`. After a fit on uneven times, the series may have any times and any length.

        Returns
        -------
        array of shape (n_series, n_components)
        """
        check_is_fitted(self)
        if self._curves:
            scores = self._curves.scores(*uneven.read_for(self._curves, X, times)[:2])
            return scores.astype(float_dtype(read_series(X)[0]))
        return self._map(Trend.scores, X, times, (self.n_components_,))[0]

    def fit_transform(self, X: Data, y: None = None, times: Any = None) -> Data:
        """Fit, and give the scores of the same series.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            As in `fit`.
        y : None
            Ignored.
        times : array-like of shape (n_timestamps,) or (n_series, n_timestamps), default=None
            As in `fit`.

        Returns
        -------
        array of shape (n_series, n_components)
        """
        # A subclass may have methods that take no times.
        given = {} if times is None else {"times": times}
        return self.fit(X, y, **given).transform(X, **given)

    def inverse_transform(self, X: Data) -> Data:
        """Map scores back to trends. Unlike `denoise`, this cannot undo `scaling`.

        Parameters
        ----------
        X : array-like of shape (n_series, n_components)
            Scores.

        Returns
        -------
        array of shape (n_series, n_timestamps)
        """
        check_is_fitted(self)
        return check_scores(X, self.n_components_) @ self.components_

    def denoise(self, X: Data, times: Any = None, at: Any = None) -> Data:
        """Give the trend of each series, gaps included, in the units of X.

        For `RankTauSelector()` that is its share of the common trends plus its own trend.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap.
        times : array-like of shape (n_timestamps,) or (n_series, n_timestamps), default=None
            As in `fit`. After a fit on uneven times, the series may have any times and any length.
        at : array-like of shape (n_times,) or (n_series, n_times), default=None
            Give the result at these times instead, as an array.

        Returns
        -------
        array or frame of shape (n_series, n_timestamps)
            A frame keeps its labels, and a Dask array gives a lazy result.
        """
        if self._curves:
            return uneven.uneven_curves(self._curves, X, times, at, None, fills=False)[0]
        trend, labels = self._map(Trend.denoise, X, times)
        return labels.attach(trend) if at is None else uneven.interpolate(trend, self._times, at)

    def denoise_interval(
        self, X: Data, coverage: float = 0.8, times: Any = None, at: Any = None
    ) -> tuple[Data, Data]:
        """Give, around the result of `denoise`, a band that holds the true trend.

        The band is for the trend itself, so it is much narrower than the scatter of the readings.
        It allows for the memory of the noise, but not for a basis that is too small.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap.
        coverage : float, default=0.8
            The share of the timestamps at which the trend should lie inside, between 0 and 1.
        times : array-like of shape (n_timestamps,) or (n_series, n_timestamps), default=None
            As in `fit`. After a fit on uneven times, the series may have any times and any length.
        at : array-like of shape (n_times,) or (n_series, n_times), default=None
            Give the result at these times instead, as an array.

        Returns
        -------
        lower, upper : array or frame of shape (n_series, n_timestamps)
        """
        return self._interval(X, coverage, times, at, fills=False)

    def impute(self, X: Data, times: Any = None) -> Data:
        """Fill the gaps, and leave the observed values untouched, outliers included.

        With shrinkage, as in the default selector, a fill draws on the other series and on the
        series' own neighbours in time. Without, it is the trend. It stays within `bounds`.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap.
        times : array-like of shape (n_timestamps,) or (n_series, n_timestamps), default=None
            As in `fit`. After a fit on uneven times, the series may have any times and any length.

        Returns
        -------
        array or frame of shape (n_series, n_timestamps)
            A frame keeps its labels, and a Dask array gives a lazy result.
        """
        if self._curves:
            return uneven.uneven_curves(self._curves, X, times, None, None, fills=True)[0]
        filled, labels = self._map(Trend.impute, X, times)
        if self._trend.own and not is_out_of_core(values := read_series(X)[0]):
            warn_of_extrapolation(values, labels.rows)
        return labels.attach(filled)

    def outliers(self, X: Data, times: Any = None) -> Data:
        """Mark the bad readings: lone spikes, short runs of them, and codes such as -9999.

        A robust model treats them as gaps. Any other looks for them in X on request.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap, and never an outlier.
        times : array-like of shape (n_timestamps,) or (n_series, n_timestamps), default=None
            As in `fit`. After a fit on uneven times, the series may have any times and any length.

        Returns
        -------
        boolean array or frame of shape (n_series, n_timestamps)
            A frame keeps its labels, and a Dask array gives a lazy result.
        """
        if self._curves:
            values, entries, labels = uneven.read_for(self._curves, X, times)
            return labels.attach(self._curves.outliers(values, entries))
        series, labels = self._check(X, times)
        screen = self._trend.cleaner.screen
        if screen is None:
            sample = Blocks(series[: series_for_summary(series.shape[1])]).load()
            check_no_infinity(sample)
            screen = OutlierScreen.fit(sample)
        return labels.attach(map_series(screen.flag, series, series.shape[1:]) > 0)

    def score(self, X: Data, y: None = None, times: Any = None) -> float:
        """Give the mean log-likelihood of the series, for cross-validation.

        The model is that of probabilistic PCA. Unlike the reconstruction error, it is worse
        on new series with a component too many. With `shrinkage`, each series has its own noise.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Series that the fit has not seen. NaN is a gap.
        y : None
            Ignored.
        times : array-like of shape (n_timestamps,) or (n_series, n_timestamps), default=None
            As in `fit`. After a fit on uneven times, the series may have any times and any length.

        Returns
        -------
        float
            Higher is better.
        """
        if self._curves:
            values, entries, _ = uneven.read_for(self._curves, X, times)
            return float(self._curves.log_likelihood(values, entries)) / len(values)
        X, _ = self._check(X, times)
        return float(Blocks(X).sum(partial(_log_likelihood, self._trend))) / X.shape[0]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_components_")

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def _check(self, data: Data, times: Any) -> tuple[Data, Labels]:
        X, labels = check_series(self, data, reset=False)
        uneven.check_even(times, self._times, X.shape)
        return X, labels

    def _map(
        self,
        function: Callable[[Trend, Array], Array],
        data: Data,
        times: Any,
        shape: tuple[int, ...] = (),
    ) -> tuple[Data, Labels]:
        X, labels = self._check(data, times)
        if not is_dask(X):
            suspects = np.flatnonzero(np.isnan(X[:, 0]))
            empty = [row for row in suspects if np.isnan(X[row]).all()]
            report_empty_series(empty, None, labels)
        with limit_blas_threads(1) if self._trend.shrinkage else nullcontext():
            return map_series(partial(function, self._trend), X, shape or X.shape[1:]), labels

    def _interval(
        self, X: Data, coverage: float, times: Any, at: Any, fills: bool
    ) -> tuple[Data, Data]:
        coverage = check_coverage(coverage)
        check_is_fitted(self)
        if self._curves:
            lower, upper = uneven.uneven_curves(self._curves, X, times, at, coverage, fills)
            return lower, upper
        function = partial(
            Trend.impute_interval if fills else Trend.denoise_interval, coverage=coverage
        )
        ends, labels = self._map(function, X, times, (2, self.n_features_in_))
        if at is None:
            return labels.attach(ends[:, 0]), labels.attach(ends[:, 1])
        lower, upper = (uneven.interpolate(ends[:, side], self._times, at) for side in (0, 1))
        return lower, upper

    def _fit_curves(self, X: Array, times: Times) -> None:
        raise NotImplementedError

    def _request(self, n_timestamps: int) -> Request:
        """Check the arguments, and say how to read the series."""
        raise NotImplementedError

    def _fit_series(self, series: Series, earlier: Earlier | None, partly: bool) -> None:
        raise NotImplementedError

    def _fit_at(self: Self, data: Data, times: Any) -> Self:
        values = read_series(data)[0]
        found = None if times is None else Times.for_series(times, values.shape)
        with unchanged_on_error(self):
            for name in ("_curves", "_trend", "times_", "feature_names_in_"):
                self.__dict__.pop(name, None)
            self._times = found
            if found is None or found.is_even:
                return self._fit(data, partly=False)
            X = uneven.read_uneven(data, times, fitting=True)[0]
            self.n_features_in_, self._stream, self._sample = X.shape[1], None, None
            self._fit_curves(X, found)
            self._set_dtype(float_dtype(values))
        return self

    def _store_curves(self, fitted: CurveFit, n_series: int) -> None:
        self._curves, self._shares = curves, _ = fitted.curves, fitted.shares
        self.times_ = curves.grid.as_given()
        self.n_components_ = len(fitted.sizes)
        self.singular_values_ = fitted.sizes * np.sqrt(n_series)
        self.noise_variance_ = curves.fit.variance * curves.units.unit**2
        rest = self.noise_variance_ * (1 + curves.fit.own[0]) * len(self.times_)
        self.explained_variance_ratio_ = fitted.sizes**2 / (fitted.sizes @ fitted.sizes + rest)
        self.n_series_seen_: int = n_series
        self.n_iter_ = curves.fit.n_iter

    def _fit(self: Self, data: Data, *, partly: bool) -> Self:
        with unchanged_on_error(self), ExitStack() as stack:
            if self._curves:
                raise ValueError("partial_fit cannot add to a fit on uneven times. Call fit again.")
            resumed = partly and self.__sklearn_is_fitted__()
            X, labels = check_series(self, data, reset=not resumed)
            first = self.n_series_seen_ if resumed else 0
            names = range(first, first + X.shape[0]) if labels.rows is None else labels.rows
            series, dtype = Series(X, labels, names), float_dtype(X)
            request = self._request(X.shape[1])
            earlier = self._earlier(request) if resumed else None
            held, size = earlier and earlier.sample, request.sample_size(X.shape[1])
            stack.enter_context(limit_blas_threads(1) if request.for_noise else nullcontext())
            if request.basis and held and held.is_whole and held.n_series < size:
                # Statistics cannot be cleaned anew, so start again until the sample is full.
                start, series = series.after(held, size - held.n_series)
                self._fit_series(start, None, partly)
                earlier = self._earlier(request)
            if series.X.shape[0]:
                self._fit_series(series, earlier, partly)
            self._set_dtype(dtype)
        return self

    def _set_dtype(self, dtype: Any) -> None:
        if curves := self._curves:
            components = curves.trends_at(curves.grid.values)
        else:
            components = self._trend.rotated(self._trend.model.components)
        self.components_: Array = components.astype(dtype)

    def _earlier(self, request: Request) -> Earlier:
        trend, stream, sample = self._trend, self._stream, self._sample
        if request.basis and stream is None:
            raise ValueError(
                "partial_fit cannot carry on from this fit, which did not keep its statistics. "
                "Use partial_fit from the first block."
            )
        other_basis = request.basis and stream and not stream.is_on(request.basis)
        if other_basis or trend.cleaner.scaling != request.scaling:
            raise ValueError(
                "The parameters have changed since the earlier blocks were read. Set them back, "
                "or start again with fit or a clone."
            )
        if request.for_noise and sample is None:
            sample = simulated_sample(trend.model)
        cleaner, had_gaps = replace(trend.cleaner, filler=trend.filler), bool(trend.cleaner.filler)
        return Earlier(sample, cleaner, stream if request.basis else None, self._quality, had_gaps)

    def _store(
        self, trend: Trend, reading: Reading, rotation: str | None, earlier: Earlier | None
    ) -> None:
        """Describe the fit on the sample, rotate it, and set the attributes."""
        quality = Quality.measure(trend, reading.sample, reading.trusted, reading.completed)
        if earlier and earlier.quality and not trend.shrinkage:
            quality = earlier.quality + quality
        model = trend.model
        model = replace(model, noise_variance=model.noise_variance * quality.noise_share)
        cleaner = reading.cleaner
        if not (reading.sample.has_gaps or (earlier and earlier.had_gaps)):
            # A few outliers must not change how the model fills new series.
            cleaner = replace(cleaner, filler=None)
        trend, sizes = replace(trend, model=model, cleaner=cleaner), model.singular_values
        if rotation:
            scaled = rescale(reading.completed, cleaner.scaling)
            deviations = mean_and_deviation(scaled)[1]
            varied = deviations[:, 0] > 0
            loadings = scaled[varied] / deviations[varied] @ model.filters.T
            trend = replace(trend, rotation=varimax(loadings, model.components))
            sizes = np.linalg.norm(trend.rotated(np.diag(sizes)), axis=1)
        self._trend, self._quality = trend, quality
        self.n_components_ = len(sizes)
        self.singular_values_ = sizes
        self.explained_variance_ratio_ = sizes**2 / (model.total or 1.0)
        self.noise_variance_ = model.noise_variance
        self.n_series_seen_ = model.n_series
        self.n_iter_ = reading.n_iter

    def _keep(self, reading: Reading, request: Request, partly: bool) -> None:
        """Keep what `partial_fit` needs."""
        stream, sample = reading.stream, reading.sample
        self._stream = stream if stream and (partly or stream.entries() <= _KEPT_ENTRIES) else None
        growing = partly and sample.n_series == self.n_series_seen_
        wanted = growing or (request.for_noise and (partly or sample.rows.size <= _KEPT_ENTRIES))
        self._sample = sample if wanted else None

    def _describe_fit(self) -> dict[str, object]:
        if self._curves:
            scaled = " after scaling" * bool(self._curves.units.scaling)
            return {
                "times": "uneven, and " + ("shared" if self._curves.shared else "each series' own"),
                "noise": f"standard deviation {np.sqrt(self.noise_variance_):.3g}{scaled}",
                "variance": "{:.1%} common, {:.1%} own, {:.1%} noise".format(*self._shares),
            }
        model = self._trend.model
        noise = f"standard deviation {np.sqrt(model.noise_variance):.3g}"
        if self._trend.cleaner.scaling:
            noise += f" after {self._trend.cleaner.scaling} scaling"
        if round(model.autocorrelation, 2):
            noise += f", lag-1 autocorrelation {model.autocorrelation:.2f}"
        if self._quality is None:
            return {"noise": noise, "variance explained": f"{model.variance_explained:.1%}"}
        robust = self._trend.cleaner.screen is not None
        return {"noise": noise, **self._quality.describe(model.n_series, robust)}


def _log_likelihood(trend: Trend, X: Array) -> float:
    check_no_infinity(X)
    return trend.log_likelihood(X).sum()
