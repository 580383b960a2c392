"""The projection of series that were weighted so that their noise is white, of variance 1."""

from dataclasses import dataclass

import numpy as np

from trendmf._core.types import Array
from trendmf._trend.automatic.noise import Noise
from trendmf._trend.automatic.shrinkage import noise_edge
from trendmf._trend.paper.projection import Projection
from trendmf._trend.paper.singular_values import LARGE, alternate, gram_eigenvalues
from trendmf._trend.paper.statistics import Statistics, squared_norm


@dataclass(frozen=True)
class Whitened(Projection):
    noise: Noise

    @property
    def taps(self) -> Array:
        return self.noise.taps

    @property
    def unit(self) -> float:
        return self.noise.variance

    @property
    def edge(self) -> float:
        """The squared singular value that noise alone seldom exceeds."""
        return self.noise.edge(self.statistics.n_noisy, self.span.size)

    def squares(self, statistics: Statistics, top_rank: int) -> tuple[Array, float]:
        """Beside noise of variance 1, the squares need only be accurate in absolute terms."""
        Z = statistics.pieces[0] if len(statistics.pieces) == 1 else statistics.rows
        d, count = statistics.n_series, max(32, top_rank)
        # The rounding error of the Gram matrix, against noise squares of at least d.
        accurate = np.finfo(float).eps * squared_norm(Z) < 1e-4 * d
        # Of a large matrix, find only the leading ones, down into the noise.
        while min(Z.shape) > max(LARGE * accurate, 8 * count):
            values, vectors, _ = alternate(Z, count, 6 if accurate else 2)
            if values[count // 2] ** 2 < noise_edge(d, Z.shape[1]):
                scores = Z @ vectors.T
                return np.sort((scores**2).sum(axis=0))[::-1], squared_norm(Z - scores @ vectors)
            count *= 4
        return gram_eigenvalues(Z) if accurate else np.linalg.svd(Z, compute_uv=False) ** 2, 0.0


def noise_of(projection: Projection) -> Noise | None:
    return projection.noise if isinstance(projection, Whitened) else None
