"""The loadings of series with gaps, given the factors.

A series is ``level + loadings @ factors`` plus AR(1) noise. In units of that noise its loadings
are standard normal, a conjugate prior under which the result does not depend on its own units.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trendmf._core.blocks import row_slices
from trendmf._core.linalg import weighted_grams
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._statistics.interpolation import observed_means

# The variance of rounding, beside a series of size 1.
ROUNDING = 1e-26


@stored("trend.factors")
@dataclass(frozen=True)
class Factors:
    """What all series share, in standard deviations of the noise of each."""

    values: Array  # (n_factors, n_timestamps)
    uncertainty: Array  # (2, n_factors): the posterior variance of an entry, and of a step.
    autocorrelation: float  # Of the noise, at lag 1.
    own_levels: bool  # Whether each series has a level besides.

    @property
    def design(self) -> Array:
        return np.vstack([self.values, np.ones((int(self.own_levels), self.values.shape[1]))])

    def batches(self, rows: Array) -> Iterator[Array]:
        """Few enough rows at a time that the covariances of their loadings stay small."""
        return (rows[part] for part in row_slices(len(rows), (len(self.values) + 1) ** 2))


class LoadingPosterior:
    """Generalised least squares of each row of X on the factors, over its observed entries.

    Everything is in units of `scales`, about `centres`, and is 0 in the gaps.
    """

    def __init__(self, X: Array, factors: Factors) -> None:
        self.observed = observed = ~np.isnan(X)
        self.counts = observed.sum(axis=1)
        self.centres = observed_means(X) if factors.own_levels else np.zeros((len(X), 1))
        values = np.where(observed, X - self.centres, 0.0)
        self.scales = np.abs(values).max(axis=1, keepdims=True)
        self.values = values = values / np.where(self.scales > 0, self.scales, 1.0)

        # The precision of AR(1) noise is a weight on the entries plus one on their steps.
        rho, design, k = factors.autocorrelation, factors.design, len(factors.values)
        self.pairs = observed[:, 1:] & observed[:, :-1]
        self.weights, self.step_weights = observed * ((1 - rho) / (1 + rho)), rho / (1 - rho**2)
        grams = weighted_grams(self.weights, design)
        if rho:
            grams += weighted_grams(self.step_weights * self.pairs, np.diff(design))
        self.totals = np.c_[self.weights.sum(axis=1), self.step_weights * self.pairs.sum(axis=1)]
        ridges = np.pad(1 + self.totals @ factors.uncertainty, ((0, 0), (0, len(design) - k)))
        diagonal = np.einsum("ijj->ij", grams)
        diagonal += ridges + 1e-14 * diagonal + (self.counts == 0)[:, None]

        self.weighted = self._weigh(values)
        self.covariances = np.linalg.inv(grams)  # In units of the variance of the noise.
        self.loadings = np.einsum("ijk,ik->ij", self.covariances, self.weighted @ design.T)
        used = len(design) - np.einsum("ijj,ij->i", self.covariances, ridges)
        self.freedom = np.maximum(self.counts - used, 1e-9)  # That of the residuals.
        self.common = self.loadings @ design
        self.residuals = (values - self.common) * observed
        errors = np.einsum("ij,ij->i", self.residuals, self._weigh(self.residuals))
        errors += (ridges * self.loadings**2).sum(axis=1)
        self._contrasts = np.maximum(self.counts - factors.own_levels, 1)
        self.variances = errors / self._contrasts + ROUNDING

    def log_likelihood(self) -> Array:
        """Of each row, with white noise of its most likely variance; 0 if it does not vary."""
        varied = self.scales[:, 0] > 0
        log_variances = np.log(self.variances) + 2 * np.log(np.where(varied, self.scales[:, 0], 1))
        terms = self._contrasts * (np.log(2 * np.pi) + log_variances + 1)
        return varied * (np.linalg.slogdet(self.covariances)[1] - terms) / 2

    def in_units(self, values: Array) -> Array:
        return self.centres + self.scales * values

    def _weigh(self, values: Array) -> Array:
        weighted = self.weights * values
        if self.step_weights:
            weighted += _diff_transposed(self.step_weights * self.pairs * np.diff(values))
        return weighted


def _diff_transposed(steps: Array) -> Array:
    """The adjoint of `np.diff`, along the rows."""
    return -np.diff(steps, prepend=0.0, append=0.0)
