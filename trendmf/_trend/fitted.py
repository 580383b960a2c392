"""What a fitted model does to a block of series, whatever their units, gaps and outliers."""

from dataclasses import dataclass, field, replace

import numpy as np

from trendmf._core.linalg import weighted_grams
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._statistics.bounds import Bounds
from trendmf._statistics.outliers import OutlierScreen, Steps
from trendmf._statistics.scaling import fit_scaler
from trendmf._trend.gaps.filler import Filler
from trendmf._trend.gaps.loadings import Regression
from trendmf._trend.low_rank import Model


def rescale(X: Array, scaling: str | None) -> Array:
    return X if scaling is None else fit_scaler(X, scaling).apply(X)


@stored("trend.trend")
@dataclass(frozen=True)
class Trend:
    """Each method treats every series on its own.

    `screen` is None unless the model is robust, and `learnt_filler` unless the fit met gaps.
    """

    model: Model
    scaling: str | None
    shrinkage: bool
    screen: OutlierScreen | None = None
    bounds: Bounds = field(default_factory=Bounds)
    learnt_filler: Filler | None = None
    allows_steps: bool = False

    @property
    def filler(self) -> Filler:
        return self.learnt_filler or Filler.of_model(
            self.model, shrinkage=self.shrinkage, scaled=self.scaling is not None
        )

    def scores(self, X: Array) -> Array:
        return rescale(self._filled(self._trusted(X)), self.scaling) @ self.model.filters.T

    def denoise(self, X: Array) -> Array:
        return self.smooth(self._trusted(X))

    def smooth(self, X: Array) -> Array:
        """The trend of series whose outliers are gaps already."""
        X, model = self._filled(X), self.model
        if self.scaling is None:
            return X @ model.filters.T @ model.components
        scaler = fit_scaler(X, self.scaling)
        return scaler.undo(scaler.apply(X) @ model.filters.T @ model.components)

    def impute(self, X: Array) -> Array:
        trusted = self._trusted(X)
        fills = self._fills(trusted)
        if steps := self._steps(trusted):
            fills = steps.fills(fills, self._fills(steps.without))
        return np.where(np.isnan(X), self.bounds.clip(fills, trusted), X)

    def interval(self, X: Array, coverage: float) -> Array:
        """The lower and upper ends, as `(n_series, 2, n_timestamps)`."""
        trusted = self._trusted(X)
        limits = self._limits(trusted, coverage)
        if steps := self._steps(trusted):
            limits = steps.limits(limits, self._limits(steps.without, coverage))
        ends = [self.bounds.clip(end, trusted) for end in limits]
        return np.stack([np.where(np.isnan(X), end, X) for end in ends], axis=1)

    def log_likelihood(self, X: Array) -> Array:
        """Of the observed entries, as the components times Gaussian scores plus white noise."""
        X = self._trusted(X)
        return self._with_own_noise(X) if self.shrinkage else self._with_common_noise(X)

    def _with_own_noise(self, X: Array) -> Array:
        """Each series has its most likely noise, and with `scaling` its own level."""
        factors = Filler.of_model(self.model, shrinkage=True, scaled=bool(self.scaling)).factors
        factors = replace(factors, autocorrelation=0.0)
        batches = factors.batches(np.arange(len(X)))
        scores = np.concatenate([Regression(X[rows], factors).log_likelihood() for rows in batches])
        # A component that was shrunk to nothing costs its BIC, or all larger ranks would tie.
        sizes = self.model.singular_values
        return scores - np.sum(sizes <= 1e-12 * sizes[0]) * np.log(X.shape[1]) / 2

    def _with_common_noise(self, X: Array) -> Array:
        factors, variance, unit = self._gaussian_model()
        scaler = fit_scaler(X, self.scaling)
        units = scaler.scale * unit
        mask = (~np.isnan(X)).astype(float)
        X = np.where(mask, X - scaler.center, 0.0) / units
        # In units of the noise, the covariance is F.T @ F + I.
        variance = max(variance, 1e-20)
        F, X = factors / np.sqrt(variance), X / np.sqrt(variance)
        grams = weighted_grams(mask, F)
        k = np.arange(len(F))
        grams[:, k, k] = grams[:, k, k] * (1 + 1e-14) + 1
        loadings = np.linalg.solve(grams, (X @ F.T)[:, :, None])[:, :, 0]
        distances = ((X - mask * (loadings @ F)) ** 2).sum(axis=1) + (loadings**2).sum(axis=1)
        constants = mask.sum(axis=1) * (np.log(2 * np.pi * variance) + 2 * np.log(units[:, 0]))
        return -0.5 * (distances + np.linalg.slogdet(grams)[1] + constants)

    def _gaussian_model(self) -> tuple[Array, float, float]:
        """The factors of standard normal scores, the variance of the noise, and their unit."""
        model = self.model
        unit = float(np.sqrt(model.total / (model.n_series * model.components.shape[1]))) or 1.0
        sizes = model.singular_values / (unit * np.sqrt(model.n_series))
        return sizes[:, None] * model.components, max(model.noise_variance / unit**2, 1e-26), unit

    def _trusted(self, X: Array) -> Array:
        return self.screen.as_gaps(X) if self.screen else X

    def _steps(self, X: Array) -> Steps | None:
        screen = self.screen
        return Steps.find(X, screen.shared_steps) if screen and self.allows_steps else None

    def _filled(self, X: Array) -> Array:
        return self.filler.fill(X) if np.isnan(X).any() else X

    def _fills(self, X: Array) -> Array:
        """Without shrinkage the model is the paper's, whose fill is the trend itself."""
        return self._filled(X) if self.shrinkage else self.smooth(X)

    def _limits(self, X: Array, coverage: float) -> Array:
        fills, reach = self._fills(X), self.filler.half_widths(X, coverage)
        return np.array([fills - reach, fills + reach])
