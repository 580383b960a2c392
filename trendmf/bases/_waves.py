"""What the bases of sinusoids share."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from trendmf._core.types import Array
from trendmf.bases._base import Basis

# With more functions than this, a fast transform beats a matrix product.
_FEW = 160
_SEGMENT = 512
LONG = 16 * _SEGMENT


class WaveBasis(Basis):
    """A constant, then sinusoids ``√2 cos(ω t + φ)`` for t = 0, ..., n - 1."""

    _nested = True

    @abstractmethod
    def _waves(self) -> tuple[Array, Array]:
        """ω and φ for each row."""

    @abstractmethod
    def _analyse(self, X: Array) -> Array: ...

    @abstractmethod
    def _synthesise(self, coefficients: Array) -> Array: ...

    def matrix(self) -> Array:
        return self._sample(np.arange(self.n_timestamps))

    def project(self, X: Array) -> Array:
        if self._matrix_pays(len(X)):
            return X @ self._cache.T
        if not self._segments_pay():
            return self._analyse(X)
        starts, within = self._segments
        full, rest = divmod(self.n_timestamps, _SEGMENT)
        products = X[:, : full * _SEGMENT].reshape(len(X), full, _SEGMENT) @ within.T
        total = np.einsum("ibj,bj->ij", products, starts[:full])
        total += X[:, full * _SEGMENT :] @ within[:, :rest].T * starts[full]
        return total[:, : self.tau] + total[:, self.tau :]

    def expand(self, coefficients: Array) -> Array:
        if self._matrix_pays(len(coefficients)):
            return coefficients @ self._cache
        if not self._segments_pay():
            return self._synthesise(coefficients)
        starts, within = self._segments
        segments = (np.tile(coefficients, 2)[:, None, :] * starts) @ within
        return segments.reshape(len(coefficients), -1)[:, : self.n_timestamps]

    def _sample(self, timestamps: Array, shift: float = 0.0) -> Array:
        """The columns of Λ at the given positions, with `shift` added to every phase."""
        speeds, phases = self._waves()
        rows = np.sqrt(2) * np.cos(np.outer(speeds, timestamps) + (phases + shift)[:, None])
        rows[0] /= np.sqrt(2)
        return rows

    @cached_property
    def _segments(self) -> tuple[Array, Array]:
        """Λ as two small factors, by cos(a + b) = cos a cos b - sin a sin b."""
        times = np.arange(0, self.n_timestamps + 1, _SEGMENT)
        angles = np.outer(self._waves()[0], np.arange(_SEGMENT))
        starts = np.vstack([self._sample(times), self._sample(times, np.pi / 2)])
        return starts.T.copy(), np.vstack([np.cos(angles), np.sin(angles)])

    @cached_property
    def _cache(self) -> Array:
        return self.matrix()

    def _matrix_pays(self, n_rows: int) -> bool:
        # Forming one row of Λ costs about as much as transforming four series.
        return self.tau <= _FEW and 4 * self.tau <= n_rows

    def _segments_pay(self) -> bool:
        # Unlike an FFT, they slow down neither past the cache nor at a prime length.
        return self.tau <= _FEW and self.n_timestamps >= LONG
