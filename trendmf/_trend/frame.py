"""Orthonormal coordinates on the span of a basis."""

import numpy as np

from trendmf._shared.types import Array
from trendmf.bases import Basis
from trendmf.bases._filters import WHITE, apply_filter

MAX_DENSE_SIZE = 8192


class Frame:
    """The paper's Q, in the inner product that the noise filter `taps` defines.

    In these coordinates least squares is a plain SVD, and the noise is white.
    """

    def __init__(self, basis: Basis, taps: Array = WHITE) -> None:
        self.basis, self.taps = basis._well_conditioned(taps), taps
        # `ordered` is true if each row of the basis adds at most the next coordinate.
        self.ordered = True
        if self.basis._orthogonal(taps):
            self._whitener = 1 / np.sqrt(self.basis._gram(taps))
            self._kept = np.ones(basis.tau, dtype=bool)
        elif basis.tau > MAX_DENSE_SIZE:
            raise ValueError(
                f"{basis!r} has {basis.tau} functions that must be orthogonalised, and the limit "
                f"is {MAX_DENSE_SIZE}. Use fewer, or basis='cosine' alone, which has no limit."
            )
        else:
            self._orthogonalise(self.basis._gram(taps))
        self.size = self._whitener.shape[-1]

    def _orthogonalise(self, gram: Array) -> None:
        norms = np.sqrt(np.maximum(np.diag(gram), 1e-300))
        gram = gram / np.outer(norms, norms)
        # The nudge lets the factorisation pass over the rows that earlier ones already span.
        self._kept = np.diag(np.linalg.cholesky(gram + 1e-11 * np.eye(len(gram)))) > 1e-3
        try:
            inverse = np.linalg.inv(np.linalg.cholesky(gram[self._kept][:, self._kept]))
            self.ordered = np.abs(inverse).max() < 1e4
        except np.linalg.LinAlgError:
            self.ordered = False
        if self.ordered:
            whitener = np.zeros((len(gram), len(inverse)))
            whitener[self._kept] = inverse.T
        else:
            values, vectors = np.linalg.eigh(gram)
            whitener = vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9])
        self._whitener = whitener / norms[:, None]

    def size_of_first(self, count: int) -> int:
        """How many coordinates the first `count` rows of the basis span, if `ordered`."""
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
