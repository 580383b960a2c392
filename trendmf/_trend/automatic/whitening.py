"""The projection of series that were weighted so that their noise is white, of variance 1."""

from dataclasses import dataclass

import numpy as np

from trendmf._core.types import Array
from trendmf._trend.automatic.noise import Noise
from trendmf._trend.automatic.shrinkage import noise_edge
from trendmf._trend.paper.projection import Projection
from trendmf._trend.paper.singular_values import LARGE, alternate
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
        """Of a large matrix, only the leading ones, down into the noise."""
        Z, count = statistics.rows, max(32, top_rank)
        while min(Z.shape) > max(LARGE, 8 * count):
            values, vectors, _ = alternate(Z, count, 6)
            if values[count // 2] ** 2 < noise_edge(statistics.n_series, Z.shape[1]):
                scores = Z @ vectors.T
                return np.sort((scores**2).sum(axis=0))[::-1], squared_norm(Z - scores @ vectors)
            count *= 4
        return super().squares(statistics, top_rank)


def noise_of(projection: Projection) -> Noise | None:
    return projection.noise if isinstance(projection, Whitened) else None
