"""Smoothing and shortening of curves in the cosine basis."""

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import convolve1d

from trendmf._clustering.neighbours import deviations
from trendmf._core.types import Array

# With fewer coefficients than this, the noise cannot be told from the signal.
_FEWEST_TO_DENOISE = 8


def fit_gains(curves: Array) -> tuple[Array, Array]:
    """Two filters, as factors by channel and cosine: one denoises, and the other also sharpens.

    The first is Wiener's filter for white noise at the level of the weakest frequencies. The second
    also divides by the root of each cosine's deviation, half way to giving all the same weight,
    so that small details count beside the broad outline.
    """
    gains = np.array([_channel_gains(channel) for channel in curves.swapaxes(0, 1)])
    return gains[:, 0], gains[:, 1]


def _channel_gains(curves: Array) -> tuple[Array, Array]:
    variance = convolve1d(dct(deviations(curves), norm="ortho").var(axis=0), np.full(5, 1 / 5))
    if len(variance) < _FEWEST_TO_DENOISE or not variance.any():
        return np.ones_like(variance), np.ones_like(variance)
    variance = np.maximum(variance / variance.max(), 1e-12)
    noise = np.quantile(variance, 1 / 8)  # the median of the weakest quarter
    denoising = np.maximum(1 - noise / variance, 1e-3)
    return denoising, denoising * variance**-0.25


def filtered(curves: Array, gains: Array) -> Array:
    """Multiply the cosines by `gains`. The result has one timestamp for each gain."""
    return idct(dct(curves, norm="ortho")[..., : gains.shape[1]] * gains, norm="ortho")
