"""The best factors for given loadings: a banded or an iterative solve."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from trendmf._core.conjugate_gradients import Effort, Operator, conjugate_gradients
from trendmf._core.linalg import weighted_grams
from trendmf._core.types import Array
from trendmf._factorization.penalty import Penalty

_MAX_BANDWIDTH = 64
_MAX_BAND_ENTRIES = 2**25
_NEAR_LAGS = 3
_FAINT = 1e-12
# Keeps rounding from breaking a Cholesky factorisation.
_JITTER = 1e-14


# While the loadings still move, the factors need not be exact.
ROUGH = Effort(0.25, 20)
# Long gaps weigh too little in the objective to be settled by rough solves.
FINE = Effort(1e-4, 300)
EXACT = Effort(1e-12, 2000)


@dataclass(frozen=True)
class GramEvidence:
    """What the data say of the factors: a k x k normal matrix for each timestamp."""

    grams: Array

    @cached_property
    def diagonal(self) -> Array:
        return np.einsum("tii->it", self.grams).copy()

    @property
    def mean(self) -> Array:
        return self.grams.mean(axis=0)

    def apply(self, factors: Array) -> Array:
        return (self.grams @ np.ascontiguousarray(factors.T)[:, :, None])[:, :, 0].T


@dataclass(frozen=True)
class LoadingEvidence:
    """The same for exact loadings. With few series the matrices are best left unformed."""

    loadings: Array
    precisions: Array

    @cached_property
    def grams(self) -> Array:
        return weighted_grams(self.precisions.T, self.loadings.T)

    @cached_property
    def diagonal(self) -> Array:
        return (self.loadings**2).T @ self.precisions

    @property
    def mean(self) -> Array:
        return (self.loadings.T * self.precisions.mean(axis=1)) @ self.loadings

    def apply(self, factors: Array) -> Array:
        d, k = self.loadings.shape
        if d > 4 * k:
            return GramEvidence(self.grams).apply(factors)
        fitted = self.loadings @ factors
        fitted *= self.precisions
        return self.loadings.T @ fitted


Evidence = GramEvidence | LoadingEvidence


def solve_factors(
    evidence: Evidence,
    penalty: Penalty,
    target: Array,
    start: Array,
    effort: Effort = EXACT,
) -> Array:
    """Solve `(evidence + penalty) F = target`, with a result no worse than `start`."""
    # A faint pull towards the start settles what neither data nor ridge does.
    pull = _FAINT * evidence.diagonal.mean()
    penalty, target = replace(penalty, ridges=penalty.ridges + pull), target + pull * start

    def system(factors: Array) -> Array:
        return evidence.apply(factors) + penalty.apply(factors)

    k, n = start.shape
    if is_banded(k, n, penalty.reach):
        inverse, effort = _banded_inverse(evidence, penalty), replace(effort, steps=3)
    else:
        inverse = _approximate_inverse(evidence, penalty)
    return conjugate_gradients(system, inverse, target, start, effort)


def is_banded(n_factors: int, n_timestamps: int, reach: int) -> bool:
    """Whether the system is narrow enough to be solved directly."""
    width = n_factors * max(reach, 1)
    return width <= _MAX_BANDWIDTH and (width + 1) * n_factors * n_timestamps <= _MAX_BAND_ENTRIES


def _banded_inverse(evidence: Evidence, penalty: Penalty) -> Operator:
    """The inverse of the whole system, with the unknowns ordered by time."""
    k, n = penalty.ridges.shape
    bands = np.zeros((n, k, max(k * penalty.reach + 1, k)))
    bands[:, :, ::k] = penalty.bands(penalty.reach).T
    for offset in range(k):
        bands[:, : k - offset, offset] += np.diagonal(evidence.grams, offset, 1, 2)
    solve = _cholesky_solver(bands.reshape(n * k, -1).T)
    return lambda residual: np.ascontiguousarray(solve(residual.T.ravel()).reshape(n, k).T)


def _approximate_inverse(evidence: Evidence, penalty: Penalty) -> Operator:
    """Couples the factors but not the timestamps, or the reverse where the dynamics prevail."""
    k, n = penalty.ridges.shape
    own = penalty.bands(0)[0]
    diagonal = evidence.diagonal + own
    if diagonal.min() > 0 and np.mean(own > 4 * evidence.diagonal) < 0.05:
        spread = np.sqrt(diagonal.mean(axis=1))
        typical = (evidence.mean + np.diag(own.mean(axis=1))) / np.outer(spread, spread)
        inverse, scale = np.linalg.inv(typical + 1e-8 * np.eye(k)), 1 / np.sqrt(diagonal)
        return lambda residual: scale * (inverse @ (scale * residual))
    bands = penalty.bands(_NEAR_LAGS)
    bands[0] += evidence.diagonal
    solve = _cholesky_solver(bands.reshape(len(bands), -1))
    return lambda residual: solve(residual.ravel()).reshape(k, n)


def _cholesky_solver(bands: Array) -> Operator:
    bands[0] = np.where(bands[0] > 0, bands[0] * (1 + _JITTER * len(bands)), 1.0)
    root = linalg.cholesky_banded(bands, overwrite_ab=True, lower=True, check_finite=False)
    return lambda vector: linalg.cho_solve_banded((root, True), vector, check_finite=False)
