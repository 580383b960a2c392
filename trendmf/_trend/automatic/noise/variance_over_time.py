"""Noise that is louder at some times than at others, as that of counts is.

It raises the largest singular value of pure noise, so a trend has more to beat.
"""

from dataclasses import dataclass

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._trend.automatic.noise.regression import innovations
from trendmf._trend.automatic.shrinkage import noise_edge

_MIN_SERIES = 16
# A false component costs much more than a missed one this weak.
_SAFETY = 1.2
_POWERS = np.linspace(0, 1, 64)
_STEPS = 1 - np.geomspace(1e-4, 0.999, 200)


@stored("trend.variance_profile")
@dataclass(frozen=True)
class VarianceOverTime:
    """The variance at each timestamp over the mean, loudest first. None if it is even."""

    profile: Array | None = None

    @classmethod
    def of(cls, X: Array) -> "VarianceOverTime":
        """From series whose noise has about the same variance."""
        m, n = X.shape
        if m < _MIN_SERIES or n < 4:
            return cls()
        # A large level would drown the regression, but full centring would tie the columns.
        levels = X.mean(axis=1, keepdims=True)
        X = X - levels * (1 - 1 / np.sqrt(1 + np.mean(levels**2) / 1e4))
        squares = innovations(X.T) ** 2
        if not squares.any() or _high_rank(X, squares.mean(axis=1)):
            return cls()
        squares /= squares.mean()
        # Each timestamp has its own error, so that a lone outlier does not count.
        means, errors = squares.mean(axis=1), squares.var(axis=1) / max(m - 32, m // 2)
        excess = (means - 1) ** 2 - errors
        spread = excess.mean()
        if spread <= max(3 * excess.std() / np.sqrt(n), 0.002) and (excess < 30 * errors).all():
            return cls()
        spreads = np.maximum(max(spread, 0), excess - 15 * errors)
        profile = 1 + (means - 1) * np.sqrt(spreads / (spreads + errors + 1e-12))
        return cls(np.sort(profile)[::-1] / profile.mean())

    def mean_beyond(self, shares: Array) -> Array:
        """The mean variance without those shares of the loudest timestamps."""
        if self.profile is None:
            return np.ones(len(shares))
        n = len(self.profile)
        means = np.cumsum(self.profile[::-1])[::-1] / np.arange(n, 0, -1)
        return np.maximum(means[(shares * n).astype(int)], 1e-3)

    def edge(self, d: int, size: int) -> float:
        """`noise_edge` on the `size` coordinates that suffer most from the unevenness."""
        even = float(noise_edge(d, size))
        if self.profile is None:
            return even
        n = len(self.profile)
        cuts = np.unique(np.append(np.round(size**_POWERS), 0))
        totals = np.interp(cuts * n / size, np.arange(n + 1), np.append(0, self.profile.cumsum()))
        counts = np.diff(cuts)
        levels = np.diff(totals) / (counts * n / size)
        # The right end of the generalised Marchenko-Pastur law.
        x = _STEPS / levels[0]
        end = np.min(d / x + (levels / (1 - x[:, None] * levels)) @ counts)
        return even * max(end / (np.sqrt(d) + np.sqrt(size)) ** 2, 1.0) ** _SAFETY * 1.05


def _high_rank(X: Array, variances: Array) -> bool:
    """Whether short series have too many components for `variances` to be those of noise."""
    m, n = X.shape
    if n > 64 or m < 2 * n:
        return False
    heard = variances > 1e-6 * variances.max()
    values = np.linalg.svd(X[:, heard] / np.sqrt(variances[heard]), compute_uv=False)
    # Beyond a few components, noise leaves a flat spectrum.
    spread = (np.sqrt(m) + np.sqrt(n)) / (np.sqrt(m) - np.sqrt(n))
    return bool(values[len(values) // 4] > 1.3 * spread * values[-1])
