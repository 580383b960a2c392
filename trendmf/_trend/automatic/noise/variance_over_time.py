"""Noise whose variance changes over time, as that of counts does.

It raises the largest singular value of pure noise, so a trend has more to beat.
"""

from dataclasses import dataclass

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._trend.automatic.noise.regression import GROUP, innovations
from trendmf._trend.automatic.shrinkage import noise_edge

# The edge is raised to this power: a false component costs much more than a missed one this weak.
_SAFETY = 1.2
# A timestamp that is noisier than this costs one component, and does not raise the edge for all.
_MOST_UNEVEN = 4


@stored("trend.variance_profile")
@dataclass(frozen=True)
class VarianceOverTime:
    """The variance at each timestamp over the mean, the largest first. None if it is even."""

    profile: Array | None = None

    @classmethod
    def of(cls, X: Array) -> "VarianceOverTime":
        """From series whose noise has about the same variance."""
        m, n = X.shape
        if m < GROUP // 2:
            return cls()
        X = X - X.mean(axis=1, keepdims=True)
        squares = innovations(X.T) ** 2
        if not squares.any() or _high_rank(X, squares.mean(axis=1)):
            return cls()
        squares /= squares.mean()
        # Each timestamp has its own sampling variance, so that a lone outlier does not count.
        means, errors = squares.mean(axis=1), squares.var(axis=1) / max(m - GROUP, m // 2)
        spread = np.mean((means - 1) ** 2 - errors)
        if spread <= 3 * np.sqrt(2 * np.mean(errors**2) / n):
            return cls()
        profile = 1 + (means - 1) * np.sqrt(spread / (spread + errors))
        profile = np.minimum(profile, _MOST_UNEVEN)
        return cls(np.sort(profile)[::-1] / profile.mean())

    def edge(self, d: float, size: int) -> float:
        """`noise_edge` on the `size` coordinates that suffer most from the unevenness."""
        even = float(noise_edge(d, size))
        if self.profile is None:
            return even
        n = len(self.profile)
        cuts = np.unique(np.append(np.round(size ** np.linspace(0, 1, 32)), 0))
        totals = np.interp(cuts * n / size, np.arange(n + 1), np.append(0, self.profile.cumsum()))
        counts = np.diff(cuts)
        levels = np.diff(totals) / (counts * n / size)
        # The right end of the generalised Marchenko-Pastur law.
        x = (1 - 1e-4 ** np.linspace(0.001, 1, 80)) / levels[0]
        end = np.min(d / x + (levels / (1 - x[:, None] * levels)) @ counts)
        return even * max(end / (np.sqrt(d) + np.sqrt(size)) ** 2, 1.0) ** _SAFETY


def _high_rank(X: Array, variances: Array) -> bool:
    """Whether short series have too many components for `variances` to be those of noise."""
    m, n = X.shape
    if n > 64 or m < 2 * n:
        return False
    noisy = variances > 1e-6 * variances.max()
    values = np.linalg.svd(X[:, noisy] / np.sqrt(variances[noisy]), compute_uv=False)
    # Beyond a few components, noise leaves a flat spectrum, but for the 0 that centring adds.
    spread = (np.sqrt(m) + np.sqrt(n)) / (np.sqrt(m) - np.sqrt(n))
    return bool(values[len(values) // 4] > 1.3 * spread * values[-2:][0])
