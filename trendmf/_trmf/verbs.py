"""The verbs that apply fitted factors to any series."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin
from sklearn.utils.validation import check_is_fitted

from trendmf._core.base import SeriesEstimator
from trendmf._core.inputs import Labels, check_series
from trendmf._core.types import Array, Data
from trendmf._core.validation import (
    check_coverage,
    check_scores,
    is_out_of_core,
    report_empty_series,
)
from trendmf._factor_model import Filler
from trendmf._statistics.bounds import Bounds
from trendmf._statistics.gaps import warn_of_extrapolation
from trendmf._statistics.outliers import OutlierScreen
from trendmf._trmf.batches import Inputs
from trendmf._trmf.factorization import Factorization, without_series
from trendmf._trmf.fills import SignalFiller
from trendmf._trmf.inputs import apply_weights, check_inputs
from trendmf._trmf.model import BatchVerbs
from trendmf._trmf.preprocessing import Preprocessor
from trendmf._trmf.scaling import Scaling
from trendmf._trmf.summary import weighted_r2

_REQUESTED = {"weights": True, "regressors": True, "series_regressors": True}


class BaseTRMF(ClassNamePrefixFeaturesOutMixin, SeriesEstimator):
    """Regresses series on the factors that `TRMF` has fitted."""

    # A model that is given these cannot do without them, so routing needs no `set_*_request`.
    __metadata_request__fit: ClassVar = _REQUESTED
    __metadata_request__transform: ClassVar = _REQUESTED
    __metadata_request__score: ClassVar = _REQUESTED

    n_components_: int
    _fit: Factorization
    _filler: Filler | SignalFiller
    _scaling: Scaling
    _counts: tuple[int, int]
    _common: Array
    _common_names: list[str] | None
    # A model stored in format 1 has none of these.
    _screen: OutlierScreen | None = None
    _bounds = Bounds()

    def transform(
        self,
        X: Data,
        *,
        weights: Data = None,
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> Data:
        """Give the loadings of any series on the fitted factors.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap.
        weights, regressors, series_regressors : array-like, default=None
            As in `fit`, of which the model remembers only `regressors`.

        Returns
        -------
        ndarray of shape (n_series, n_components)
        """
        inputs, _ = self._inputs(X, weights, regressors, series_regressors)
        return inputs.map(self._model().loadings, (self.n_components_,))

    def inverse_transform(self, X: Data) -> Array:
        """Map loadings back to series.

        Unlike `denoise`, this leaves out the regressors and cannot undo a scaling per series.

        Parameters
        ----------
        X : array-like of shape (n_series, n_components)
            Loadings.

        Returns
        -------
        ndarray of shape (n_series, n_timestamps)
        """
        check_is_fitted(self)
        loadings = check_scores(X, self.n_components_)
        series = loadings @ self._fit.solution.components
        if self._scaling.axis != "series":
            series = self._scaling.scaler.undo(series)
        return series.astype(loadings.dtype, copy=False)

    def denoise(
        self,
        X: Data,
        *,
        weights: Data = None,
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> Data:
        """Give the fitted signal at every entry, in the units of X.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap.
        weights, regressors, series_regressors : array-like, default=None
            As in `fit`, of which the model remembers only `regressors`.

        Returns
        -------
        array or data frame like X
        """
        inputs, labels = self._inputs(X, weights, regressors, series_regressors)
        return labels.attach(inputs.map(self._model().signal, inputs.X.shape[1:]))

    def impute(
        self,
        X: Data,
        *,
        weights: Data = None,
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> Data:
        """Fill the gaps, and keep the observed values, outliers included.

        With given blocks a fill is the fitted signal. The automatic model weighs it against
        other fills, as held-out readings advise. A long stretch before the first or after the
        last reading of a series gives a warning.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap.
        weights, regressors, series_regressors : array-like, default=None
            As in `fit`, of which the model remembers only `regressors`.

        Returns
        -------
        array or data frame like X
        """
        inputs, labels = self._inputs(X, weights, regressors, series_regressors)
        if not is_out_of_core(inputs.X):
            warn_of_extrapolation(inputs.X, labels.rows)
        return labels.attach(inputs.map(self._model().filled, inputs.X.shape[1:]))

    def impute_interval(
        self,
        X: Data,
        coverage: float = 0.8,
        *,
        weights: Data = None,
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> tuple[Data, Data]:
        """Give the limits between which each missing value should lie.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap.
        coverage : float, default=0.8
            The share of the missing values that should lie between their limits.
        weights, regressors, series_regressors : array-like, default=None
            As in `fit`, of which the model remembers only `regressors`.

        Returns
        -------
        lower, upper : arrays or data frames like X
            Both equal X where it is observed.
        """
        inputs, labels = self._inputs(X, weights, regressors, series_regressors)
        interval = partial(self._model().interval, coverage=check_coverage(coverage))
        limits = inputs.map(interval, (2, inputs.X.shape[1]))
        return labels.attach(limits[:, 0]), labels.attach(limits[:, 1])

    def outliers(
        self,
        X: Data,
        *,
        weights: Data = None,
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> Data:
        """Mark the bad readings: spikes, short runs of them, and codes such as -9999.

        A robust model treats them as gaps. Any other only reports them here.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap.
        weights, regressors, series_regressors : array-like, default=None
            As in `fit`, of which the model remembers only `regressors`.

        Returns
        -------
        boolean array or data frame like X
        """
        inputs, labels = self._inputs(X, weights, regressors, series_regressors)
        model = self._model()
        if self._screen is None:
            screen = Preprocessor.fit(inputs.sample(), None, "series", robust=True).screen
            model = replace(model, prepare=replace(model.prepare, screen=screen))
        return labels.attach(inputs.map(model.outliers, inputs.X.shape[1:], bool))

    def residuals(
        self,
        X: Data,
        *,
        weights: Data = None,
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> Data:
        """Give X less its fitted signal, with NaN at the gaps.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap.
        weights, regressors, series_regressors : array-like, default=None
            As in `fit`, of which the model remembers only `regressors`.

        Returns
        -------
        array or data frame like X
        """
        inputs, labels = self._inputs(X, weights, regressors, series_regressors)
        return labels.attach(inputs.map(self._model().residuals, inputs.X.shape[1:]))

    def decompose(
        self,
        X: Data,
        *,
        weights: Data = None,
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> Array:
        """Split the fitted signal into parts that add up to `denoise(X)`.

        There is one part for each of `blocks_`, then one for the regressors if there are any,
        then one for the level if the model has one or X is scaled.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap.
        weights, regressors, series_regressors : array-like, default=None
            As in `fit`, of which the model remembers only `regressors`.

        Returns
        -------
        ndarray of shape (n_series, n_parts, n_timestamps)
        """
        inputs, _ = self._inputs(X, weights, regressors, series_regressors)
        model = self._model()
        return inputs.map(model.parts, (model.n_parts, inputs.X.shape[1]))

    def score(
        self,
        X: Data,
        y: None = None,
        *,
        weights: Data = None,
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> float:
        """Give the weighted R² with which the factors predict hidden entries of X.

        Each fifth of the entries is hidden in turn from the loadings. On series that were not
        fitted, as in cross-validation, idle factors therefore lower the score.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap.
        y : None
            Ignored.
        weights, regressors, series_regressors : array-like, default=None
            As in `fit`, of which the model remembers only `regressors`.

        Returns
        -------
        float
        """
        inputs, _ = self._inputs(X, weights, regressors, series_regressors)
        return weighted_r2(*inputs.total(self._model().held_out_errors))

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def _inputs(self, X: Data, weights: Data, common: Data, own: Data) -> tuple[Inputs, Labels]:
        values, labels = check_series(self, X, reset=False)
        Labels.of(common, "regressors").check_rows(self._common_names, "fit")
        if common is None and len(self._common):
            common = self._common
        inputs = check_inputs(values, labels, weights, common, own, self._counts)
        if not is_out_of_core(values) and not is_out_of_core(inputs.weights):
            known = values if weights is None else apply_weights(inputs.weights, values)[0]
            report_empty_series(np.flatnonzero(np.isnan(known).all(axis=1)), None, labels)
        return inputs, labels

    def _model(self) -> BatchVerbs:
        prepare = Preprocessor(self._scaling.without_series(), self._screen)
        return BatchVerbs(
            without_series(self._fit), prepare, self._filler, self._bounds, any(self._counts)
        )
