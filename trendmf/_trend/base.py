"""The verbs that `TrendFactorizer` and `RankTauSelector` share."""

from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin
from sklearn.utils.validation import check_is_fitted

from trendmf._core.base import SeriesEstimator
from trendmf._core.blocks import Blocks, map_series
from trendmf._core.frames import label_like
from trendmf._core.scaling import SCALINGS
from trendmf._core.types import Array, Data
from trendmf._core.validation import (
    check_layout,
    check_no_infinity,
    check_option,
    check_scores,
    is_dask,
    is_out_of_core,
    report_empty_series,
)
from trendmf._trend.fitted import Trend, rescale
from trendmf._trend.gaps.pattern import GapPattern, find_gaps
from trendmf._trend.paper.statistics import NotFinite
from trendmf._trend.streaming import MAX_ENTRIES, Stream

# A fitted estimator should stay small, so `fit` drops statistics larger than this.
_KEPT_ENTRIES = 2**21


class TrendEstimator(ClassNamePrefixFeaturesOutMixin, SeriesEstimator):
    """Holds a fitted trend, and the statistics from which `partial_fit` carries on."""

    _trend: Trend
    _stream: Stream | None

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
        return self._map(Trend.scores, X, per_timestamp=False)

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
        return label_like(self._map(Trend.denoise, X), X)

    def impute(self, X: Data) -> Data:
        """Fill the gaps with the trend, and leave the observed values untouched.

        With shrinkage, a series that clearly stays on one side of its trend for a while
        carries that deviation some way into its gaps.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap.

        Returns
        -------
        array or frame of shape (n_series, n_timestamps)
            A frame keeps its labels, and a Dask array gives a lazy result.
        """
        return label_like(self._map(Trend.impute, X), X)

    def score(self, X: Data, y: None = None) -> float:
        """Give the mean log-likelihood of the series, for cross-validation.

        The model is that of probabilistic PCA. Unlike the reconstruction error, it is worse
        on new series with a component too many.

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
        X = check_layout(self, X, reset=False)
        return float(Blocks(X).sum(partial(_log_likelihood, self._trend))) / X.shape[0]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_trend")

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def _map(
        self, function: Callable[[Trend, Array], Array], data: Data, per_timestamp: bool = True
    ) -> Data:
        X = check_layout(self, data, reset=False)
        if not is_dask(X):
            suspects = np.flatnonzero(np.isnan(X[:, 0]))
            empty = [row for row in suspects if np.isnan(X[row]).all()]
            report_empty_series(empty, None, data)
        width = X.shape[1] if per_timestamp else self.n_components_
        return map_series(partial(function, self._trend), X, (width,))

    def _resume(self, start: Stream, scaling: str | None) -> Stream:
        """The stream that `partial_fit` adds to."""
        if not self.__sklearn_is_fitted__():
            return start
        if self._stream is None:
            raise ValueError(
                "partial_fit cannot carry on from this fit, whose data had gaps or whose "
                "statistics were too large to keep. Use partial_fit from the first block."
            )
        stream = self._stream
        if not stream.reads_like(start) or self._trend.scaling != scaling:
            raise ValueError(
                "The parameters have changed since the earlier blocks were read. Set them back, "
                "or start again with fit or a clone."
            )
        return stream

    def _store(self, trend: Trend, stream: Stream | None, dtype: type, n_iter: int) -> None:
        model = trend.model
        self._trend, self._stream = trend, stream
        self.n_components_ = len(model.components)
        self.components_: Array = model.components.astype(dtype, copy=False)
        self.singular_values_ = model.singular_values
        self.explained_variance_ratio_ = model.singular_values**2 / (model.total or 1.0)
        self.noise_variance_ = model.noise_variance
        self.n_series_seen_ = model.n_series
        self.n_iter_ = n_iter

    def _describe_fit(self) -> dict[str, object]:
        model = self._trend.model
        noise = f"standard deviation {np.sqrt(model.noise_variance):.3g}"
        if self._trend.scaling:
            noise += f" after {self._trend.scaling} scaling"
        if model.autocorrelation:
            noise += f", lag-1 autocorrelation {model.autocorrelation:.2f}"
        return {
            "noise": noise,
            "variance explained": f"{model.variance_explained:.1%}",
        }


def read(
    stream: Stream, X: Data, labelled: Data, scaling: str | None, *, partly: bool
) -> tuple[Blocks, Stream | GapPattern]:
    """Add X to the stream; if it has gaps, say where they are instead."""
    check_option(scaling, "scaling", SCALINGS)
    if is_out_of_core(X) and (entries := stream.entries(X.shape[0])) > MAX_ENTRIES:
        raise ValueError(
            f"On {stream.basis!r}, the statistics of this out-of-core array would take "
            f"{entries / 2**17:,.0f} MiB, and the limit is {MAX_ENTRIES // 2**17}. Use the cosine "
            "or Fourier basis with tau (or taus) up to 4096, or load X into memory."
        )
    try:
        blocks = Blocks(X).map(partial(rescale, scaling=scaling)) if scaling else Blocks(X)
        return blocks, stream.add(blocks)
    except NotFinite as error:
        problem = error
    found = find_gaps(X, labelled)
    if not found.has_gaps:
        raise ValueError(*problem.args)
    if partly:
        raise ValueError(
            "partial_fit cannot take gaps (NaN), which need several passes over all the series. "
            "Call fit on the whole array, a memory map or a Dask array, or fill the gaps first."
        )
    return blocks, found


def worth_keeping(stream: Stream, partly: bool) -> Stream | None:
    return stream if partly or stream.entries() <= _KEPT_ENTRIES else None


def _log_likelihood(trend: Trend, X: Array) -> float:
    check_no_infinity(X)
    return trend.log_likelihood(X).sum()
