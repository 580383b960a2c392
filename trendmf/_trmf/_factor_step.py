"""The best factors for given loadings: a banded or an iterative solve."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from trendmf._shared.linalg import weighted_grams
from trendmf._shared.types import Array
from trendmf._trmf._penalty import Penalty

Operator = Callable[[Array], Array]

_MAX_BANDWIDTH = 64
_MAX_BAND_ENTRIES = 2**25
_NEAR_LAGS = 3
# Keeps a system solvable when neither data nor ridge holds some direction.
_JITTER = 1e-14


@dataclass(frozen=True)
class GramEvidence:
    """What the data say of the factors: a k x k normal matrix for each timestamp."""

    grams: Array

    @property
    def diagonal(self) -> Array:
        return np.einsum("tii->it", self.grams)

    def apply(self, factors: Array) -> Array:
        return np.einsum("tij,tj->it", self.grams, np.ascontiguousarray(factors.T))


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
    *,
    reduction: float = 1e-12,
    max_steps: int = 2000,
) -> Array:
    """Solve `(evidence + penalty) F = target`, with a result no worse than `start`.

    An iterative solve stops once the residual of `start` has shrunk by `reduction`.
    """

    def system(factors: Array) -> Array:
        return evidence.apply(factors) + penalty.apply(factors)

    k, n = start.shape
    width = k * max(penalty.reach, 1)
    if width <= _MAX_BANDWIDTH and (width + 1) * k * n <= _MAX_BAND_ENTRIES:
        inverse, max_steps = _banded_inverse(evidence, penalty), min(max_steps, 3)
    else:
        inverse = _approximate_inverse(evidence, penalty)
    return _conjugate_gradients(system, inverse, target, start, reduction, max_steps)


def _conjugate_gradients(
    system: Operator, inverse: Operator, target: Array, start: Array, reduction: float, steps: int
) -> Array:
    """Unlike SciPy's, it stops on the preconditioned norm, which bounds the objective's excess."""
    solution = start.copy()
    residual = target - system(start)
    direction = inverse(residual)
    size = np.vdot(residual, direction)
    enough = max(reduction**2 * size, 1e-28 * abs(np.vdot(target, start)))
    for _ in range(steps):
        if size <= enough:
            break
        image = system(direction)
        curvature = np.vdot(direction, image)
        if curvature <= 0:
            break
        solution += size / curvature * direction
        residual -= size / curvature * image
        step = inverse(residual)
        previous, size = size, np.vdot(residual, step)
        direction = step + size / previous * direction
    return solution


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
    k, n = penalty.ridges.shape
    bands = penalty.bands(_NEAR_LAGS)
    bands[0] += evidence.diagonal
    solve = _cholesky_solver(bands.reshape(len(bands), -1))
    return lambda residual: solve(residual.ravel()).reshape(k, n)


def _cholesky_solver(bands: Array) -> Operator:
    bands[0] = np.where(bands[0] > 0, bands[0] * (1 + _JITTER * len(bands)), 1.0)
    root = linalg.cholesky_banded(bands, overwrite_ab=True, lower=True, check_finite=False)
    return lambda vector: linalg.cho_solve_banded((root, True), vector, check_finite=False)
