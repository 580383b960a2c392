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
    """The components up to the last that exceeds `margin` times the noise edge of the rest."""
    wide = len(white) < white.shape[1]
    squares, vectors = np.linalg.eigh(white @ white.T if wide else white.T @ white)
    squares, vectors = np.maximum(squares, max(1e-15 * squares[-1], 1e-280))[::-1], vectors.T[::-1]
    m, width = len(white), max(int(white.any(axis=0).sum()), 1)
    # Series or timestamps without noise leave directions that must not lower its estimate.
    silent = int(np.sum(squares[: min(m, width)] < 1e-3 * squares[min(m, width) // 2]))
    m, width = (m - silent, width) if m < width else (m, width - silent)
    # The rest must be enough to measure the noise. The nearer to square, the more it takes.
    short, long = sorted((m, width))
    rest = max(2, int(np.ceil(short * np.sqrt(short / long) / 3)))
    ranks = np.arange(1, max(2 * short // 3, short - rest) + 1)
    tails = np.cumsum(squares[::-1])[::-1]
    variances = np.r_[tails[0] / (m * width), tails[ranks] / ((m - ranks) * (width - ranks))]
    margin *= over_time.edge(m, width) / float(noise_edge(m, width))
    edges = margin * noise_edge(m - ranks + 1, width - ranks + 1)
    # With many series the edge is so sharp that the least misfit of the model would cross it.
    edges = variances[1:] * np.maximum(edges, 1.6 * m)
    # Searching from above: a weak component only shows once the strong ones are out. A small
    # rest must itself look like noise.
    clear = (squares[ranks - 1] > edges) & ((3 * ranks <= 2 * short) | (squares[ranks] <= edges))
    k = max(ranks[clear], default=0)
    patterns = vectors[:k]
    if wide:
        patterns = np.linalg.qr((patterns @ white).T)[0].T if k else white[:0]
    return Signal(patterns, squares[:k], float(variances[k]))
