"""The loadings and the noise level of each series, when the factors are uncertain.

For one series, let z[t] hold the factors and the regressors, β its slopes L and B on them, and V
the variances of their prior. Then

    cov(β) = (Σₜ w[t]² E[z[t] z[t]ᵀ] / σ² + V⁻¹)⁻¹
    E[β]   = cov(β) Σₜ w[t]² x[t] E[z[t]] / σ²
    σ²     = the mean over the readings of w[t]² E[(x[t] - β z[t])²]

and log σ² is drawn towards its mean over the series.
"""

from dataclasses import dataclass

import numpy as np

from trendmf._core.blocks import row_slices
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._factor_model.standardization import Standardized
from trendmf._factorization.panel import Panel
from trendmf._factorization.regression import normal_equations

# As a share of the variance of a series.
_LEAST_NOISE = 1e-9
# The noise of all series counts for this many observations of each.
_POOLED_COUNT = 2.0
# The most that an entry may weigh in its own fit. Otherwise, among few series, a factor can
# copy one of them and drive its noise to zero.
MAX_LEVERAGE = 0.9
_REGRESSOR_PRECISION = 0.01


@dataclass(frozen=True)
class LoadingEquations:
    """The expected normal equations of each series.

    `uncertainty` is the part of `grams` that comes from the uncertainty of the factors.
    """

    grams: Array
    uncertainty: Array
    targets: Array
    energy: Array
    counts: Array

    @classmethod
    def of(cls, panel: Panel, factors: Array, covariances: Array) -> "LoadingEquations":
        """Timestamps beyond those of `covariances`, (n, k, k), get their mean."""
        common = np.vstack([factors, panel.regressors.common])
        precisions = panel.precisions
        grams, targets = normal_equations(panel.values, precisions, common, panel.regressors.own)
        n, k, _ = covariances.shape
        uncertainty = np.tensordot(precisions[:, :n], covariances, 1)
        if n < precisions.shape[1]:
            uncertainty += precisions[:, n:].sum(axis=1)[:, None, None] * covariances.mean(axis=0)
        grams[:, :k, :k] += uncertainty
        energy = np.einsum("dn,dn,dn->d", precisions, panel.values, panel.values)
        return cls(grams, uncertainty, targets, energy, np.count_nonzero(precisions, axis=1))

    def solve(self, variances: Array, noise: Array) -> tuple[Array, Array, Array]:
        """Posterior means and covariances, and expected squared errors.

        `variances` are those of the loadings' prior.
        """
        priors = np.full(self.targets.shape[1], _REGRESSOR_PRECISION)
        priors[: len(variances)] = 1 / variances
        covariances = np.linalg.inv(self.grams / noise[:, None, None] + np.diag(priors))
        means = np.einsum("dij,dj->di", covariances, self.targets) / noise[:, None]
        slack = np.einsum("dij,dj->di", self.grams, means) - 2 * self.targets
        errors = self.energy + (means * slack).sum(axis=1)
        loadings = means[:, : len(variances)]
        unknown = np.einsum("di,dij,dj->d", loadings, self.uncertainty, loadings)
        # Where the factors bend to a series, its loadings have that much less left to fit.
        left = np.maximum(1 - unknown / (noise * np.maximum(self.counts, 1)), 0.0)
        errors += left * np.einsum("dij,dij->d", covariances, self.grams)
        return means, covariances, np.maximum(errors, unknown / MAX_LEVERAGE)

    def noise(self, errors: Array, pooled: float) -> Array:
        """The noise variance of each series, drawn towards the `pooled` one by ratio."""
        own = self.counts / (self.counts + _POOLED_COUNT)
        return self._own_noise(errors) ** own * pooled ** (1 - own)

    def pooled_noise(self, errors: Array) -> float:
        logarithms = np.log(self._own_noise(errors))
        return float(np.exp(logarithms @ self.counts / max(self.counts.sum(), 1)))

    def _own_noise(self, errors: Array) -> Array:
        return np.maximum(errors / np.maximum(self.counts, 1), _LEAST_NOISE)


@stored("trmf.bayes_rule")
@dataclass(frozen=True)
class BayesRule:
    """Gives series their loadings, level and coefficients as posterior means."""

    covariances: Array
    variances: Array
    pooled_noise: float
    origin: Array
    spread: Array
    noise_steps: int = 8

    def regress(self, panel: Panel, factors: Array) -> Array:
        return self.regress_with_noise(panel, factors)[0]

    def regress_with_noise(self, panel: Panel, factors: Array) -> tuple[Array, Array]:
        """Also the standard deviation of the noise of each series, at a weight of 1."""
        standard = Standardized.of(panel, self.origin, self.spread)
        means, _, noise = self.posterior(standard.panel, factors)
        deviations = np.sqrt(noise * standard.weight[:, 0]) * standard.scale[:, 0]
        return self._slopes(means, standard), deviations

    def signal_variance(
        self, panel: Panel, factors: Array, means: Array, covariances: Array
    ) -> Array:
        """Of each entry of standardised series: what the loadings add, and what the factors do."""
        rows, k = np.vstack([factors, panel.regressors.common]), len(factors)
        of_loadings = _quadratic_forms(rows.T, covariances[:, : len(rows), : len(rows)]).T
        of_factors = _quadratic_forms(means[:, :k], self.covariances)
        appended = (0, factors.shape[1] - len(self.covariances))
        return np.maximum(of_loadings + np.pad(of_factors, ((0, 0), appended), "median"), 0)

    def posterior(self, panel: Panel, factors: Array) -> tuple[Array, Array, Array]:
        """For standardised series: the means and covariances of the slopes, and the noise."""
        equations = LoadingEquations.of(panel, factors, self.covariances)
        noise = np.full(len(panel.values), self.pooled_noise)
        for _ in range(self.noise_steps):
            means, covariances, errors = equations.solve(self.variances, noise)
            noise = equations.noise(errors, self.pooled_noise)
        return means, covariances, noise

    def _slopes(self, means: Array, standard: Standardized) -> Array:
        """In the units of the series and of the regressors."""
        slopes, k = means * standard.scale, len(self.variances)
        slopes[:, k + 1 :] /= self.spread.T
        slopes[:, k : k + 1] += standard.center - slopes[:, k + 1 :] @ self.origin
        return slopes


def _quadratic_forms(vectors: Array, matrices: Array) -> Array:
    """`v @ M @ v` for each of `vectors` (rows) and of `matrices` (columns)."""
    parts = (vectors[rows] for rows in row_slices(len(vectors), vectors.shape[1] ** 2))
    return np.vstack(
        [np.tensordot(v[:, :, None] * v[:, None], matrices, ((1, 2), (1, 2))) for v in parts]
    )
