"""Short-range memory: what the neighbours of a gap say about it."""

import numpy as np
from scipy import linalg

from trendmf._core.types import Array

_MAX_ORDER = 32
_MIN_TERMS = 8


def fit_autoregression(series: Array) -> Array:
    """The stable filter `[1, a1, ...]` that whitens each row, by Burg's method and the BIC.

    Only stretches without NaN are used. The filters are padded with zeros to one length.
    """
    valid = ~np.isnan(series)
    forward = backward = np.where(valid, series, 0.0)
    current = np.zeros((len(series), _MAX_ORDER + 1))
    current[:, 0] = 1.0
    best, gain, best_gain = current.copy(), np.zeros(len(series)), np.zeros(len(series))
    unexplained = np.ones(len(series))
    for order in range(1, min(_MAX_ORDER, series.shape[1] // 3) + 1):
        valid = valid[:, 1:] & valid[:, :-1]
        n_terms = valid.sum(axis=1)
        if n_terms.max() < _MIN_TERMS:
            break
        forward, backward = forward[:, 1:] * valid, backward[:, :-1] * valid
        energy = _dot(forward, forward) + _dot(backward, backward)
        reflection = -2 * _dot(forward, backward) / np.maximum(energy, np.finfo(float).tiny)
        # A margin keeps the precision matrix of a noiseless series positive definite.
        room = np.sqrt(np.clip(1 - 1e-8 / unexplained, 0, 1))
        reflection = np.clip(reflection, -room, room) * (n_terms >= _MIN_TERMS)
        column = reflection[:, None]
        forward, backward = forward + column * backward, backward + column * forward
        current[:, : order + 1] += column * current[:, order::-1]
        unexplained *= 1 - reflection**2
        gain -= n_terms * np.log1p(-(reflection**2)) + np.log(np.maximum(n_terms, _MIN_TERMS))
        better = gain > best_gain
        best[better], best_gain[better] = current[better], gain[better]
    return best[:, : np.flatnonzero(best.any(axis=0))[-1] + 1]


def bridge(series: Array) -> Array:
    """Replace each NaN by its expectation under a zero-mean autoregression of its row."""
    filled = np.nan_to_num(series)
    for row, whitener in enumerate(fit_autoregression(series)):
        gaps = np.flatnonzero(np.isnan(series[row]))
        whitener = np.trim_zeros(whitener, "b")
        if len(gaps) and len(whitener) > 1:
            filled[row, gaps] = _expectation(filled[row], gaps, whitener)
    return filled


def _expectation(values: Array, gaps: Array, whitener: Array) -> Array:
    """Solve the rows `gaps` of the banded precision matrix; `values` is zero there."""
    n, order = len(values), len(whitener) - 1
    # An entry is a partial sum of products of coefficients, cut short near the two ends.
    sums = np.cumsum(linalg.hankel(whitener) * whitener, axis=1)
    sums = np.vstack([sums, np.zeros(order + 1)])

    def precision(first: Array, second: Array) -> Array:
        margin = np.minimum(np.minimum(first, second), n - 1 - np.maximum(first, second))
        lag = np.where(margin < 0, order + 1, np.abs(first - second))
        return sums[np.minimum(lag, order + 1), np.clip(margin, 0, order)]

    bands = np.zeros((min(order + 1, len(gaps)), len(gaps)))
    for offset, band in enumerate(bands):
        band[: len(gaps) - offset] = precision(gaps[: len(gaps) - offset], gaps[offset:])
    pull = np.zeros(len(gaps))
    for lag in range(-order, order + 1):
        pull -= precision(gaps, gaps + lag) * values.take(gaps + lag, mode="clip")
    bands[0] *= 1 + 1e-12
    factor = linalg.cholesky_banded(bands, lower=True, check_finite=False)
    return linalg.cho_solve_banded((factor, True), pull, check_finite=False)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->i", first, second)
