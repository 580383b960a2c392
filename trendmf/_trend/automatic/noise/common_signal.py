"""The components of a matrix that stand above noise of an unknown, common variance."""

from dataclasses import dataclass

import numpy as np

from trendmf._core.types import Array
from trendmf._trend.automatic.noise.variance_over_time import VarianceOverTime
from trendmf._trend.automatic.shrinkage import noise_edge


@dataclass(frozen=True)
class Signal:
    patterns: Array  # Orthonormal rows.
    squares: Array  # Their squared singular values.
    variance: float  # Of the rest.

    def noise_power(self, white: Array) -> Array:
        """The variance of each column of the matrix without the signal."""
        residual = white - white @ self.patterns.T @ self.patterns
        left = np.einsum("ij,ij->j", residual, residual) / (len(white) - len(self.patterns))
        return left + self.variance * (self.patterns**2).sum(axis=0)


def find_signal(white: Array, over_time: VarianceOverTime, margin: float) -> Signal:
    """Those of the first two thirds that exceed `margin` times the noise edge of the rest."""
    squares, vectors = _eigen(white)
    m, width = len(white), max(int(white.any(axis=0).sum()), 1)
    # Series or timestamps without noise leave directions that must not lower its estimate.
    silent = int(np.sum(squares[: min(m, width)] < 1e-3 * squares[min(m, width) // 2]))
    m, width = (m - silent, width) if m < width else (m, width - silent)
    ranks = np.arange(2 * min(m, width) // 3 + 1)
    variances = np.cumsum(squares[::-1])[::-1][ranks] / ((m - ranks) * (width - ranks))
    margin *= over_time.edge(m, width) / float(noise_edge(m, width))
    edges = margin * noise_edge(m - ranks[:-1], width - ranks[:-1])
    # With the loudest noise removed as well, the rest would look too quiet.
    edges /= over_time.mean_beyond(ranks[1:] / width)
    # With many series the edge is so sharp that the least misfit of the model would cross it.
    edges = variances[1:] * np.maximum(edges, 1.6 * m)
    # Searching from above: a weak component only shows once the strong ones are out.
    k = max(np.flatnonzero(squares[ranks[:-1]] > edges) + 1, default=0)
    return _signal(white, squares[:k], vectors[:k], variances[k])


def equal_noise_signal(white: Array, rival: Signal, variances: Array) -> Signal | None:
    """The signal if all series have one noise, unless `rival`, with `variances`, fits better.

    A few series with a high rank cannot tell the noise of each from the signal.
    """
    m, width = len(white), np.count_nonzero(white.any(axis=0))
    if not 2 <= m <= width // 4:
        return None
    own = _eigen(white / np.sqrt(variances)[:, None])[0]
    unit = white / np.linalg.norm(white, axis=1, keepdims=True).clip(1e-150)
    if _eigen(unit)[0][-1] > 0.3 * (1 - np.sqrt(m / width)) ** 2:
        return None  # The series have too little in common for that to be the trouble.
    squares, vectors = _eigen(white)

    def bic(values: Array, k: int, n_variances: int) -> float:
        count = min(m * k - k * (k - 1) // 2 + n_variances, m * (m + 1) // 2)
        fit = np.log(values[:k]).sum() + (m - k) * np.log(values[k:].mean())
        return width * fit + count * np.log(width)

    scores = [bic(squares, k, 1) for k in range(m)]
    k = int(np.argmin(scores))
    if m > 3 and k == m - 1:
        return None  # One value is no plateau of noise, and any data would pass.
    if scores[k] > bic(own, len(rival.patterns), m) + width * np.log(variances).sum() + 1e-6:
        return None
    return _signal(white, squares[:k], vectors[:k], squares[k:].mean() / (width - k))


def _eigen(white: Array) -> tuple[Array, Array]:
    wide = len(white) < white.shape[1]
    squares, vectors = np.linalg.eigh(white @ white.T if wide else white.T @ white)
    return np.maximum(squares, max(1e-15 * squares[-1], 1e-280))[::-1], vectors[:, ::-1].T


def _signal(white: Array, squares: Array, vectors: Array, variance: float) -> Signal:
    if len(white) < white.shape[1]:
        vectors = np.linalg.qr((vectors @ white).T)[0].T if len(vectors) else white[:0]
    return Signal(vectors, squares, float(variance))
