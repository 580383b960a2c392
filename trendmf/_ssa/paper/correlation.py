"""The multifactor analysis of Troyan and Kiselev: SSA of the correlation matrix."""

import numpy as np

from trendmf._core.types import Array
from trendmf._ssa.paper.embed import Trajectory


class CorrelationTrajectory(Trajectory):
    """The correlation method: each row of H is centred and scaled to unit variance."""

    has_units = False

    def __init__(self, series: Array, window: int) -> None:
        super().__init__(series, window)
        self._level = series.mean(axis=1, keepdims=True)
        self._centred = series - self._level
        self._means = self._row_means(self._centred)
        variances = self._row_means(self._centred**2) - self._means**2
        # A constant row is zero once centred, and any scale will do.
        typical = np.mean(self._centred**2, axis=1, keepdims=True)[:, None]
        typical[typical == 0] = 1.0
        self._scales = np.sqrt(np.where(variances > 1e-12 * typical, variances, typical))

    @property
    def rank(self) -> int:
        return max(1, min(self.window, self.n_lagged - 1))

    @property
    def standardised(self) -> Array:
        return self._centred / self._scales.mean(axis=2)

    def gram(self, pooled: bool) -> Array:
        if pooled:
            each = (self[row : row + 1].gram(pooled=False) for row in range(len(self)))
            return sum(each, np.zeros(1)) / len(self)
        gram = super().gram(pooled=False) / self.n_lagged
        gram -= self._means * self._means.swapaxes(1, 2)
        return gram / (self._scales * self._scales.swapaxes(1, 2))

    def gram_product(self, vectors: Array) -> Array:
        # The principal components have mean zero, so this product needs no centring.
        product = self._correlate(self.project(vectors[None]), self.window) / self._scales
        return product.mean(axis=0) / self.n_lagged

    def energies(self, eigenvalues: Array, filters: Array) -> Array:
        return eigenvalues * self.n_lagged * (len(self) // len(filters))

    def project(self, filters: Array) -> Array:
        lagged = self._correlate(filters / self._scales, self.n_lagged)
        return lagged - lagged.mean(axis=2, keepdims=True)

    def transformed_factors(self, filters: Array) -> tuple[Array, Array]:
        forward = self.fourier.forward
        return forward(filters * self._scales), forward(self.project(filters))

    def removed_means(self) -> tuple[Array, Array]:
        return self._level, self._means

    def span(self, filters: Array) -> Array:
        means = self._means + self._level[:, None]
        size = np.maximum(np.abs(means), self._scales).max(axis=2, keepdims=True)
        scaled = filters * self._scales / self._scales.max(axis=2, keepdims=True)
        return _gram_schmidt(np.concatenate([means / size, scaled], axis=1))

    @property
    def _values(self) -> Array:
        return self._centred

    def _row_means(self, values: Array) -> Array:
        first = values[:, : self.n_lagged].sum(axis=1, keepdims=True)
        changes = values[:, self.n_lagged :] - values[:, : self.window - 1]
        return np.cumsum(np.hstack([first, changes]), axis=1)[:, None] / self.n_lagged


def _gram_schmidt(rows: Array) -> Array:
    """Make the rows of each matrix orthonormal in their order; zero if they add nothing."""
    for index in range(rows.shape[1]):
        row, before = rows[:, index : index + 1], rows[:, :index]
        for _ in range(2):
            row -= row @ before.swapaxes(1, 2) @ before
        length = np.linalg.norm(row, axis=2, keepdims=True)
        row /= np.where(length > 1e-8, length, np.inf)
    return rows
