"""Seasonal patterns, by classical decomposition."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage, sparse
from scipy.special import softmax

from trendmf._core.types import Array
from trendmf._statistics.interpolation import interpolate_gaps, observed_means
from trendmf._statistics.outliers.expectations import Residuals
from trendmf._statistics.pooling import TINY, pool, row_quantiles

_MAX_CYCLES = 10
# The candidate weights of a cycle relative to the next one.
_DISCOUNTS = np.array([1.0, 0.9, 0.75, 0.5, 0.2])
# Peaks are sought in up to this many cycles. Their least height, in steps and in deviations.
_FEW_CYCLES, _ABRUPT, _STEADY = 20, 5, 3


def recent_seasons(X: Array, periods: Sequence[float], horizon: int, pooled: bool) -> Array:
    """The seasonal part of complete series as it now is, over their timestamps and `horizon` more.

    `periods` rise. Those for which X is shorter than `shortest_history` are left out.
    """
    n = X.shape[1]
    seasons = np.zeros((len(X), n + horizon))
    for count, period in enumerate(periods, 1):
        if n < shortest_history(periods[:count]):
            break
        rest = X - seasons[:, :n]
        cycles = _last_cycles(rest, period)
        changes = np.diff(cycles, axis=1) if cycles.shape[1] > 1 else _partial_change(rest, period)
        pattern = _shrunk_mean(cycles, changes, _cycle_weights(cycles, pooled))
        seasons += pattern.take(_phases(np.arange(-n, horizon), period), axis=1)
    return seasons


def shortest_history(periods: Sequence[float]) -> int:
    """The longest period, and the one before it or else a step."""
    return sum(round(period) for period in [1, *periods][-2:])


def seasonal_pattern(X: Array, periods: Sequence[float]) -> Array:
    """The mean seasonal part of series with gaps, at each of their timestamps."""
    pattern, known = np.zeros(X.shape), ~np.isnan(X)
    for period in periods:
        phases, rest = _phases(np.arange(X.shape[1]), period), X - pattern
        cells = (np.arange(len(X))[:, None] * round(period) + phases).ravel()
        counts = np.bincount(cells, known.ravel())
        cycle = np.zeros(X.shape)
        # The first trend has straight lines for the gaps, and the second has the first pattern.
        for _ in range(2):
            trend = _moving_average(interpolate_gaps(rest - cycle) + cycle, round(period))
            totals = np.bincount(cells, np.where(known, rest - trend, 0).ravel())
            means = np.divide(totals, counts, out=np.full(len(counts), np.nan), where=counts > 0)
            cycle = interpolate_gaps(means.reshape(len(X), -1))[:, phases]
        pattern += cycle
    return pattern


def recurring_peaks(X: Array, periods: Sequence[float]) -> Array:
    """The mean height of the abrupt peaks and dips that X has in every cycle, less its mean.

    An autoregression cannot learn these from a few cycles. A height is the distance from the
    running median. It must be many ordinary steps, and several times its own deviation. Peaks count
    only where they hold most of the squared heights, or a rough series would have some by chance.
    """
    peaks, n = np.zeros(X.shape), X.shape[1]
    for period in sorted(periods):
        # The many passes of a shorter cycle within this one teach the autoregressions enough.
        is_multiple = any(period > shorter and period % shorter == 0 for shorter in periods)
        if is_multiple or not 2 <= n / period <= _FEW_CYCLES:
            continue
        heights, phases = Residuals.of(X - peaks).errors, _phases(np.arange(n), period)
        members = sparse.csr_array((np.ones(n), (np.arange(n), phases)))
        counts, sums, squares = (
            part @ members for part in (1.0 * ~np.isnan(X), heights, heights**2)
        )
        means = sums / np.maximum(counts, 1)
        deviations = np.sqrt(np.abs(squares - sums * means) / np.maximum(counts - 1, 1))
        step = row_quantiles(np.abs(np.diff(X)), [0.75])[0]
        clear = np.abs(means) > np.maximum(_ABRUPT * step, _STEADY * deviations)
        means *= clear & (counts > 1)
        dominant = np.sum(2 * counts * means**2 - squares, axis=1) > 0
        peaks[dominant] += means[dominant][:, phases]
    return peaks - observed_means(peaks + 0 * X) if peaks.any() else peaks


def _phases(times: Array, period: float) -> Array:
    return np.rint(times % period).astype(int) % round(period)


def _moving_average(X: Array, width: int) -> Array:
    """The centred mean over a cycle, continued at both ends along its slope over a cycle."""
    mean = ndimage.uniform_filter1d(X, width)[:, width // 2 : X.shape[1] - (width - 1) // 2]
    if width % 2 == 0:
        mean = (mean[:, 1:] + mean[:, :-1]) / 2
    lag = min(width, mean.shape[1] - 1)
    steps = np.arange(1, width // 2 + 1) / max(lag, 1)
    before = mean[:, :1] - (mean[:, [lag]] - mean[:, :1]) * steps[::-1]
    after = mean[:, -1:] + (mean[:, -1:] - mean[:, [-1 - lag]]) * steps
    return np.hstack([before, mean, after])


def _last_cycles(X: Array, period: float) -> Array:
    """The last whole cycles without their trend, oldest first: (n_series, n_cycles, width)."""
    width, count = round(period), min(int(X.shape[1] / period), _MAX_CYCLES)
    recent = X[:, -round((count + 1) * period) :]
    starts = -np.rint(np.arange(count, 0, -1) * period).astype(int)
    times = starts[:, None] + np.arange(width)
    cycles = (recent - _moving_average(recent, width)).take(times, axis=1)
    return cycles - cycles.mean(axis=2, keepdims=True)


def _partial_change(X: Array, period: float) -> Array:
    """The change since the part of a cycle that came before the only whole one, scaled up to it."""
    width = round(period)
    change = (X[:, width:] - X[:, :-width])[:, -width:]
    change = (change - change.mean(axis=1, keepdims=True)) * np.sqrt(width / change.shape[1])
    return np.pad(change, ((0, 0), (0, width - change.shape[1])))[:, None]


def _cycle_weights(cycles: Array, pooled: bool) -> Array:
    """Exponential weights, with each discount trusted as far as it predicted the cycles."""
    d, count, width = cycles.shape
    if count < 3:
        return np.full((d, count), 1 / count)
    ages = np.arange(1, count + 1)[:, None] - np.arange(count) - 1
    # Row t of `means` averages the cycles up to t, and so predicts cycle t + 1.
    means = np.where(ages >= 0, _DISCOUNTS[:, None, None] ** np.abs(ages), 0)
    means /= means.sum(axis=2, keepdims=True)
    contrasts = np.eye(count)[1:] - means[:, :-1]
    forms = (contrasts.transpose(0, 2, 1) @ contrasts).reshape(len(_DISCOUNTS), -1)
    products = (cycles @ cycles.transpose(0, 2, 1)).reshape(d, -1)
    errors = np.log(np.maximum(products @ forms.T, 0) + 1e-12 * products[:, -1:] + TINY)
    # The values within a long cycle are far from independent.
    n_independent = (count - 1) * min(width, 12)
    likelihood = -n_independent / 2 * (errors + pool(errors, pooled)) / 2
    return softmax(likelihood, axis=1) @ means[:, -1]


def _shrunk_mean(cycles: Array, changes: Array, weights: Array) -> Array:
    """The weighted mean cycle, with each harmonic shrunk by its share of noise (Wiener's rule).

    The noise shows in the `changes` from one cycle to the next.
    """
    mean = fft.rfft(np.einsum("dk,dkt->dt", weights, cycles))[:, 1:]
    parts = fft.rfft(changes).view(float)
    squares = np.einsum("dkf,dkf->df", parts, parts)  # Real and imaginary parts alternate.
    noise = (squares[:, 2::2] + squares[:, 3::2]) / (2 * changes.shape[1])
    noise = ndimage.convolve1d(noise, np.ones(3) / 3) * (weights**2).sum(axis=1, keepdims=True)
    ratio = np.abs(mean) ** 2 / (noise + TINY)
    # One harmonic alone is weak evidence, so its neighbours count as much.
    nearby = ndimage.convolve1d(np.minimum(ratio, 20), np.ones(5) / 5)
    mean *= 1 - 2 / np.maximum(ratio + nearby, 2)
    return fft.irfft(np.pad(mean, ((0, 0), (1, 0))), cycles.shape[2])
