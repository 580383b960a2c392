"""The noise of a series, as a first-order autoregression, and what stands above it."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from trendmf._shared.types import Array

# What is more persistent than this is a trend.
_CORRELATIONS = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.67, 0.73, 0.78, 0.82, 0.86, 0.9])
# The rival account of a red spectrum: white noise on a random walk, whose steps have these
# multiples of its variance. The walk is signal.
_WALKS = 0.05 * 2.0 ** np.arange(8)
# By how much each account must fit better than white noise.
_PRICES = np.array([0] + [6] * (len(_CORRELATIONS) - 1) + [11] * len(_WALKS))
_MEMORIES = 25
_N_BANDS = 32
_BAND_SIZE = 6
_OUTLIER = 2.5
_FALSE_ALARMS = 0.02


@dataclass(frozen=True)
class Noise:
    """For each row, the variance of the innovations and the correlation of neighbours."""

    innovation: Array
    correlation: Array

    def along(self, filters: Array) -> Array:
        """The variance of the noise after each filter: (rows, k)."""
        size = 2 * fft.next_fast_len(max(filters.shape[2], 32), real=True)
        density = self.innovation[:, None] * _shape(self.correlation, fft.rfftfreq(size))
        density[:, 1:-1] *= 2
        return np.einsum("rkf,rf->rk", np.abs(fft.rfft(filters, size)) ** 2, density) / size

    def whiten(self, series: Array) -> Array:
        """Series in which this noise would be white, with unit variance."""
        innovations = series[:, 1:] - self.correlation[:, None] * series[:, :-1]
        return innovations / np.sqrt(self.innovation)[:, None]


def periodogram(series: Array) -> Array:
    """The power of each row at `rfftfreq(n)`; a line is removed and the ends are tapered."""
    n = series.shape[1]
    line = np.linspace(-1, 1, n)
    centred = series - series.mean(axis=1, keepdims=True)
    centred -= np.outer(centred @ line / (line @ line), line)
    taper = np.sin(np.pi * np.minimum((1 - np.abs(line) * (n - 1) / n), 0.5)) ** 2
    return np.abs(fft.rfft(centred * taper)) ** 2 / (taper @ taper)


def fit_noise(series: Array, pooled: bool) -> Noise:
    """The noise whose spectrum runs along the floor of the periodogram.

    Trends and cycles only add power, so a band far above the curve has no say in it. With
    `pooled`, the result is the noise of the sum of the series.
    """
    power = periodogram(series)[:, min(1, series.shape[1] - 1) :]
    n_bands = max(1, power.shape[1] // max(_BAND_SIZE, power.shape[1] // _N_BANDS))
    levels = 1.05 * _levels(power, n_bands)
    if pooled:
        levels = levels.sum(axis=0, keepdims=True)
    frequencies = np.arange(1, power.shape[1] + 1) / max(series.shape[1], 2)
    wandering = 1 + _WALKS[:, None] * _shape(np.ones(1), frequencies)
    shapes = np.vstack([_shape(_CORRELATIONS, frequencies), wandering])
    correlations = np.concatenate([_CORRELATIONS, np.zeros(len(_WALKS))])

    # The spread of a band's logarithm, with an allowance for noise that is not quite AR(1).
    variance = 1.6 * n_bands / power.shape[1]
    spread = np.sqrt(variance + 0.01)
    excess = np.log(np.maximum(levels, 1e-100))[:, None] - np.log(_levels(shapes, n_bands))
    floor = np.quantile(excess, 0.25, axis=2, keepdims=True)
    for _ in range(4):
        near = excess <= floor + _OUTLIER * spread
        floor = np.sum(excess * near, axis=2, keepdims=True) / near.sum(axis=2, keepdims=True)
    # What is remembered for a good part of the series is a trend too.
    too_slow = (1 + correlations) / (1 - correlations) > max(1, series.shape[1] / _MEMORIES)
    misfit = np.sum(np.minimum((excess - floor) / spread, _OUTLIER) ** 2, axis=2)
    misfit[:, too_slow] = np.inf
    best = np.argmin(misfit + _PRICES, axis=1)
    innovation = np.exp(floor[np.arange(len(best)), best, 0] + min(variance, 0.3) / 2)
    return Noise(innovation, correlations[best])


def noise_ceilings(n_timestamps: int, window: int, k: int, n_series: float) -> Array:
    """How far the k largest squared singular values of pure noise rarely exceed their mean.

    These values behave as a periodogram smoothed to the resolution of the window. Each one that
    is found allows more false alarms for the next, as in the control of a false discovery rate.
    """
    short = min(window, n_timestamps - window + 1)
    terms = n_series * 1.3 * (n_timestamps - short + 1) / short
    chances = np.minimum(_FALSE_ALARMS * np.arange(1, k + 1) / short, 0.5)
    return special.gammainccinv(terms, chances) / terms


def _shape(correlations: Array, frequencies: Array) -> Array:
    rho = correlations[:, None]
    return 1 / (1 + rho**2 - 2 * rho * np.cos(2 * np.pi * frequencies))


def _levels(power: Array, n_bands: int) -> Array:
    """The mean power of each row in bands of frequencies, without the peaks."""
    width, extra = divmod(power.shape[1], n_bands)
    # The highest frequencies that do not fill a band are left out.
    bands = power[:, : power.shape[1] - extra].reshape(len(power), n_bands, width)
    ordinary = bands <= 7 * np.median(bands, axis=2, keepdims=True)
    return np.sum(bands * ordinary, axis=2) / ordinary.sum(axis=2)
