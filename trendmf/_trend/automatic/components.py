"""The principal components that stand above the series' own trends and noise.

A strong one shows among all the cosines. A weak one shows only within a band, a set of cosines in
which it is concentrated, because the edge of the noise falls with the number of cosines. Both are
given as weights on the series.
"""

from collections.abc import Sequence

import numpy as np

from trendmf._core.threads import threads_for
from trendmf._core.types import Array
from trendmf._trend.automatic.noise import SeriesNoise
from trendmf._trend.automatic.random_matrices import CLEAR, count_spikes, kept_share, noise_edge
from trendmf._trend.paper.singular_values import gram_eigenvalues
from trendmf._trend.paper.statistics import squared_norm

# Of a large matrix, only this many components are looked at.
_MOST_SHARED = 80


def strong_weights(cosines: Array, noise: SeriesNoise, final: bool) -> Array:
    """As (n_series, rank). Until the `final` round, only clear components count."""
    (d, size), (rows, columns) = cosines.shape, noise.balanced(np.ones(cosines.shape[1], bool))
    white = cosines / (np.sqrt(noise.variances) * rows)
    white /= columns
    # Noise that is larger at some times raises the edge, the more so the more series there are.
    raised = float(noise_edge(d * noise.unevenness, size) / noise_edge(d, size))
    for most in (_MOST_SHARED // 4, _MOST_SHARED):
        squares, vectors = left_vectors(white, most)
        rank = count_spikes(squares, d, size, raised)
        if not final and 3 * rank <= 2 * len(squares):
            clear = squares[: 2 * len(squares) // 3] > CLEAR * raised * noise_edge(d, size)
            rank = int(clear.sum())
        if 2 * rank < most or vectors.shape[1] == len(squares):
            break
    return vectors[:, :rank] / rows


def weights_in_band(
    Y: Array, noise: SeriesNoise, bands: Sequence[Array], known: Array
) -> tuple[Array, Array, Array]:
    """In the band where they lower the squared error most: weights, shrinkage, and that band.

    Y holds cosine coefficients over the roots of `noise.variances`. The components whose
    loadings are the columns of `known` are left out.
    """
    d, known = len(Y) - known.shape[1], np.linalg.qr(known)[0]
    best_gain, best = 0.0, (Y[:, :0], np.empty(0), np.zeros(Y.shape[1], bool))
    for band in bands if d > 0 else ():
        white, size = _whitened(Y, noise, band, known), int(band.sum())
        squares = gram_eigenvalues(white)[:d]
        if not (count := int(np.sum(squares > noise_edge(d, size)))):
            continue
        # The noise may be larger than the model says, which the rest of the band shows. It may
        # also be less even, which shows in as many of the fastest cosines outside.
        variance = noise.fill_excess
        if 4 * count < 3 * min(d, size):
            variance = max(variance, squares[count:].sum() / ((d - count) * (size - count)))
        if (control := ~band & (np.cumsum(~band[::-1])[::-1] <= size)).any():
            expected = (np.sqrt(d) + np.sqrt(control.sum())) ** 2
            variance = max(
                variance, gram_eigenvalues(_whitened(Y, noise, control, known))[0] / expected
            )
        shares = kept_share(squares / variance, d, size)
        if (gain := shares**2 @ squares / variance) > best_gain:
            best_gain, best = gain, (white, shares[shares > 0], band)
    white, shares, band = best
    if not len(shares):
        return best
    vectors = left_vectors(white, len(shares) + 8)[1][:, : len(shares)]
    return vectors / noise.balanced(band)[0], shares, band


def left_vectors(Y: Array, most: int) -> tuple[Array, Array]:
    """All squared singular values, and at least `most` of the left vectors, as columns.

    Of a large matrix only the first `most` are computed, by subspace iteration, and the other
    values are given their mean.
    """
    short = min(Y.shape)
    if short > 4 * most:
        vectors = Y @ np.random.default_rng(0).normal(size=(Y.shape[1], most))
        for _ in range(2):
            vectors = Y @ np.linalg.qr(Y.T @ vectors)[0]
        basis = np.linalg.qr(vectors)[0]
        squares, rotation = left_vectors(basis.T @ Y, most)
        rest = max(squared_norm(Y) - squares.sum(), 0) / (short - most)
        return np.r_[squares, np.full(short - most, rest)], basis @ rotation
    with threads_for(Y.size * short):
        squares, vectors = np.linalg.eigh(Y @ Y.T if len(Y) == short else Y.T @ Y)
    squares, vectors = np.maximum(squares[::-1], 0), vectors[:, ::-1]
    if len(Y) > short:
        vectors = Y @ (vectors / np.sqrt(squares + 1e-14 * squares[0] + 1e-300))
    return squares, vectors


def _whitened(Y: Array, noise: SeriesNoise, band: Array, known: Array) -> Array:
    rows, columns = noise.balanced(band)
    white = np.take(Y, np.flatnonzero(band), axis=1)
    white *= 1 / rows
    white *= 1 / columns
    # Projecting before the scaling would spread one series' noise over the quieter ones.
    if known.size:
        known = known / rows
        white -= known @ (np.linalg.pinv(known.T @ known, hermitian=True) @ (known.T @ white))
    return white
