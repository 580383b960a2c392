"""The cosine coefficients of series, and where cycles and slow trends lie among them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from trendmf._core.types import Array
from trendmf._statistics.periods import find_periods
from trendmf._trend.paper.singular_values import alternate
from trendmf._trend.paper.span import Span
from trendmf.bases import Harmonic

MAX_HARMONICS = 32
_PERIOD_COMPONENTS = 10


def to_cosines(X: Array) -> Array:
    """The coefficients on the orthonormal cosines, without the constant: (d, n) -> (d, n - 1)."""
    return fft.dct(X, norm="ortho")[:, 1:]


def from_cosines(coefficients: Array) -> Array:
    return fft.idct(np.pad(coefficients, ((0, 0), (1, 0))), norm="ortho")


def leading_periods(X: Array) -> list[float]:
    """The periods of the first principal components of complete series, the strongest first."""
    if X.shape[1] < 4:
        return []
    values, vectors, _ = alternate(X - X.mean(axis=1, keepdims=True), _PERIOD_COMPONENTS, 2)
    clear = values > 1e-12 * np.linalg.norm(X)
    return find_periods(vectors[clear]) if clear.any() else []


@dataclass(frozen=True)
class Cycles:
    """The harmonics of some periods."""

    span: Span | None
    distances: Array  # (n - 1,): from each cosine to the nearest harmonic, in cosines.

    @classmethod
    def of(cls, periods: Sequence[float], n: int) -> "Cycles":
        """The harmonics may take up half of the cosines, so that the noise can be measured."""
        count = min(MAX_HARMONICS, n // (4 * len(periods) or 1))
        if not periods or not count:
            return cls(None, np.full(n - 1, np.inf))
        basis = Harmonic(n, periods, count)
        distances = np.full(n - 1, np.inf)
        for frequency in basis._frequencies:
            distances = np.minimum(distances, np.abs(np.arange(1, n) - 2 * n * frequency))
        return cls(Span(basis), distances)

    def removed_from(self, coefficients: Array) -> Array:
        if self.span is None:
            return coefficients
        X = from_cosines(coefficients)
        return to_cosines(X - self.span.series(self.span.coordinates(X)))

    @property
    def dof(self) -> Array:
        """About the share of each cosine that `removed_from` leaves."""
        return 1 - np.sinc(np.minimum(self.distances, 2) / 2) ** 2

    def bands(self) -> list[Array]:
        """The slowest 4, 8, 16, ... cosines, each with and without those beside the harmonics."""
        j = np.arange(1, len(self.distances) + 1)
        slow = [j <= 2**power for power in range(2, int(np.log2(len(j) + 1)))]
        cyclic = [band | (self.distances <= 1.5) for band in [j < 0, *slow] if self.span]
        return sorted((band for band in slow + cyclic if 0 < band.mean() < 0.7), key=np.sum)
