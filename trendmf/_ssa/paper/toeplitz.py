"""Toeplitz SSA, for stationary series."""

from functools import cached_property

import numpy as np

from trendmf._core.types import Array
from trendmf._ssa.paper.embed import Trajectory


class ToeplitzTrajectory(Trajectory):
    """The Toeplitz method: the filters come from the lag covariances of a stationary series."""

    # This matrix has no two factors to keep what squaring loses.
    resolution = 1e-14

    def gram(self, pooled: bool) -> Array:
        lags = np.arange(self.window)
        covariances = self._covariances.mean(axis=0)[None] if pooled else self._covariances
        return covariances[:, np.abs(lags[:, None] - lags)]

    def gram_product(self, vectors: Array) -> Array:
        # A Toeplitz matrix is a Hankel matrix with its columns reversed.
        return self._mirrored.project(vectors[None, :, ::-1])[0]

    def energies(self, eigenvalues: Array, filters: Array) -> Array:
        return self.lengths(filters).reshape(len(filters), -1, filters.shape[1]).sum(axis=1)

    @cached_property
    def _covariances(self) -> Array:
        padded = np.pad(self.series, [(0, 0), (0, self.window - 1)])
        sums = Trajectory(padded, self.window)._first_row()
        return sums / (self.series.shape[1] - np.arange(self.window))

    @cached_property
    def _mirrored(self) -> Trajectory:
        mean = self._covariances.mean(axis=0)
        return Trajectory(np.concatenate([mean[:0:-1], mean])[None], self.window)
