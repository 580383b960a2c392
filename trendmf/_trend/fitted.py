"""What a fitted model does to a block of series, whatever their units, gaps and outliers."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from trendmf._core.linalg import weighted_grams
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._factor_model import Filler
from trendmf._statistics.scaling import fit_scaler
from trendmf._trend.automatic.own import OwnTrend
from trendmf._trend.cleaning import Cleaner, rescale
from trendmf._trend.gaps.filler import ComponentFiller
from trendmf._trend.gaps.loadings import LoadingPosterior
from trendmf._trend.low_rank import Model
from trendmf._trend.uncertainty import trend_variance

# The coverage of one standard deviation.
_ONE_DEVIATION = special.erf(2**-0.5)


@stored("trend.trend")
@dataclass(frozen=True)
class Trend:
    """Each method treats every series on its own. Only the automatic model has `own` trends."""

    model: Model
    cleaner: Cleaner
    shrinkage: bool
    own: OwnTrend | None = None
    rotation: Array | None = None

    @property
    def filler(self) -> Filler | ComponentFiller:
        return self.cleaner.filler or ComponentFiller.of_model(
            self.model, self.own, bridged=self.shrinkage, scaled=self.cleaner.scaling is not None
        )

    def rotated(self, rows: Array) -> Array:
        """From one row for each of the model's components, one for each of `components_`."""
        return rows if self.rotation is None else self.rotation @ rows

    def component_deviations(self) -> Array:
        """The standard error of each of `components_`, at a typical timestamp."""
        return np.sqrt(np.diag(self.rotated(self.rotated(self.model.errors).T)))

    def scores(self, X: Array) -> Array:
        X = rescale(self._filled(self.cleaner.trusted(X)), self.cleaner.scaling)
        return X @ self.rotated(self.model.filters).T

    def denoise(self, X: Array) -> Array:
        return self.parts(self._filled(self.cleaner.trusted(X)))[1]

    def parts(self, X: Array) -> tuple[Array, Array]:
        """Of complete series, the common trends alone and with the own trends, in their units."""
        scaler = self.cleaner.scaling and fit_scaler(X, self.cleaner.scaling)
        X = scaler.apply(X) if scaler else X
        common = X @ self.model.filters.T @ self.model.components
        whole = common + self.own.of(X - common) if self.own else common
        return (scaler.undo(common), scaler.undo(whole)) if scaler else (common, whole)

    def denoise_interval(self, X: Array, coverage: float) -> Array:
        """The lower and upper ends, as `(n_series, 2, n_timestamps)`."""
        trusted = self.cleaner.trusted(X)
        filled = self._filled(trusted)
        scaler = fit_scaler(filled, self.cleaner.scaling)
        # In units of each series' size, squares cannot overflow.
        sizes = np.abs(scaler.apply(filled)).max(axis=1, keepdims=True) + np.finfo(float).tiny
        units, unsure = sizes * scaler.scale, np.zeros(X.shape)
        if filled is not trusted:
            unsure = np.diff(self.filler.interval(trusted, _ONE_DEVIATION), axis=0)[0] / 2 / units
        variances = trend_variance(scaler.apply(filled) / sizes, unsure**2, self.model, self.own)
        reach = special.ndtri((1 + coverage) / 2) * units * np.sqrt(variances)
        trend = self.parts(filled)[1]
        return np.stack([trend - reach, trend + reach], axis=1)

    def impute(self, X: Array) -> Array:
        trusted = self.cleaner.trusted(X)
        return np.where(np.isnan(X), self.cleaner.bounds.clip(self._fills(trusted), trusted), X)

    def impute_interval(self, X: Array, coverage: float) -> Array:
        """The lower and upper ends, as `(n_series, 2, n_timestamps)`."""
        trusted = self.cleaner.trusted(X)
        limits = self.filler.interval(trusted, coverage)
        if not self.shrinkage:
            limits = limits + self._fills(trusted) - limits.mean(axis=0)
        ends = [self.cleaner.bounds.clip(end, trusted) for end in limits]
        return np.stack([np.where(np.isnan(X), end, X) for end in ends], axis=1)

    def log_likelihood(self, X: Array) -> Array:
        """Of the observed entries, as the components times Gaussian scores plus white noise."""
        X = self.cleaner.trusted(X)
        return self._with_own_noise(X) if self.shrinkage else self._with_common_noise(X)

    def _with_own_noise(self, X: Array) -> Array:
        """Each series has its most likely noise, and with `scaling` its own level."""
        scaled = bool(self.cleaner.scaling)
        factors = ComponentFiller.of_model(
            self.model, self.own, bridged=True, scaled=scaled
        ).factors
        factors = replace(factors, autocorrelation=0.0)
        batches = factors.batches(np.arange(len(X)))
        scores = [LoadingPosterior(X[rows], factors).log_likelihood() for rows in batches]
        # A component that was shrunk to nothing costs its BIC, or all larger ranks would tie.
        sizes = self.model.singular_values
        return np.concatenate(scores) - np.sum(sizes <= 1e-12 * sizes[0]) * np.log(X.shape[1]) / 2

    def _with_common_noise(self, X: Array) -> Array:
        factors, variance, unit = self._gaussian_model()
        scaler = fit_scaler(X, self.cleaner.scaling)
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

    def _filled(self, X: Array) -> Array:
        return self.filler.fill(X) if np.isnan(X).any() else X

    def _fills(self, X: Array) -> Array:
        """Without shrinkage the model is the paper's, whose fill is the trend itself."""
        return self._filled(X) if self.shrinkage else self.parts(self._filled(X))[1]
