"""The loadings of series with gaps, given the factors."""

from dataclasses import dataclass

import numpy as np

from trendmf._core.linalg import weighted_grams
from trendmf._core.types import Array
from trendmf._trend.gaps.residuals import persistence

# The common noise variance counts as this many observations of each series.
_PRIOR_COUNT = 4


@dataclass(frozen=True)
class Posterior:
    """A row for each series. `values` and `residuals` are 0 in the gaps."""

    mask: Array
    values: Array  # Without the offsets.
    loadings: Array
    offsets: Array
    covariances: Array
    residuals: Array
    errors: Array  # The expected sum of squared residuals.
    variances: Array  # The noise that was assumed.


class Regression:
    """The normal equations of each series on its observed entries, to solve for any noise."""

    def __init__(
        self, X: Array, factors: Array, uncertainty: Array, variance: float, recentre: bool
    ) -> None:
        self.mask = mask = (~np.isnan(X)).astype(float)
        self.X = X = np.where(mask, X, 0.0)
        self.factors, self.variance = factors, variance
        self.counts = counts = mask.sum(axis=1)
        self.doubts = counts[:, None] * uncertainty.T
        self.grams = weighted_grams(mask, factors) + self.doubts[:, :, None] * np.eye(len(factors))
        self.moments, self.sums, self.totals = X @ factors.T, mask @ factors.T, X.sum(axis=1)

        # A series larger than the others gets a wider prior to match.
        energies = np.einsum("ij,ij->i", X, X)
        typical = mask @ (factors**2).sum(axis=0) + counts * variance + 1e-300
        self.widths = np.maximum(1, energies / (4 * typical))
        # The prior variance of the offset grows with the share of the series that is missing.
        divisors = np.maximum(counts, 1)
        spreads = np.maximum(energies - self.totals**2 / divisors, 0) / divisors
        self.slack = recentre * spreads * (1 - counts / X.shape[1])

    def with_common_noise(self) -> Posterior:
        return self._solve(np.full(len(self.X), self.variance))

    def with_own_noise(self) -> Posterior:
        first, counts, n = self.with_common_noise(), self.counts, self.X.shape[1]
        variances = (first.errors + _PRIOR_COUNT * self.variance) / (counts + _PRIOR_COUNT)
        # A series that is mostly missing must not win a factor of its own for its misfit:
        # that factor would be free to wander in the gap.
        sparse = np.flatnonzero(3 * counts < n)
        sparse = sparse[persistence(first.residuals[sparse], self.mask[sparse]) > 0]
        floors = self.variance * np.minimum(n / counts[sparse] - 2, 10)
        variances[sparse] = np.maximum(variances[sparse], floors)
        return self._solve(variances)

    def for_prediction(self, posterior: Posterior) -> Posterior:
        """Shrink further the series whose residuals persist, and so are worth less."""
        rho = persistence(posterior.residuals, self.mask)
        if not rho.any():
            return posterior
        posterior = self._solve(posterior.variances * (1 + rho) / (1 - rho))
        for _ in range(8):
            wild = (rho > 0) & self._overshoots(posterior)
            if not wild.any():
                break
            posterior = self._solve(posterior.variances * np.where(wild, 3, 1))
        return posterior

    def _solve(self, variances: Array) -> Posterior:
        k, sums = len(self.factors), self.sums
        pulls = (self.slack / (self.slack * self.counts + variances))[:, None]
        ridges = (variances / self.widths)[:, None] + 1e-14 * np.einsum("ijj->ij", self.grams)
        # The offset is solved for and substituted.
        system = self.grams - (pulls * sums)[:, :, None] * sums[:, None, :]
        inverses = np.linalg.inv(system + ridges[:, :, None] * np.eye(k))
        targets = self.moments - pulls * sums * self.totals[:, None]
        loadings = np.einsum("ijk,ik->ij", inverses, targets)
        offsets = pulls * (self.totals - (sums * loadings).sum(axis=1))[:, None]
        values = self.X - self.mask * offsets if offsets.any() else self.X
        residuals = values - self.mask * (loadings @ self.factors)
        errors = np.einsum("ij,ij->i", residuals, residuals)
        errors += (self.doubts * loadings**2).sum(axis=1)
        errors += variances * np.maximum(k - np.einsum("ijj,ij->i", inverses, ridges), 0)
        covariances = inverses * variances[:, None, None]
        return Posterior(
            self.mask, values, loadings, offsets, covariances, residuals, errors, variances
        )

    def _overshoots(self, posterior: Posterior) -> Array:
        """Which series stray much further in their gaps than the factors suggest."""
        F = self.factors
        seen, gaps = (
            m / np.maximum(m.sum(axis=1, keepdims=True), 1) for m in (self.mask, 1 - self.mask)
        )
        means, squares = seen @ F.T, (F**2).sum(axis=0)
        usual = seen @ squares - (means**2).sum(axis=1)
        further = gaps @ squares + (means * (means - 2 * gaps @ F.T)).sum(axis=1)
        level = (seen * posterior.values).sum(axis=1, keepdims=True)
        inside = (seen * (posterior.values - level) ** 2).sum(axis=1)
        outside = (gaps * (posterior.loadings @ F - level) ** 2).sum(axis=1)
        return outside * usual > 2 * inside * np.maximum(further, usual)
