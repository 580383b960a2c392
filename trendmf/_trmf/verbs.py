"""The verbs that apply fitted factors to any series."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin
from sklearn.utils.validation import check_is_fitted

from trendmf._core.base import SeriesEstimator
from trendmf._core.frames import label_like
from trendmf._core.labels import check_rows
from trendmf._core.scaling import Scaler
from trendmf._core.types import Array, Data
from trendmf._core.validation import check_scores, report_empty_series
from trendmf._trmf.fitting import Fit
from trendmf._trmf.inputs import check_aligned, check_data, check_regressors, check_weights
from trendmf._trmf.paper.panel import Panel, Regressors
from trendmf._trmf.paper.penalty import block_rows
from trendmf._trmf.paper.solution import Solution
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
    _fit: Fit
    _scaling: Scaling
    _counts: tuple[int, int]
    _common: Array
    _common_names: list[str] | None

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
            As in `fit`. The model remembers only its `regressors`: without `weights` here,
            every observed entry counts in full, whatever its weight was in `fit`.

        Returns
        -------
        ndarray of shape (n_series, n_components)
        """
        data, solution, *_ = self._explain(X, weights, regressors, series_regressors)
        return solution.slopes[:, : self.n_components_].astype(data.dtype)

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
            As in `fit`. The model remembers only its `regressors`: without `weights` here,
            every observed entry counts in full, whatever its weight was in `fit`.

        Returns
        -------
        array or data frame like X
        """
        return label_like(self._signal(X, weights, regressors, series_regressors)[1], X)

    def impute(
        self,
        X: Data,
        *,
        weights: Data = None,
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> Data:
        """Fill the gaps with the fitted signal, and keep the observed values.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap.
        weights, regressors, series_regressors : array-like, default=None
            As in `fit`. The model remembers only its `regressors`: without `weights` here,
            every observed entry counts in full, whatever its weight was in `fit`.

        Returns
        -------
        array or data frame like X
        """
        data, signal = self._signal(X, weights, regressors, series_regressors)
        return label_like(np.where(np.isnan(data), signal, data), X)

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
            As in `fit`. The model remembers only its `regressors`: without `weights` here,
            every observed entry counts in full, whatever its weight was in `fit`.

        Returns
        -------
        array or data frame like X
        """
        data, signal = self._signal(X, weights, regressors, series_regressors)
        return label_like(data - signal, X)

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
            As in `fit`. The model remembers only its `regressors`: without `weights` here,
            every observed entry counts in full, whatever its weight was in `fit`.

        Returns
        -------
        ndarray of shape (n_series, n_parts, n_timestamps)
        """
        data, solution, panel, scaler = self._explain(X, weights, regressors, series_regressors)
        parts = [
            solution.loadings[:, rows] @ solution.factors[rows] * scaler.scale
            for _, rows in block_rows(solution.blocks)
        ]
        if solution.coef.size:
            parts.append(panel.regressors.effect(solution.coef) * scaler.scale)
        if solution.has_level or self._scaling.method:
            parts.append(np.broadcast_to(scaler.undo(solution.level), data.shape))
        return np.stack(parts, axis=1, dtype=data.dtype)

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
            As in `fit`. The model remembers only its `regressors`: without `weights` here,
            every observed entry counts in full, whatever its weight was in `fit`.

        Returns
        -------
        float
        """
        data, solution, panel, scaler = self._explain(X, weights, regressors, series_regressors)
        folds = np.random.default_rng(0).permutation(data.shape[1]) % 5
        predicted = np.empty(data.shape)
        for fold in range(5):
            shown = replace(panel, precisions=panel.precisions * (folds != fold))
            solution = replace(solution, slopes=self._fit.rule.regress(shown, solution.factors))
            predicted[:, folds == fold] = solution.signal(panel.regressors)[:, folds == fold]
        return weighted_r2(data, scaler.undo(predicted), panel.precisions)

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def _check_regressors(self, common: Data, own: Data, shape: tuple[int, ...]) -> Regressors:
        check_rows(common, "regressors", self._common_names, "fit")
        return check_regressors(common, own, shape, self._counts)

    def _explain(
        self, X: Data, weights: Data, common: Data, own: Data
    ) -> tuple[Array, Solution, Panel, Scaler]:
        """X as an array, the model with the loadings of X, and X as the model sees it."""
        data = check_data(self, X, reset=False)
        check_aligned(X, weights=weights, series_regressors=own)
        known, precisions = check_weights(weights, data)
        if common is None and len(self._common):
            common = self._common
        given = self._check_regressors(common, own, data.shape)
        report_empty_series(np.flatnonzero(~precisions.any(axis=1)), None, X)
        scaler = self._scaling.for_series(known)
        panel, solution = Panel.of(scaler.apply(known), precisions, given), self._fit.solution
        slopes = self._fit.rule.regress(panel, solution.factors)
        return data, replace(solution, slopes=slopes), panel, scaler

    def _signal(self, X: Data, weights: Data, common: Data, own: Data) -> tuple[Array, Array]:
        data, solution, panel, scaler = self._explain(X, weights, common, own)
        return data, scaler.undo(solution.signal(panel.regressors)).astype(data.dtype, copy=False)
