"""The autocorrelation of the noise, as an autoregression fitted to its cosine spectrum.

A spectrum here has one value for each cosine but the constant. A filter, `taps`, is the inverse
covariance of the autoregression, scaled so that the noise has variance 1.
"""

import numpy as np
from scipy import fft, linalg, ndimage, special

from trendmf._core.types import Array
from trendmf.bases._filters import WHITE, is_white, response

_MAX_ORDER = 8
# The longest memory of noise, as the coefficient of AR(1): a half-life of ten timestamps.
_MAX_MEMORY = 0.93
# The chance that a cosine without any trend is taken to have one.
_FALSE_PEAKS = 1e-4


def spectrum_of(taps: Array, n: int) -> Array:
    """The variance of each cosine coefficient of the noise, if it were mirrored at the ends."""
    return 1 / response(taps, np.arange(1, n) / (2 * n))


def end_effects(taps: Array, n: int) -> Array:
    """The true variance of each cosine coefficient over `spectrum_of`.

    It is well below 1 for the slowest cosines of short series.
    """
    if is_white(taps):
        return np.ones(n - 1)
    grid = 2 * fft.next_fast_len(n + 256, real=True)
    covariance = fft.irfft(1 / response(taps, fft.rfftfreq(grid)))[:n]
    cosines = fft.rfft(covariance * (1 - np.arange(n) / n), 2 * n)[1:n].real
    sines = -fft.rfft(covariance, 2 * n)[1:n].imag / (n * np.sin(np.pi * np.arange(1, n) / n))
    return (2 * (cosines - sines) - covariance[0]) / spectrum_of(taps, n)


def lag_one(taps: Array, n: int) -> float:
    return 0.0 if is_white(taps) else float(_cosines(n) @ spectrum_of(taps, n)) / n


def is_smooth(taps: Array) -> bool:
    """Whether some waves outweigh the fastest by more than they can in noise."""
    gains = response(taps, np.linspace(0, 0.5, 64))
    return bool(gains[-1] / gains.min() > ((1 + _MAX_MEMORY) / (1 - _MAX_MEMORY)) ** 2)


def chance_ratio(dof: float) -> float:
    """What a variance on `dof` degrees of freedom seldom exceeds, over the true one."""
    # With many series, the least misfit of the model would be significant.
    return max(3.0, special.chdtri(dof, _FALSE_PEAKS) / dof)


def without_peaks(ratio: Array, dof: float, width: int = 9) -> Array:
    """Where the power, as a `ratio` to the model's, is noise: alone, and over `width` cosines."""
    local = ndimage.uniform_filter1d(np.minimum(ratio, 1.5 * chance_ratio(dof)), width)
    quiet = (ratio < chance_ratio(dof)) & (local < chance_ratio(width * dof))
    return quiet if quiet.any() else ~quiet


def fit_robustly(power: Array, n_series: int) -> tuple[Array, bool]:
    """Fit AR(1) plus white noise to most of a spectrum, whatever its peaks.

    Gives the fitted spectrum, up to a factor, and whether the AR(1) part is a random walk.
    """
    n = len(power) + 1
    if not _max_order(n) or not power.any():
        return np.ones(n - 1), False
    starts = np.arange(0, n - 1, -(-n // 128))
    counts = np.diff(starts, append=n - 1)
    cosines, means = (np.add.reduceat(values, starts) / counts for values in (_cosines(n), power))
    rhos, whites = (
        grid.reshape(-1, 1) for grid in np.meshgrid(np.r_[-9:11] / 10, np.r_[0, 2.0 ** np.r_[-1:9]])
    )
    logs = np.log(np.maximum(means, 1e-30 * means.max()) / (whites + _ar1(rhos, cosines)))
    errors = np.abs(logs - np.median(logs, axis=1, keepdims=True))
    # Laplace's deviance, with errors capped at six times their median so that peaks do not count.
    scale = np.median(errors, axis=1).min() + 1e-9
    deviances = 2 * np.log(2) * np.minimum(errors / scale, 6).sum(axis=1)
    # In a few series a common trend looks like a random walk, so BIC asks more of all but AR(1).
    beyond = (rhos == 1) | (whites > 0)
    n_parameters = (rhos != 0) * (1 + (rhos < 1) * (whites > 0) + beyond * 3 / n_series)
    best = np.argmin(deviances + n_parameters[:, 0] * np.log(len(starts)))
    return whites[best] + _ar1(rhos[best], _cosines(n)), bool(rhos[best, 0] == 1)


def fit_filter(power: Array, n_values: float) -> Array:
    """The filter of the best autoregression by BIC, for a spectrum from `n_values` numbers."""
    n = len(power) + 1
    most = _max_order(n)
    if most == 0 or not power.any():
        return WHITE
    covariance = fft.dct(np.r_[power[0], power, power[-1]] / power.max(), type=1)[: most + 1]
    covariance[0] *= 1 + 1e-6
    best, lowest = WHITE, n_values * np.log(covariance[0])
    for order in range(1, most + 1):
        lagged = covariance[1 : order + 1]
        weights = np.linalg.solve(linalg.toeplitz(covariance[:order]), lagged)
        bic = n_values * np.log(covariance[0] - weights @ lagged) + order * np.log(n_values)
        if bic < lowest:
            best, lowest = np.r_[1.0, -weights], bic
    # Roots just past the longest memory keep the filter well conditioned, and still `is_smooth`.
    roots = np.roots(best)
    best = np.atleast_1d(np.poly(roots / np.maximum(1, np.abs(roots) / (_MAX_MEMORY + 0.02))).real)
    taps = np.convolve(best, best[::-1])
    return taps * spectrum_of(taps, n).mean()


def _max_order(n: int) -> int:
    return min(_MAX_ORDER, n // 10)


def _cosines(n: int) -> Array:
    return np.cos(np.pi * np.arange(1, n) / n)


def _ar1(rho: Array, cosines: Array) -> Array:
    return 1 / (1 + rho**2 - 2 * rho * cosines)
