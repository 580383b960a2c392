"""The state of the variational fit."""

from dataclasses import dataclass, replace

import numpy as np

from trendmf._core.linalg import peak_signs
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._factor_model.autoregression import Prior
from trendmf._factorization.panel import Panel


@stored("trmf.posterior")
@dataclass(frozen=True)
class Posterior:
    """The state of the fit, for standardised series and factors of mean square 1.

    `slopes` are the loadings, then the coefficients. `support` is the log-evidence for each
    factor, and `objective` is -2 times the bound on that of the data.
    """

    factors: Array
    factor_covariances: Array
    prior: Prior
    slopes: Array
    slope_covariances: Array
    noise: Array
    support: Array
    pooled_noise: float = 1.0
    objective: float = np.inf

    @classmethod
    def without_factors(cls, panel: Panel, lags: Array) -> "Posterior":
        d, n = panel.values.shape
        factors, slopes = np.zeros((0, n)), np.zeros((d, sum(panel.regressors.counts)))
        prior = Prior.first(lags, factors, np.zeros(0))
        return cls(
            factors,
            np.zeros((n, 0, 0)),
            prior,
            slopes,
            np.zeros((*slopes.shape, slopes.shape[1])),
            np.ones(d),
            np.zeros(0),
        )

    @property
    def loadings(self) -> Array:
        return self.slopes[:, : len(self.factors)]

    @property
    def coef(self) -> Array:
        return self.slopes[:, len(self.factors) :]

    @property
    def loading_covariances(self) -> Array:
        return self.slope_covariances[:, : len(self.factors), : len(self.factors)]

    @property
    def variances(self) -> Array:
        """Of each column of the loadings."""
        return (self.loadings**2 + np.einsum("dii->di", self.loading_covariances)).mean(axis=0)

    def with_factors(self, factors: Array) -> "Posterior":
        """With the factors of this fit after more timestamps were appended."""
        return replace(
            self, factors=factors, prior=replace(self.prior, n_timestamps=factors.shape[1])
        )

    def take_series(self, rows: Array) -> "Posterior":
        return replace(
            self,
            slopes=self.slopes[rows],
            slope_covariances=self.slope_covariances[rows],
            noise=self.noise[rows],
        )

    def compact(self) -> "Posterior":
        """With one mean covariance of the factors, which is all that the next sweep needs."""
        return replace(self, factor_covariances=self.factor_covariances.mean(axis=0, keepdims=True))

    @property
    def supported(self) -> bool:
        return bool(np.all(self.support >= 0))

    def residuals(self, panel: Panel) -> Array:
        return panel.without_regressors(self.coef) - self.loadings @ self.factors

    def with_loadings_times(self, matrix: Array) -> "Posterior":
        (k, new), q = matrix.shape, self.coef.shape[1]
        whole = np.block([[matrix, np.zeros((k, q))], [np.zeros((q, new)), np.eye(q)]])
        covariances = whole.T @ self.slope_covariances @ whole
        return replace(self, slopes=self.slopes @ whole, slope_covariances=covariances)

    def select(self, rows: Array, signs: Array | None = None) -> "Posterior":
        """With the factors `rows` alone, multiplied by `signs`."""
        signs = np.ones(len(rows)) if signs is None else signs
        pairs = np.outer(signs, signs)
        return replace(
            self.with_loadings_times(np.eye(len(self.factors))[:, rows] * signs),
            factors=self.factors[rows] * signs[:, None],
            factor_covariances=self.factor_covariances[:, rows[:, None], rows] * pairs,
            prior=self.prior[rows],
            support=self.support[rows],
        )

    def ordered(self) -> "Posterior":
        """With the strongest factors first, and their peaks positive."""
        order = np.argsort(-self.variances, kind="stable")
        return self.select(order, peak_signs(self.factors[order]))
