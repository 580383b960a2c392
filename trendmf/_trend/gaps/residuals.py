"""What the residuals on either side of a gap say about it."""

from zlib import crc32

import numpy as np
from scipy.signal import lfilter

from trendmf._core.types import Array

_MAX_PERSISTENCE = 0.95


def persistence(residuals: Array, mask: Array) -> Array:
    """The lag-1 autocorrelation of each row, or 0 unless it is clearly positive.

    `residuals` must be 0 where `mask` is.
    """
    peaks = np.abs(residuals).max(axis=1, keepdims=True)
    residuals = residuals / np.where(peaks > 0, peaks, 1.0)
    rhos, pairs = _autocorrelation(residuals, mask, 1)
    # Readings a regular step apart have no neighbours, so their own step must tell.
    for row in np.flatnonzero((pairs == 0) & (mask.sum(axis=1) > 1)):
        step = int(np.bincount(np.diff(np.flatnonzero(mask[row]))).argmax())
        rhos[row] = _autocorrelation(residuals[[row]], mask[[row]], step)[0][0] ** (1 / step)
    return np.minimum(rhos, _MAX_PERSISTENCE)


def _autocorrelation(residuals: Array, mask: Array, lag: int) -> tuple[Array, Array]:
    """Also the number of pairs that it rests on."""
    before, after = residuals[:, :-lag] * mask[:, lag:], residuals[:, lag:] * mask[:, :-lag]
    pairs = (mask[:, lag:] * mask[:, :-lag]).sum(axis=1)
    rho = 2 * (before * after).sum(axis=1) / np.maximum((before**2 + after**2).sum(axis=1), 1e-300)
    return np.where(rho * np.sqrt(pairs) > 4.5, rho, 0.0), pairs


def spread_evenly(residuals: Array, mask: Array, variances: Array, unseen: Array) -> Array:
    """Stationary noise that carries what the residuals know, and no more.

    Across scattered gaps, the residuals are scaled up to speak for their missing neighbours.
    Long gaps have no neighbours, and get simulated noise.
    """
    n = mask.shape[1]
    counts = np.maximum(mask.sum(axis=1, keepdims=True), 1)
    # A gap is long if scattered ones, at the rate seen next to observed values, seldom make it.
    rates = 1 - ((mask[:, 1:] * mask[:, :-1]).sum(axis=1, keepdims=True) + 1) / (counts + 1)
    longest = np.clip(np.log(0.05 / n) / np.log(np.maximum(rates, 0.1)), 1, 4 + n / 10)
    times = np.arange(n)
    before = np.maximum.accumulate(np.where(mask, times, -1), axis=1)
    after = np.minimum.accumulate(np.where(mask, times, n)[:, ::-1], axis=1)[:, ::-1]
    long = (after - before - 1 > longest) | unseen
    covered = np.maximum(n - long.sum(axis=1, keepdims=True), 1)
    noise = residuals * np.sqrt(n * covered) / counts
    rhos = persistence(residuals, mask)
    for row in np.flatnonzero(long.any(axis=1)):
        # The seed follows the series, whatever its block, position and units.
        mark = np.round(1e3 * residuals[row, mask[row] > 0][:8] / np.sqrt(variances[row]))
        rng = np.random.default_rng(crc32(mark.astype(np.int64).tobytes() + mask[row].tobytes()))
        draws = rng.normal(size=n) * np.sqrt(
            variances[row] * n / counts[row] * (1 - rhos[row] ** 2)
        )
        draws = lfilter([1.0], [1.0, -rhos[row]], draws)
        if rhos[row]:
            # Persistent noise must meet its neighbours, or the seams would pass for a trend.
            draws += _expectation(noise[row] - draws, mask[row] > 0, rhos[row])
        noise[row, long[row]] = draws[long[row]]
    return noise * mask.any(axis=1, keepdims=True)


def bridge(residuals: Array) -> Array:
    """The expectation of an AR(1) process in the gaps (NaN) of each row."""
    observed = ~np.isnan(residuals)
    result = np.where(observed, residuals, 0.0)
    rhos = persistence(result, observed)
    for row in np.flatnonzero((rhos > 0) & ~observed.all(axis=1)):
        result[row] = _expectation(result[row], observed[row], rhos[row])
    return result


def _expectation(values: Array, observed: Array, rho: float) -> Array:
    gaps, result = np.flatnonzero(~observed), values.copy()
    # Two zeros infinitely far away give the first and last gaps a second side.
    times = np.r_[-np.inf, np.flatnonzero(observed), np.inf]
    known = np.r_[0.0, values[observed], 0.0]
    after = np.searchsorted(times, gaps)
    left, right = rho ** (gaps - times[after - 1]), rho ** (times[after] - gaps)
    result[gaps] = known[after - 1] * left * (1 - right**2) + known[after] * right * (1 - left**2)
    result[gaps] /= 1 - (left * right) ** 2
    return result
