"""The autocorrelation of the noise, as an autoregression fitted to its cosine spectrum.

A spectrum here has one value for each cosine but the constant.
"""

import numpy as np
from scipy import fft, linalg, ndimage, special

from trendmf._core.types import Array
from trendmf.bases._filters import WHITE, is_white, response

_MAX_ORDER = 8
# Noise with a longer memory than this cannot be told from a trend.
_MAX_ROOT = 0.95
_NEIGHBOURS = 9
_LONG = 4096


def spectrum_of(taps: Array, n: int) -> Array:
    """The variance of each cosine coefficient of noise whose inverse covariance is `taps`."""
    return 1 / response(taps, np.arange(1, n) / (2 * n))


def end_effects(taps: Array, n: int) -> Array:
    """The true variance of each cosine coefficient over `spectrum_of`, which mirrors the ends.

    It is well below 1 for the slowest cosines of short series.
    """
    if is_white(taps) or n > _LONG:
        return np.ones(n - 1)
    grid = 2 ** int(np.ceil(np.log2(2 * n + 512)))
    covariance = fft.irfft(1 / response(taps, fft.rfftfreq(grid)))[:n]
    cosines = fft.rfft(covariance * (1 - np.arange(n) / n), 2 * n)[1:n].real
    sines = -fft.rfft(covariance, 2 * n)[1:n].imag / (n * np.sin(np.pi * np.arange(1, n) / n))
    return (2 * (cosines - sines) - covariance[0]) / spectrum_of(taps, n)


def first_guess(power: Array) -> Array:
    """The filter of the first-order model nearest to most of the spectrum, whatever its peaks."""
    n = len(power) + 1
    if n < 20 or not power.any():
        return WHITE
    step = max(1, n // 2048)
    logs = np.log(np.maximum(power[::step], 1e-30 * power.max()))
    cosines = np.cos(np.pi * np.arange(1, n)[::step] / n)
    rhos = np.linspace(-0.9, 0.9, 19)[:, None]
    ratios = logs + np.log(1 + rhos**2 - 2 * rhos * cosines)
    spread = np.median(np.abs(ratios - np.median(ratios, axis=1, keepdims=True)), axis=1)
    # White noise wins unless it is clearly worse.
    spread[len(rhos) // 2] *= 1 - 2 / np.sqrt(len(logs))
    return _taps(np.array([1.0, -rhos[spread.argmin(), 0]]), n)


def quiet_bins(ratio: Array, dof: float) -> Array:
    """Where the power, as a `ratio` to the model's, is that of noise and not of a trend."""

    def limit(count: float) -> float:
        return max(3.0, special.chdtri(count, 1e-4) / count)

    quiet = ratio < limit(dof)
    local = ndimage.uniform_filter1d(np.minimum(ratio, limit(dof) * 1.5), _NEIGHBOURS)
    quiet &= local < limit(_NEIGHBOURS * dof)
    return quiet if 4 * quiet.sum() >= len(quiet) else np.ones_like(quiet)


def fit_filter(power: Array, n_values: float) -> Array:
    """The filter of the best autoregression by BIC, for a spectrum from `n_values` numbers."""
    n = len(power) + 1
    most = min(_MAX_ORDER, n // 10)
    if most == 0 or not power.any():
        return WHITE
    covariance = fft.dct(np.r_[power[0], power, power[-1]] / power.max(), type=1)[: most + 1]
    covariance[0] *= 1 + 1e-6
    best: Array = np.ones(1)
    lowest = n_values * np.log(covariance[0])
    for order in range(1, most + 1):
        lagged = covariance[1 : order + 1]
        weights = np.linalg.solve(linalg.toeplitz(covariance[:order]), lagged)
        bic = n_values * np.log(covariance[0] - weights @ lagged) + order * np.log(n_values)
        if bic < lowest:
            best, lowest = np.r_[1.0, -weights], bic
    if len(best) > 1:
        roots = np.roots(best)
        best = np.poly(roots / np.maximum(1, np.abs(roots) / _MAX_ROOT)).real
    return _taps(best, n)


def _taps(polynomial: Array, n: int) -> Array:
    if not (np.abs(polynomial[1:]) > 1e-9).any():
        return WHITE
    taps = np.convolve(polynomial, polynomial[::-1])
    # The noise then has variance 1.
    return taps * spectrum_of(taps, n).mean()
