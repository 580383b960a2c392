"""The model of the noise: one autocorrelation for all series, and a variance for each.

A series is measured against its own variation only. So its units change its variance and
nothing else, and it is weighted alike in whatever block it comes.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._trend.automatic.noise.autocorrelation import chance_ratio, lag_one
from trendmf._trend.automatic.noise.variance_over_time import VarianceOverTime
from trendmf._trend.paper.statistics import SMALLEST, check_range, squared_norm

# The relative error of a number after some hundreds of operations.
ROUNDING = 1e-13


@stored("trend.noise")
@dataclass(frozen=True)
class Noise:
    """Series i has noise of covariance ``variances(X)[i]`` times the inverse of `taps`."""

    taps: Array
    variance: float  # Of a typical series.
    gains: Array  # Whiten the cosine coefficients; 0 where a trend stands out.
    patterns: Array  # The common signal in those coordinates, as orthonormal rows.
    squares: Array  # Its squared singular values.
    dof: float = 1.0  # What they leave of a series with noise of variance 1.
    over_time: VarianceOverTime = field(default_factory=VarianceOverTime)
    margin: float = 1.0  # Covers the error of this model in tests against the noise edge.
    least_share: float = ROUNDING  # Of its own variation, that a series is taken to have as noise.

    def variances(self, X: Array) -> Array:
        return self.measure(X)[0]

    def measure(self, X: Array) -> tuple[Array, Array]:
        """The variance by which to weight each series, and the share of it that is really there.

        The share is below 1 for a series that seems free of noise, which must not outweigh all
        the others.
        """
        _check_finite(X)
        cosines = fft.dct(X, norm="ortho")
        levels, cosines = cosines[:, 0] ** 2 / X.shape[1], cosines[:, 1:]
        variation = np.einsum("ij,ij->i", cosines, cosines) / X.shape[1]
        # A constant series has no variation to measure against, so use a thousandth of its level.
        variation = np.where(variation > ROUNDING**2 * levels, variation, 1e-6 * levels)
        floors = np.maximum(self.least_share * variation + ROUNDING**2 * levels, SMALLEST)
        own = self.residual_variances(cosines)
        variances = np.maximum(own, floors)
        return variances, own / variances

    def residual_variances(self, cosines: Array) -> Array:
        white = cosines * self.gains
        squares = (white @ self.patterns.T) ** 2
        left = np.maximum(np.einsum("ij,ij->i", white, white) - squares.sum(axis=1), 0)
        # The second term puts back the noise that the patterns took up.
        variances = left / self.dof + squares @ (1 / self.squares)
        # A smooth trend that the sample lacked is no noise either: the fast cosines give a cap.
        half = white.shape[1] // 2
        count = int(np.count_nonzero(self.gains[half:]))
        if not count:
            return variances
        fast = np.einsum("ij,ij->i", white[:, half:], white[:, half:]) / count
        return np.minimum(variances, fast * chance_ratio(count))

    def edge(self, d: float, size: int) -> float:
        """The squared singular value that d whitened series seldom exceed on `size` coordinates."""
        return self.margin * self.over_time.edge(d, size)

    @property
    def autocorrelation(self) -> float:
        """At lag 1."""
        return lag_one(self.taps, len(self.gains) + 1)


def varies(X: Array) -> Array:
    """Which series are not constant up to rounding."""
    _check_finite(X)
    return np.ptp(X, axis=1) > 10 * ROUNDING * np.abs(X[:, 0])


def _check_finite(X: Array) -> None:
    with np.errstate(all="ignore"):
        check_range(squared_norm(X), X)
