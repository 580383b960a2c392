"""The noise of a series, and what stands above it.

The noise is ARMA(1, 1), and a random walk may lie beneath it, which counts as signal. Together
they have the spectrum

    f(w) = s^2 (|1 + ma e^iw|^2 / |1 - ar e^iw|^2 + walk / |1 - e^iw|^2).

The periodogram is averaged in bands, without its peaks. By Whittle's (1953) approximation, the
mean of a band is f times a gamma variable with m degrees of freedom, so a band whose mean is r f
has the deviance 2 m (r - 1 - log r). Trends and cycles only add power, so a band with r > 1 may
be signal instead, at the price of one parameter. The model is that with the least

    BIC = sum of the deviances + (number of parameters) log(n_timestamps).
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, product

import numpy as np
from scipy import fft, special

from trendmf._core.blocks import CACHE_ENTRIES, row_slices
from trendmf._core.types import Array

# The likelihood is maximised on a grid. What is more persistent than 0.9 is a trend.
_AR_GRID = np.tanh(np.linspace(0, np.arctanh(0.9), 13))
_AR, _MA, _WALK = np.transpose(
    [
        *product(_AR_GRID, [0], [0]),
        *product(_AR_GRID[:-1:4], 0.18 * np.r_[-5:0, 1:6], [0]),
        *product(_AR_GRID[:-1:4], [0], 2.0 ** np.arange(-5, 9)),
    ]
)
_N_PARAMETERS = np.count_nonzero([_AR, _MA, _WALK], axis=0)
# The bands double in width from this many frequencies, up to this share of them all.
_NARROWEST, _WIDEST = 6, 1 / 32
# The taper and the dropped peaks leave this share of a band's degrees of freedom. No band counts
# for more than `_MOST_DEGREES`, which allows for real noise being 10% off any model.
_EFFICIENCY, _MOST_DEGREES = 0.65, 100
# In a short series log(n) would admit a needless parameter too often. This does once in 100 times.
_LEAST_PRICE = float(special.chdtri(1, 0.01))
# The share of the series of pure noise in which a component is found.
_FALSE_ALARMS = 0.02


@dataclass(frozen=True)
class ArmaNoise:
    """For each row: the innovation variance, two coefficients, and whether a walk comes too."""

    innovation: Array
    ar: Array
    ma: Array
    has_walk: Array

    def along(self, filters: Array) -> Array:
        """The variance of the noise after each filter: (rows, k)."""
        size = 2 * fft.next_fast_len(max(filters.shape[2], 32), real=True)
        density = self.innovation[:, None] * _shape(self.ar, self.ma, fft.rfftfreq(size))
        density[:, 1:-1] *= 2
        return np.einsum("rkf,rf->rk", np.abs(fft.rfft(filters, size)) ** 2, density) / size

    def misfit(self, residuals: Array) -> Array:
        """The sum of squares of each row after the filter that makes this noise N(0, 1)."""
        size = fft.next_fast_len(residuals.shape[1], real=True)
        density = self.innovation[:, None] * _shape(self.ar, self.ma, fft.rfftfreq(size))
        return np.mean(np.abs(fft.rfft(residuals, size)) ** 2 / density, axis=1)


def periodogram(series: Array) -> Array:
    """The power of each row at `rfftfreq(n)`; a line is removed and the ends are tapered."""
    n = series.shape[1]
    line = np.linspace(-1, 1, n)
    centred = series - series.mean(axis=1, keepdims=True)
    centred -= np.outer(centred @ line / (line @ line), line)
    taper = np.sin(np.pi * np.minimum((1 - np.abs(line) * (n - 1) / n), 0.5)) ** 2
    return np.abs(fft.rfft(centred * taper)) ** 2 / (taper @ taper)


def fit_noise(series: Array, pooled: bool) -> ArmaNoise:
    """The noise of each series, or with `pooled` that of their sum."""
    n = series.shape[1]
    power, (edges, shapes) = periodogram(series)[:, min(1, n - 1) :], _bands(n)
    levels = np.column_stack([_mean_without_peaks(power[:, a:b]) for a, b in pairwise(edges)])
    levels = np.maximum(levels.sum(axis=0, keepdims=True) if pooled else levels, 1e-100)
    degrees = 1 / (1 / (_EFFICIENCY * np.diff(edges)) + 1 / _MOST_DEGREES)
    price = max(np.log(n), _LEAST_PRICE)
    blocks = row_slices(len(levels), shapes.size, CACHE_ENTRIES)
    fits = [_fit_scale(levels[rows, None] / shapes, degrees, price) for rows in blocks]
    variances, deviances = np.concatenate(fits, axis=1)
    scores = deviances + price * _N_PARAMETERS
    # Noise must fit its correlation time into the series many times over, or it is a trend too.
    scores[:, max(1, n / 25) < (1 + _AR) / (1 - _AR)] = np.inf
    # A few jumps have the spectrum of red noise, but are signal.
    scores[has_jumps(series, pooled)[:, None] & ((_AR > 0) | (_MA > 0))] = np.inf
    # A smooth trend also raises the slowest bands, so a walk must win by a further parameter.
    has_walk = scores.min(axis=1) + price < scores[:, _WALK == 0].min(axis=1)
    best = scores.argmin(axis=1)
    return ArmaNoise(variances[np.arange(len(best)), best], _AR[best], _MA[best], has_walk)


def _fit_scale(ratios: Array, degrees: Array, price: float) -> tuple[Array, Array]:
    """The estimate of s^2 under each model, and its deviance. `ratios` is (rows, models, bands).

    From a low start, it alternates between the bands that are noise and their mean.
    """
    logs = np.log(ratios)
    variance = np.sort(ratios)[..., [ratios.shape[2] // 4]]
    for _ in range(4):
        deviances = 2 * degrees * (ratios / variance - 1 - logs + np.log(variance))
        is_noise = (ratios <= variance) | (deviances < price)
        variance = np.average(ratios, axis=2, weights=is_noise * degrees, keepdims=True)
    return variance[..., 0], np.where(is_noise, deviances, price).sum(axis=2)


def noise_ceilings(n_timestamps: int, window: int, k: int, n_series: float) -> Array:
    """How far the k largest squared singular values of pure noise rarely exceed their mean.

    These values behave as a periodogram smoothed to the resolution of the window. Each one that
    is found allows more false alarms for the next, as in the control of a false discovery rate.
    """
    short = min(window, n_timestamps - window + 1)
    terms = n_series * 1.3 * (n_timestamps - short + 1) / short
    chances = np.minimum(_FALSE_ALARMS * np.arange(1, k + 1) / short, 0.5)
    return special.gammainccinv(terms, chances) / terms


def has_jumps(series: Array, pooled: bool) -> Array:
    """Whether a few large steps make up nearly all the movement of each row."""
    steps = np.diff(series, prepend=series[:, :1]) ** 2
    if pooled:
        steps = steps.sum(axis=0, keepdims=True)
    # The ratio is 2.2 for Gaussian steps.
    return steps.mean(axis=1) > 20 * np.median(steps, axis=1)


def _shape(ar: Array, ma: Array, frequencies: Array) -> Array:
    ar, ma, cosine = ar[:, None], ma[:, None], np.cos(2 * np.pi * frequencies)
    return (1 + ma**2 + 2 * ma * cosine) / (1 + ar**2 - 2 * ar * cosine)


@lru_cache(maxsize=16)
def _bands(n_timestamps: int) -> tuple[Array, Array]:
    """The edges of the bands among the positive frequencies, and each model's mean in each."""
    n = max(n_timestamps, 2)
    widest, edges = max(_NARROWEST, int(_WIDEST * n / 2)), [0]
    while edges[-1] + 2 * (width := min(max(edges[-1], _NARROWEST), widest)) <= n // 2:
        edges.append(edges[-1] + width)
    edges.append(n // 2)
    # The shapes are smooth, so a few frequencies stand for each band.
    frequencies = np.linspace(np.add(edges[:-1], 1), edges[1:], _NARROWEST).ravel() / n
    walks = _WALK[:, None] / (2 * np.sin(np.pi * frequencies)) ** 2
    shapes = _shape(_AR, _MA, frequencies) + walks
    return np.array(edges), shapes.reshape(len(_AR), _NARROWEST, -1).mean(axis=1)


def _mean_without_peaks(power: Array) -> Array:
    # An ordinate of noise is exponential, and exceeds 7 medians once in 128 times. Dropping those
    # lowers the mean by a twentieth.
    ordinary = power <= 7 * np.median(power, axis=1, keepdims=True)
    return 1.05 * np.sum(power * ordinary, axis=1) / ordinary.sum(axis=1)
