"""The verbs that `TrendFactorizer` and `RankTauSelector` share."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin
from sklearn.utils.validation import check_is_fitted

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
from trendmf._trend import uneven
from trendmf._trend.fitted import Trend
from trendmf._trend.fitting import TrendFitting
from trendmf._trend.sample import series_for_summary


class TrendEstimator(ClassNamePrefixFeaturesOutMixin, TrendFitting):
    """Applies a fitted trend to any series."""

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
        if function is Trend.impute and self._trend.own and not is_out_of_core(X):
            warn_of_extrapolation(X, labels.rows)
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


def _log_likelihood(trend: Trend, X: Array) -> float:
    check_no_infinity(X)
    return trend.log_likelihood(X).sum()
