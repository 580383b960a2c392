"""The noise of a series, as an ARMA(1, 1) process, and what stands above it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, special

from trendmf._core.types import Array

# The candidate models: autoregression, moving average, the variance of the steps of a random walk
# beneath the noise, and the penalty in units of the misfit. The penalties were set on simulations.
_AR, _MA, _WALK, _PENALTY = np.array(
    [(0, 0, 0, 0)]
    # What is more persistent than this is a trend.
    + [(ar, 0, 0, 6) for ar in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.67, 0.73, 0.78, 0.82, 0.86, 0.9)]
    # Noise that was differenced or smoothed.
    + [(0, ma, 0, 9) for ma in (-0.9, -0.7, -0.5, -0.3, 0.4, 0.55, 0.7, 0.9)]
    + [(0.5, ma, 0, 12) for ma in (0.3, 0.6, 0.9)]
    # The walk is signal.
    + [(0, 0, 0.05 * 2**power, 11) for power in (*range(8), 9, 12)]
    + [(0.7, 0, walk, 11) for walk in (0.1, 0.25, 0.6, 1.5, 4)]
).T
# The periodogram is averaged in this many bands, of at least this many frequencies.
_N_BANDS, _BAND_SIZE = 32, 6
# A band this many standard deviations above a model holds signal. One in 160 does by chance.
_OUTLIER = 2.5
# The share of the series of pure noise in which a component is found.
_FALSE_ALARMS = 0.02


@dataclass(frozen=True)
class Noise:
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


def fit_noise(series: Array, pooled: bool) -> Noise:
    """The noise whose spectrum runs along the floor of the periodogram.

    Trends and cycles only add power, so a band far above the curve has no say in it. With
    `pooled`, the result is the noise of the sum of the series.
    """
    power = periodogram(series)[:, min(1, series.shape[1] - 1) :]
    n_bands = max(1, power.shape[1] // max(_BAND_SIZE, power.shape[1] // _N_BANDS))
    # The factor makes up for the ordinates of noise that are dropped as peaks.
    levels = 1.05 * _levels(power, n_bands)
    if pooled:
        levels = levels.sum(axis=0, keepdims=True)

    # The spread of a band's logarithm, with an allowance for noise that fits no model.
    variance = 1.6 * n_bands / power.shape[1]
    spread = np.sqrt(variance + 0.01)
    excess = np.log(np.maximum(levels, 1e-100))[:, None] - _log_shapes(series.shape[1], n_bands)
    floor = np.quantile(excess, 0.25, axis=2, keepdims=True)
    for _ in range(4):
        near = excess <= floor + _OUTLIER * spread
        floor = np.sum(excess * near, axis=2, keepdims=True) / near.sum(axis=2, keepdims=True)
    # Noise must fit its correlation time into the series many times over, or it is a trend too.
    too_slow = max(1, series.shape[1] / 25) < (1 + _AR) / (1 - _AR)
    misfit = np.sum(np.minimum((excess - floor) / spread, _OUTLIER) ** 2, axis=2)
    misfit[:, too_slow] = np.inf
    # A walk is likelier than red noise if the slowest band is still above it, or if it has jumps.
    rising = (excess - floor)[..., 0] > _OUTLIER * spread
    misfit += 10 * (rising & (_AR > 0.6) & (_WALK == 0))
    misfit[has_jumps(series, pooled)[:, None] & ((_AR > 0) | (_MA > 0))] = np.inf
    best = np.argmin(misfit + _PENALTY, axis=1)
    innovation = np.exp(floor[np.arange(len(best)), best, 0] + min(variance, 0.3) / 2)
    return Noise(innovation, _AR[best], _MA[best], _WALK[best] > 0)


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
def _log_shapes(n_timestamps: int, n_bands: int) -> Array:
    """What `_levels` would measure under each candidate model."""
    frequencies = fft.rfftfreq(max(n_timestamps, 2))[1:]
    steps = 1 / (2 * np.sin(np.pi * frequencies)) ** 2
    shapes = (
        _shape(_AR[[row]], _MA[[row]], frequencies) + _WALK[row] * steps for row in range(len(_AR))
    )
    return np.log(np.vstack([_levels(shape, n_bands) for shape in shapes]))


def _levels(power: Array, n_bands: int) -> Array:
    """The mean power of each row in bands of frequencies, without the peaks."""
    width, extra = divmod(power.shape[1], n_bands)
    # The highest frequencies that do not fill a band are left out.
    bands = power[:, : power.shape[1] - extra].reshape(len(power), n_bands, width)
    # An ordinate of noise is exponential, and exceeds 7 medians once in 128 times.
    ordinary = bands <= 7 * np.median(bands, axis=2, keepdims=True)
    return np.sum(bands * ordinary, axis=2) / ordinary.sum(axis=2)
