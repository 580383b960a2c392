"""How the two estimators go from their input to their attributes, at once or in blocks."""

from contextlib import ExitStack, nullcontext
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from trendmf._core.base import SeriesEstimator, unchanged_on_error
from trendmf._core.inputs import check_series, read_series
from trendmf._core.threads import limit_blas_threads
from trendmf._core.types import Array, Data
from trendmf._core.validation import (
    float_dtype,
)
from trendmf._statistics.scaling import mean_and_deviation
from trendmf._trend import uneven
from trendmf._trend.cleaning import rescale
from trendmf._trend.curves.fit import CurveFit
from trendmf._trend.curves.model import CurveModel
from trendmf._trend.curves.times import ReadingTimes
from trendmf._trend.fitted import Trend
from trendmf._trend.quality import Quality
from trendmf._trend.reading import Earlier, Reading, Request, Series
from trendmf._trend.rotation import varimax
from trendmf._trend.sample import Sample, simulated_sample
from trendmf._trend.streaming import Stream

# A fitted estimator should stay small, so `fit` keeps no more than this for `partial_fit`.
_KEPT_ENTRIES = 2**21

Self = TypeVar("Self", bound="TrendFitting")


class TrendFitting(SeriesEstimator):
    """Holds a fitted trend, and the sample or statistics that `partial_fit` carries on from."""

    _trend: Trend
    _stream: Stream | None
    _sample: Sample | None = None
    _quality: Quality | None = None
    _times: ReadingTimes | None = None
    # After a fit on uneven times, this stands in for `_trend`.
    _curves: CurveModel | None = None

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_components_")

    def _fit_curves(self, X: Array, times: ReadingTimes) -> None:
        raise NotImplementedError

    def _request(self, n_timestamps: int) -> Request:
        """Check the arguments, and say how to read the series."""
        raise NotImplementedError

    def _fit_series(
        self, series: Series, request: Request, earlier: Earlier | None, partly: bool
    ) -> None:
        raise NotImplementedError

    def _fit_at(self: Self, data: Data, times: Any) -> Self:
        found = None
        if times is not None:
            values = read_series(data)[0]
            found = ReadingTimes.for_series(times, values.shape)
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
        curves = self._curves = fitted.curves
        self._shares = fitted.shares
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
            held, size = earlier and earlier.sample, request.n_sampled(X.shape[1])
            stack.enter_context(limit_blas_threads(1) if request.for_noise else nullcontext())
            if request.basis and held and held.is_whole and held.n_series < size:
                # Statistics cannot be cleaned anew, so start again until the sample is full.
                start, series = series.after(held, size - held.n_series)
                self._fit_series(start, request, None, partly)
                earlier = self._earlier(request)
            if series.X.shape[0]:
                self._fit_series(series, request, earlier, partly)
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
        # The rows may be the caller's own array.
        self._sample = replace(sample, rows=sample.rows.copy()) if wanted else None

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
