"""Step 1, embedding: the trajectory matrix of each series, which is never formed.

The matrix of a series x is `H[i, j] = x[i + j]`, with `window` rows and `n_lagged` columns.
Filters have shape (n_series, k, window), or (1, k, window) if all the series share them.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from trendmf._core.blocks import row_slices
from trendmf._core.types import Array
from trendmf._ssa.paper.fourier import fourier_for


class Trajectory:
    """The basic method: the filters are the eigenvectors of `H @ H.T`."""

    # Whether the singular values are in the units of the series.
    has_units = True
    # An eigenvalue this far below the largest is a rounding error.
    resolution = 1e-28

    def __init__(self, series: Array, window: int) -> None:
        self.series = series
        self.window = window
        self.n_lagged = series.shape[1] - window + 1
        self.fourier = fourier_for(series.shape[1])

    def __len__(self) -> int:
        return len(self.series)

    def __getitem__(self, rows: slice) -> "Trajectory":
        series = self.series[rows]
        return self if len(series) == len(self) else type(self)(series, self.window)

    @cached_property
    def counts(self) -> Array:
        """How many entries of the matrix hold each timestamp."""
        rising = np.arange(1.0, self.series.shape[1] + 1)
        return np.minimum(np.minimum(rising, rising[::-1]), min(self.window, self.n_lagged))

    @property
    def rank(self) -> int:
        """The most components that one series can have."""
        return min(self.window, self.n_lagged)

    @property
    def standardised(self) -> Array:
        """The series in the units of the matrix."""
        return self.series

    def gram(self, pooled: bool) -> Array:
        """The matrix whose eigenvectors are the filters: one a series, or one for them all."""
        return _lag_products(self._values, self._first_row(), pooled)

    def gram_product(self, vectors: Array) -> Array:
        """`vectors @ gram(pooled=True)[0]` for vectors of shape (m, window)."""
        lagged = self._correlate(vectors[None], self.n_lagged)
        return self._correlate(lagged, self.window).sum(axis=0)

    def energies(self, eigenvalues: Array, filters: Array) -> Array:
        """The squared singular values that go with eigenpairs of `gram`."""
        return eigenvalues

    def project(self, filters: Array) -> Array:
        """The principal components: (n_series, k, n_lagged)."""
        return self._correlate(filters, self.n_lagged)

    def lengths(self, filters: Array) -> Array:
        """The squared lengths of the principal components: (n_series, k)."""
        parts = map(self.project, component_batches(self.series, filters))
        return np.hstack([np.einsum("skj,skj->sk", part, part) for part in parts])

    def transformed_factors(self, filters: Array) -> tuple[Array, Array]:
        """The Fourier transforms of the column and the row of each elementary matrix."""
        columns = self.fourier.forward(filters)
        rows = self.fourier.inverse(columns.conj() * self._transform, self.n_lagged)
        return columns, self.fourier.forward(rows)

    def removed_means(self) -> tuple[Array, Array] | None:
        """If the rows were centred: the mean of each series, and those of the rows about it."""
        return None

    def span(self, filters: Array) -> Array:
        """Orthonormal (or zero) rows that span the windows of the reconstruction."""
        return filters

    @property
    def _values(self) -> Array:
        return self.series

    @cached_property
    def _transform(self) -> Array:
        return self.fourier.forward(self._values[:, None])

    def _correlate(self, vectors: Array, length: int) -> Array:
        """`H @ v` or `H.T @ v`: both slide v along the series."""
        spectra = self.fourier.forward(vectors)
        np.conjugate(spectra, out=spectra)
        reusable = spectra if len(spectra) == len(self) else None
        return self.fourier.inverse(np.multiply(spectra, self._transform, out=reusable), length)

    def _first_row(self) -> Array:
        return self._correlate(self._values[:, None, : self.n_lagged], self.window)[:, 0]


def component_batches(series: Array, filters: Array) -> Iterator[Array]:
    """A few of the filters at a time, so that their components take little memory."""
    return (filters[:, batch] for batch in row_slices(filters.shape[1], series.size))


def _lag_products(series: Array, first_row: Array, pooled: bool) -> Array:
    """`H @ H.T` from its first row: a step down a diagonal drops one product and adds one."""
    window = first_row.shape[1]
    ends = np.stack([series[:, series.shape[1] - window + 1 :], series[:, : window - 1]], axis=1)
    signed = ends * [[1.0], [-1.0]]
    if pooled:
        ends, signed = (part.reshape(1, 2 * len(series), window - 1) for part in (ends, signed))
        first_row = first_row.sum(axis=0, keepdims=True)
    gram = np.empty((len(first_row), window, window))
    gram[:, 0] = gram[:, :, 0] = first_row
    gram[:, 1:, 1:] = signed.swapaxes(1, 2) @ ends
    for row in range(1, window):
        gram[:, row, 1:] += gram[:, row - 1, :-1]
    return gram
