"""Bands: sets of cosines in which a trend may be concentrated, and the components within them."""

from collections.abc import Sequence

import numpy as np

from trendmf._core.types import Array
from trendmf._trend.automatic.noise import SeriesNoise
from trendmf._trend.automatic.random_matrices import kept_share, noise_edge
from trendmf._trend.paper.singular_values import gram_eigenvalues


def left_vectors(Y: Array) -> tuple[Array, Array]:
    """The squared singular values and the left vectors, as columns, by the smaller Gram matrix."""
    wide = len(Y) <= Y.shape[1]
    squares, vectors = np.linalg.eigh(Y @ Y.T if wide else Y.T @ Y)
    squares, vectors = np.maximum(squares[::-1], 0), vectors[:, ::-1]
    return squares, vectors if wide else Y @ vectors / np.sqrt(
        squares + 1e-14 * squares[0] + 1e-300
    )


def in_best_band(
    Y: Array, noise: SeriesNoise, bands: Sequence[Array], d: int
) -> tuple[Array, Array, Array]:
    """The components above `noise.totals`, in the band where they lower the squared error most.

    The rows of Y, divided by the roots of `noise.variances`, have noise in `d` directions. The
    result is the weights on those rows that give the components, as columns, the factors by which
    to shrink them, and the band.
    """
    best_gain, best = 0.0, (Y[:, :0], np.empty(0), np.zeros(Y.shape[1], bool))
    for band in bands if d > 0 else ():
        white, size = _whitened(Y, noise, band), int(band.sum())
        squares = gram_eigenvalues(white)[:d]
        if not (count := int(np.sum(squares > noise_edge(d, size)))):
            continue
        # The noise may be larger than the model says, which the rest of the band shows. It may
        # also be less even, which shows in as many of the fastest cosines outside.
        variance = 1.0
        if 4 * count < 3 * min(d, size):
            variance = max(1, squares[count:].sum() / ((d - count) * (size - count)))
        if (control := ~band & (np.cumsum(~band[::-1])[::-1] <= size)).any():
            expected = (np.sqrt(d) + np.sqrt(control.sum())) ** 2
            variance = max(variance, gram_eigenvalues(_whitened(Y, noise, control))[0] / expected)
        shares = kept_share(squares / variance, d, size)
        if (gain := shares**2 @ squares / variance) > best_gain:
            best_gain, best = gain, (white, shares[shares > 0], band)
    white, shares, band = best
    if not len(shares):
        return best
    return left_vectors(white)[1][:, : len(shares)] / noise.balanced(band)[0], shares, band


def _whitened(Y: Array, noise: SeriesNoise, band: Array) -> Array:
    rows, columns = noise.balanced(band)
    return Y[:, band] / rows / columns
