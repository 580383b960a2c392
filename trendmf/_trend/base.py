"""The verbs that `TrendFactorizer` and `RankTauSelector` share."""

from collections.abc import Callable
from functools import cache, partial
from typing import TypeVar

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin
from sklearn.utils.validation import check_is_fitted

from trendmf._core.base import SeriesEstimator, unchanged_on_error
from trendmf._core.blocks import Blocks, map_series
from trendmf._core.inputs import Labels, check_series
from trendmf._core.types import Array, Data
from trendmf._core.validation import (
    check_no_infinity,
    check_scores,
    float_dtype,
    is_dask,
    report_empty_series,
)
from trendmf._statistics.outliers import OutlierScreen
from trendmf._trend.fitted import Trend
from trendmf._trend.fitting import Fitted
from trendmf._trend.quality import Quality
from trendmf._trend.reading import Earlier, Reader, Reading, check_entries, sample_size
from trendmf._trend.streaming import Stream

# A fitted estimator should stay small, so `fit` drops statistics larger than this.
_KEPT_ENTRIES = 2**21

Self = TypeVar("Self", bound="TrendEstimator")
Finish = Callable[[Reading], None]


class TrendEstimator(ClassNamePrefixFeaturesOutMixin, SeriesEstimator):
    """Holds a fitted trend, and the statistics from which `partial_fit` carries on."""

    _trend: Trend
    _stream: Stream | None
    _quality: Quality | None = None
    # The series that `partial_fit` has been given, and their names, while they are too few to
    # learn the fills and the outliers from for good.
    _held: tuple[Array, list[str]] | None = None

    def transform(self, X: Data) -> Data:
        """Give the scores of each series on the components.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap. A Dask array gives a lazy result.

        Returns
        -------
        array of shape (n_series, n_components)
        """
        check_is_fitted(self)
        return self._map(Trend.scores, X, (self.n_components_,))[0]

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

    def denoise(self, X: Data) -> Data:
        """Give the trend of each series, gaps included, in the units of X.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap.

        Returns
        -------
        array or frame of shape (n_series, n_timestamps)
            A frame keeps its labels, and a Dask array gives a lazy result.
        """
        trend, labels = self._map(Trend.denoise, X)
        return labels.attach(trend)

    def impute(self, X: Data) -> Data:
        """Fill the gaps, and leave the observed values untouched, outliers included.

        With shrinkage, as in the default selector, a fill draws on the other series and on the
        series' own neighbours in time. Without, it is the trend. It stays within `bounds`.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap.

        Returns
        -------
        array or frame of shape (n_series, n_timestamps)
            A frame keeps its labels, and a Dask array gives a lazy result.
        """
        filled, labels = self._map(Trend.impute, X)
        return labels.attach(filled)

    def outliers(self, X: Data) -> Data:
        """Mark the bad readings: lone spikes, short runs of them, and codes such as -9999.

        A robust model treats them as gaps. Any other looks for them in X on request.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap, and never an outlier.

        Returns
        -------
        boolean array or frame of shape (n_series, n_timestamps)
            A frame keeps its labels, and a Dask array gives a lazy result.
        """
        series, labels = check_series(self, X, reset=False)
        screen = self._trend.screen
        if screen is None:
            sample = Blocks(series[: sample_size(series.shape[1])]).load()
            check_no_infinity(sample)
            screen = OutlierScreen.fit(sample)
        return labels.attach(map_series(screen.flag, series, series.shape[1:]) > 0)

    def score(self, X: Data, y: None = None) -> float:
        """Give the mean log-likelihood of the series, for cross-validation.

        The model is that of probabilistic PCA. Unlike the reconstruction error, it is worse
        on new series with a component too many. With `shrinkage`, each series has its own noise.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Series that the fit has not seen. NaN is a gap.
        y : None
            Ignored.

        Returns
        -------
        float
            Higher is better.
        """
        X, _ = check_series(self, X, reset=False)
        return float(Blocks(X).sum(partial(_log_likelihood, self._trend))) / X.shape[0]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_trend")

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def _map(
        self, function: Callable[[Trend, Array], Array], data: Data, shape: tuple[int, ...] = ()
    ) -> tuple[Data, Labels]:
        X, labels = check_series(self, data, reset=False)
        if not is_dask(X):
            suspects = np.flatnonzero(np.isnan(X[:, 0]))
            empty = [row for row in suspects if np.isnan(X[row]).all()]
            report_empty_series(empty, None, labels)
        return map_series(partial(function, self._trend), X, shape or X.shape[1:]), labels

    def _plan(self, X: Data, partly: bool) -> tuple[Reader, Finish]:
        """Check the arguments. Say how to read the series, and how to fit what was read."""
        raise NotImplementedError

    def _fit(self: Self, data: Data, *, partly: bool) -> Self:
        with unchanged_on_error(self):
            resumed = partly and self.__sklearn_is_fitted__()
            X, labels = check_series(self, data, reset=not resumed)
            reader, finish = self._plan(X, partly)
            (d, n), first = X.shape, self.n_series_seen_ if resumed else 0
            names = range(first, first + d) if labels.rows is None else labels.rows
            check, size = cache(partial(check_entries, X, labels)), sample_size(n)
            earlier, held = (self._earlier(reader), self._held) if resumed else (None, None)
            if partly and not resumed and d < size:
                held = np.empty((0, n)), []
            self._held = None
            if held is not None:
                # Start again on all the series so far, up to a full sample.
                room = size - len(held[0])
                rows = np.vstack([held[0], Blocks(X[:room]).load()])
                held = rows, [*held[1], *map(str, names[:room])]
                finish(reader.read(rows, check, held[1]))
                self._held = held if d < room else None
                X, names, earlier = X[room:], names[room:], self._earlier(reader)
            if X.shape[0]:
                finish(reader.read(X, check, names, earlier))
        return self

    def _earlier(self, reader: Reader) -> Earlier:
        if self._stream is None:
            raise ValueError(
                "partial_fit cannot carry on from this fit, which did not keep its statistics. "
                "Use partial_fit from the first block."
            )
        if not self._stream.reads_like(reader.start) or self._trend.scaling != reader.scaling:
            raise ValueError(
                "The parameters have changed since the earlier blocks were read. Set them back, "
                "or start again with fit or a clone."
            )
        return Earlier(self._stream, self._trend, self._quality)

    def _store(self, fitted: Fitted, stream: Stream | None, X: Data, partly: bool = False) -> None:
        model = fitted.trend.model
        keep = stream is not None and (partly or stream.entries() <= _KEPT_ENTRIES)
        self._trend, self._quality = fitted.trend, fitted.quality
        self._stream = stream if keep else None
        self.n_components_ = len(model.components)
        self.components_: Array = model.components.astype(float_dtype(X), copy=False)
        self.singular_values_ = model.singular_values
        self.explained_variance_ratio_ = model.singular_values**2 / (model.total or 1.0)
        self.noise_variance_ = model.noise_variance
        self.n_series_seen_: int = model.n_series
        self.n_iter_ = fitted.n_iter

    def _describe_fit(self) -> dict[str, object]:
        model = self._trend.model
        noise = f"standard deviation {np.sqrt(model.noise_variance):.3g}"
        if self._trend.scaling:
            noise += f" after {self._trend.scaling} scaling"
        if model.autocorrelation:
            noise += f", lag-1 autocorrelation {model.autocorrelation:.2f}"
        if self._quality is None:
            return {"noise": noise, "variance explained": f"{model.variance_explained:.1%}"}
        robust = self._trend.screen is not None
        return {"noise": noise, **self._quality.describe(model.n_series, robust)}


def _log_likelihood(trend: Trend, X: Array) -> float:
    check_no_infinity(X)
    return trend.log_likelihood(X).sum()
