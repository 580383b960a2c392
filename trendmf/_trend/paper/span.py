"""Orthonormal coordinates on the span of a basis."""

import numpy as np
from scipy.linalg.lapack import dtrtri

from trendmf._core.types import Array
from trendmf.bases import Basis
from trendmf.bases._filters import WHITE, apply_filter

MAX_DENSE_SIZE = 8192
# A function that earlier ones span but for one part in this many adds nothing.
_MAX_WEIGHT = 3e3


class Span:
    """The paper's Q, in the inner product that the noise filter `taps` defines.

    In these coordinates least squares is a plain SVD, and the noise is white. Each row of
    the basis adds at most one coordinate, so the first rows span the first coordinates.
    """

    def __init__(self, basis: Basis, taps: Array = WHITE) -> None:
        self.basis, self.taps = basis._well_conditioned(taps), taps
        if self.basis._orthogonal(taps):
            self._whitener = 1 / np.sqrt(self.basis._gram(taps))
            self._kept = np.ones(basis.tau, dtype=bool)
        elif basis.tau > MAX_DENSE_SIZE:
            raise ValueError(
                f"{basis!r} has {basis.tau} functions that must be orthogonalised, and the limit "
                f"is {MAX_DENSE_SIZE}. Use fewer, or basis='cosine' alone, which has no limit."
            )
        else:
            self._whitener, self._kept = _orthogonalise(self.basis._gram(taps))
        self.size = self._whitener.shape[-1]

    def size_of_first(self, count: int) -> int:
        """How many coordinates the first `count` rows of the basis span."""
        return int(np.count_nonzero(self._kept[:count]))

    def coordinates(self, X: Array) -> Array:
        """Project series on the span: (d, n) -> (d, size), in a new array."""
        return self.coordinates_of_filtered(apply_filter(X, self.taps))

    def coordinates_of_filtered(self, filtered: Array) -> Array:
        products = self.basis.project(filtered)
        return products * self._whitener if self._whitener.ndim == 1 else products @ self._whitener

    def coefficients(self, coordinates: Array) -> Array:
        """The weights on the rows of the basis: (d, size) -> (d, tau)."""
        if self._whitener.ndim == 1:
            return coordinates * self._whitener
        return coordinates @ self._whitener.T

    def series(self, coordinates: Array) -> Array:
        """Map back to time: (d, size) -> (d, n)."""
        return self.basis.expand(self.coefficients(coordinates))


def _orthogonalise(gram: Array) -> tuple[Array, Array]:
    """Gram-Schmidt: the weights of each new direction as columns, and the rows that gave one."""
    tau = len(gram)
    norms = np.sqrt(np.maximum(np.diag(gram), 1e-300))
    gram = gram / np.outer(norms, norms)
    # Cholesky does the same at full speed, up to the first redundant row.
    factor = np.linalg.cholesky(gram + 1e-13 * np.eye(tau))
    size = int(np.argmin(np.r_[np.diag(factor) > 1 / _MAX_WEIGHT, False]))
    weights = np.zeros((tau, tau))
    weights[:size, :size] = _invert_triangle(factor[:size, :size])
    size = int(np.argmin(np.r_[np.abs(weights[:size]).max(axis=1) < _MAX_WEIGHT, False]))
    kept = np.arange(tau) < size
    for row in range(size, tau):
        earlier = weights[:size, : row + 1]
        overlaps = earlier @ gram[row, : row + 1]
        new = -overlaps @ earlier
        new[row] = 1.0
        left = gram[row, row] - overlaps @ overlaps
        if left * _MAX_WEIGHT**2 > np.abs(new).max() ** 2:
            weights[size], kept[row] = 0.0, True
            weights[size, : row + 1] = new / np.sqrt(left)
            size += 1
    return weights[:size].T / norms[:, None], kept


def _invert_triangle(lower: Array) -> Array:
    # A sixth of the work, which for a small matrix does not pay for waking SciPy's threads.
    return np.tril(dtrtri(lower, lower=1)[0] if len(lower) > 300 else np.linalg.inv(lower))
