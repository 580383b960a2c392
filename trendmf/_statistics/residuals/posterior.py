"""The law of the gaps of an autoregression, given its observed entries.

It is Gaussian with a banded precision matrix, so one Cholesky factor gives the mean, the
variance and random draws. The gaps of many rows are stacked into one such matrix.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from trendmf._core.types import Array


class GapPosterior:
    """The missing entries of some rows, as one Gaussian vector, for innovations of variance 1."""

    def __init__(self, filters: Array, missing: Array) -> None:
        self.filters = filters
        self.rows, self.times = np.nonzero(missing)
        self.bands = _precision_bands(filters, self.rows, self.times, missing.shape[1])
        self.factor = linalg.cholesky_banded(self.bands, lower=True, check_finite=False)

    def mean(self, values: Array) -> Array:
        """`values` is 0 in the gaps."""
        pull = -times_precision(self.filters, values)[self.rows, self.times]
        return linalg.cho_solve_banded((self.factor, True), pull, check_finite=False)

    def draw(self, normal: Array) -> Array:
        return linalg.lapack.dtbtrs(self.factor, normal[:, None], uplo="L", trans="T")[0][:, 0]

    def variance(self) -> Array:
        """The diagonal of the inverse of the precision matrix.

        As in a two-filter smoother, the marginal precision of a block as wide as the band is
        what is left of it by elimination from the start, plus that from the end, less itself.
        """
        width, count = max(len(self.bands) - 1, 1), len(self.times)
        extra = np.eye(len(self.bands), 1).repeat(-count % width, axis=1)
        bands, factor = np.hstack([self.bands, extra]), np.hstack([self.factor, extra])
        mirrored = np.array([np.roll(band[::-1], -lag) for lag, band in enumerate(bands)])
        mirrored = linalg.cholesky_banded(mirrored, lower=True, check_finite=False)
        own, first = _lower_blocks(bands, width), _lower_blocks(factor, width)
        last = _lower_blocks(mirrored, width)[::-1, ::-1, ::-1].copy()
        marginal = first @ first.swapaxes(1, 2) + last @ last.swapaxes(1, 2)
        marginal -= own + np.tril(own, -1).swapaxes(1, 2)
        return np.einsum("ijj->ij", np.linalg.inv(marginal)).ravel()[:count]


def _precision_bands(filters: Array, rows: Array, times: Array, n: int) -> Array:
    """The lower bands of the precision matrix of the entries at `rows` and `times`."""
    size = filters.shape[1]
    # An entry is a sum of products of coefficients, cut short near the two ends of a series.
    shifted = sliding_window_view(np.pad(filters, ((0, 0), (0, size))), size, axis=1)
    sums = np.cumsum(shifted * filters[:, None, :], axis=2).ravel()
    positions, starts = rows * (n + size) + times, rows * (size + 1) * size
    after_start, before_end = np.minimum(times, size - 1), n - 1 - times
    bands = []
    for offset in range(min(size, len(times))):
        count = len(times) - offset
        lags = np.minimum(positions[offset:] - positions[:count], size)
        if lags.min() == size:
            break
        margins = np.minimum(after_start[:count], before_end[offset:])
        bands.append(np.r_[sums[starts[:count] + lags * size + margins], np.zeros(offset)])
    bands[0] *= 1 + 1e-12
    return np.array(bands)


def times_precision(filters: Array, X: Array) -> Array:
    """Multiply each row by the precision matrix of its autoregression."""
    order = filters.shape[1] - 1

    def given_the_start(X: Array) -> Array:
        windows = sliding_window_view(X, order + 1, axis=1)
        innovations = np.einsum("itk,ik->it", windows, filters[:, ::-1].copy())
        padded = np.pad(innovations, ((0, 0), (order, order)))
        return np.einsum("itk,ik->it", sliding_window_view(padded, order + 1, axis=1), filters)

    product = given_the_start(X)
    if order:
        # The process is the same backwards, so its start is the end of its mirror image.
        product[:, :order] = given_the_start(X[:, 2 * order - 1 :: -1])[:, : order - 1 : -1]
    return product


def _lower_blocks(bands: Array, width: int) -> Array:
    """The lower triangles of the diagonal blocks of a banded matrix."""
    blocks = np.zeros((bands.shape[1] // width, width, width))
    row, column = np.tril_indices(width)
    blocks[:, row, column] = bands.reshape(len(bands), -1, width)[row - column, :, column].T
    return blocks
