"""The first series of a stream, held back until there are enough to learn the noise from."""

from dataclasses import dataclass

import numpy as np

from trendmf._core.blocks import Blocks
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._trend.noise import Noise, estimate_noise, varies


def pilot_size(n_timestamps: int) -> int:
    return min(int(np.clip(2**18 // n_timestamps, 128, 1024)), max(16, 2**24 // n_timestamps))


@stored("trend.first_series")
@dataclass(frozen=True)
class Pilot:
    """Constant series say nothing of the noise, so only their `levels` are held."""

    rows: Array
    levels: Array

    @classmethod
    def empty(cls, n_timestamps: int) -> "Pilot":
        return cls(np.empty((0, n_timestamps)), np.empty(0))

    @property
    def missing(self) -> int:
        return max(pilot_size(self.rows.shape[1]) - len(self.rows), 0)

    def add(self, X: Array) -> "Pilot":
        varied = varies(X)
        return Pilot(np.vstack([self.rows, X[varied]]), np.r_[self.levels, X[~varied, 0]])

    def noise(self) -> Noise:
        rows = self.rows[: pilot_size(self.rows.shape[1])]
        return estimate_noise(rows, np.abs(self.levels).max(initial=0.0))

    def blocks(self) -> tuple[Blocks, Blocks]:
        shape = len(self.levels), self.rows.shape[1]
        return Blocks(self.rows), Blocks(np.broadcast_to(self.levels[:, None], shape))
