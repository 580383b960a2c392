"""The trajectory matrices of the three methods, which are never formed.

The matrix of a series x is `H[i, j] = x[i + j]`, with `window` rows and `n_lagged` columns.
Filters have shape (n_series, k, window), or (1, k, window) if all the series share them.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from trendmf._core.types import Array
from trendmf._ssa.fourier import fourier_for

_WORK_ENTRIES = 2**20
_LONG_RATIO = 8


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
        self._fourier = fourier_for(series.shape[1])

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
        parts = (self.project(filters[:, part]) for part in self._slices(filters))
        return np.hstack([np.einsum("skj,skj->sk", part, part) for part in parts])

    def reconstruct(self, filters: Array) -> Array:
        """The sum of the elementary series of these filters, without `baseline`."""
        if len(self.counts) >= _LONG_RATIO * self.window and filters.shape[1] > 1:
            return self._reconstruct_long(filters)
        return self._reconstruct(filters)

    def average(self, left: Array, right: Array) -> Array:
        """The anti-diagonal means of the outer products of `left` and `right`."""
        product = self._fourier.forward(left) * self._fourier.forward(right)
        return self._fourier.inverse(product, len(self.counts)) / self.counts

    def baseline(self) -> Array:
        """The part of the series that is taken out before the decomposition."""
        return np.zeros((len(self), 1))

    def signal(self, filters: Array) -> Array:
        """The reconstruction from these filters, with the baseline put back."""
        return self.baseline() + self.reconstruct(filters)

    def span(self, filters: Array) -> Array:
        """Orthonormal (or zero) rows that span the windows of the reconstruction."""
        return filters

    @property
    def _values(self) -> Array:
        return self.series

    @cached_property
    def _spectrum(self) -> Array:
        return self._fourier.forward(self._values[:, None])

    def _correlate(self, vectors: Array, length: int) -> Array:
        """`H @ v` or `H.T @ v`: both slide v along the series."""
        spectra = self._fourier.forward(vectors)
        np.conjugate(spectra, out=spectra)
        reusable = spectra if len(spectra) == len(self) else None
        return self._fourier.inverse(np.multiply(spectra, self._spectrum, out=reusable), length)

    def _reconstruct(self, filters: Array) -> Array:
        total = np.zeros_like(self._spectrum[:, 0])
        for part in self._slices(filters):
            total += self._elementary_spectra(filters[:, part]).sum(axis=1)
        return self._fourier.inverse(total, len(self.counts)) / self.counts

    def _reconstruct_long(self, filters: Array) -> Array:
        """Away from the two ends, all the components together are one moving average."""
        window, reach = self.window, 2 * self.window - 1
        head = Trajectory(self.series[:, :reach], window)
        tail = Trajectory(self.series[:, -reach:], window)
        gain = sum(
            np.sum(np.abs(head._fourier.forward(filters[:, part])) ** 2, axis=1)
            for part in head._slices(filters)
        )
        half = head._fourier.inverse(np.asarray(gain, complex), window) / window
        kernel = np.hstack([half[:, :0:-1], half])[:, None]
        middle = self._correlate(kernel, self.n_lagged - window + 1)[:, 0]
        first, last = head._reconstruct(filters), tail._reconstruct(filters)
        return np.hstack([first[:, : window - 1], middle, last[:, window:]])

    def _elementary_spectra(self, filters: Array) -> Array:
        spectra = self._fourier.forward(filters)
        lagged = self._fourier.inverse(spectra.conj() * self._spectrum, self.n_lagged)
        product = self._fourier.forward(lagged)
        product *= spectra
        return product

    def _first_row(self) -> Array:
        return self._correlate(self._values[:, None, : self.n_lagged], self.window)[:, 0]

    def _slices(self, filters: Array) -> Iterator[slice]:
        step = max(1, _WORK_ENTRIES // self.series.size)
        return (slice(start, start + step) for start in range(0, filters.shape[1], step))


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

    def reconstruct(self, filters: Array) -> Array:
        # The means and scales differ along the window, so this is no moving average.
        return self._reconstruct(filters)

    def baseline(self) -> Array:
        return self._level + self.average(self._means, np.ones(self.n_lagged))[:, 0]

    def span(self, filters: Array) -> Array:
        means = self._means + self._level[:, None]
        size = np.maximum(np.abs(means), self._scales).max(axis=2, keepdims=True)
        scaled = filters * self._scales / self._scales.max(axis=2, keepdims=True)
        return _gram_schmidt(np.concatenate([means / size, scaled], axis=1))

    @property
    def _values(self) -> Array:
        return self._centred

    def _elementary_spectra(self, filters: Array) -> Array:
        forward = self._fourier.forward
        return forward(filters * self._scales) * forward(self.project(filters))

    def _row_means(self, values: Array) -> Array:
        first = values[:, : self.n_lagged].sum(axis=1, keepdims=True)
        changes = values[:, self.n_lagged :] - values[:, : self.window - 1]
        return np.cumsum(np.hstack([first, changes]), axis=1)[:, None] / self.n_lagged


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


METHODS: dict[str, type[Trajectory]] = {
    "basic": Trajectory,
    "correlation": CorrelationTrajectory,
    "toeplitz": ToeplitzTrajectory,
}


def _gram_schmidt(rows: Array) -> Array:
    """Make the rows of each matrix orthonormal in their order; zero if they add nothing."""
    for index in range(rows.shape[1]):
        row, before = rows[:, index : index + 1], rows[:, :index]
        for _ in range(2):
            row -= row @ before.swapaxes(1, 2) @ before
        length = np.linalg.norm(row, axis=2, keepdims=True)
        row /= np.where(length > 1e-8, length, np.inf)
    return rows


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
