"""What a fitted model does to a block of series, whatever their units and gaps."""

from dataclasses import dataclass

import numpy as np

from trendmf._core.linalg import weighted_grams
from trendmf._core.scaling import fit_scaler
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._trend.gaps.completion import Completion
from trendmf._trend.gaps.residuals import bridge
from trendmf._trend.low_rank import Model
from trendmf._trend.paper.statistics import NotFinite


def rescale(X: Array, scaling: str | None) -> Array:
    if scaling is None:
        return X
    if np.isinf(X).any():
        raise NotFinite
    return fit_scaler(X, scaling).apply(X)


@stored("trend.trend")
@dataclass(frozen=True)
class Trend:
    """Each method treats every series on its own."""

    model: Model
    scaling: str | None
    shrinkage: bool

    def scores(self, X: Array) -> Array:
        return rescale(self._filled(X), self.scaling) @ self.model.filters.T

    def denoise(self, X: Array) -> Array:
        X, model = self._filled(X), self.model
        if self.scaling is None:
            return X @ model.filters.T @ model.components
        scaler = fit_scaler(X, self.scaling)
        return scaler.undo(scaler.apply(X) @ model.filters.T @ model.components)

    def impute(self, X: Array) -> Array:
        trend = self.denoise(X)
        if self.shrinkage:
            trend += bridge(X - trend)
        return np.where(np.isnan(X), trend, X)

    def log_likelihood(self, X: Array) -> Array:
        """Of the observed entries, as the components times Gaussian scores plus white noise."""
        completion = Completion.of_model(self.model, own_noise=False, recentre=False)
        scaler = fit_scaler(X, self.scaling)
        units = scaler.scale * completion.scale
        mask = (~np.isnan(X)).astype(float)
        X = np.where(mask, X - scaler.center, 0.0) / units
        # In units of the noise, the covariance is F.T @ F + I.
        variance = max(completion.variance, 1e-20)
        F, X = completion.factors / np.sqrt(variance), X / np.sqrt(variance)
        grams = weighted_grams(mask, F)
        k = np.arange(len(F))
        grams[:, k, k] = grams[:, k, k] * (1 + 1e-14) + 1
        loadings = np.linalg.solve(grams, (X @ F.T)[:, :, None])[:, :, 0]
        distances = ((X - mask * (loadings @ F)) ** 2).sum(axis=1) + (loadings**2).sum(axis=1)
        constants = mask.sum(axis=1) * (np.log(2 * np.pi * variance) + 2 * np.log(units[:, 0]))
        return -0.5 * (distances + np.linalg.slogdet(grams)[1] + constants)

    def _filled(self, X: Array) -> Array:
        if not np.isnan(X).any():
            return X
        completion = Completion.of_model(self.model, True, self.scaling is not None)
        scaler = fit_scaler(X, self.scaling)
        return scaler.undo(completion.fill(scaler.apply(X), bridged=self.shrinkage))
