"""Sorting components into trend, oscillations and rest."""

from dataclasses import replace

import numpy as np
from scipy import fft

from trendmf._core.types import Array
from trendmf._ssa.automatic.n_components import find_components, significant
from trendmf._ssa.automatic.noise import fit_noise, periodogram
from trendmf._ssa.paper.decompose import Spectrum
from trendmf._ssa.paper.embed import Trajectory
from trendmf._ssa.paper.reconstruct import reconstruct, reconstruct_signal
from trendmf._ssa.settings import Settings

# What repeats fewer times than this cannot be told from a trend.
_MIN_CYCLES = 2.5
# An ordinate of noise exceeds this many medians once in 4,000 times.
_PEAK = 12.0


def group_components(settings: Settings, series: Array, filters: Array) -> tuple[Array, Array]:
    """The trend and the oscillations of each complete series."""
    trajectory = settings.embed(series)
    slow, noise = _find_trend(series, filters), fit_noise(trajectory.standardised, pooled=False)
    cyclic = ~slow
    if not settings.automatic:
        own = np.broadcast_to(filters, (len(series), *filters.shape[1:]))
        lengths = trajectory.lengths(filters)
        cyclic &= significant(trajectory, Spectrum(lengths, lengths, own), noise)
    trend = reconstruct_signal(trajectory, filters * slow[..., None])
    oscillations = reconstruct(trajectory, filters * cyclic[..., None])
    if settings.automatic and settings.periods:
        smooth, seasons = _sequential(settings, series, round(max(settings.periods)))
        # Seasons can hide a walk. The trend and the true cycles then miss more than all the rest.
        cycles = reconstruct(
            trajectory, filters * (cyclic & find_peaks(series, filters))[..., None]
        )
        missed = np.var(smooth + seasons - trend - cycles, axis=1)
        rows = noise.has_walk | (missed > np.var(series - smooth - seasons, axis=1))
        trend[rows], oscillations[rows] = smooth[rows], seasons[rows]
    return trend, oscillations


def _sequential(settings: Settings, series: Array, period: int) -> tuple[Array, Array]:
    """Sequential SSA, for a random walk, whose many components mix with those of the seasons.

    The seasons are found after taking out the mean over each cycle. The trend is then what lines
    over a cycle keep of the rest.
    """
    n = series.shape[1]
    level_and_slope = np.linalg.qr(np.vander(np.arange(period), 2, increasing=True))[0].T[None]
    detrended = series - reconstruct(Trajectory(series, period), level_and_slope[:, :1])
    window = min(max(settings.window, 4 * period), n // 2 + 1)
    settings = replace(settings, method="basic", window=window, pooled=False)
    filters = find_components(settings, detrended).filters
    cycles = filters * find_peaks(series, filters)[..., None]
    oscillations = reconstruct(settings.embed(detrended), cycles)
    return reconstruct(Trajectory(series - oscillations, period), level_and_slope), oscillations


def _frequencies(filters: Array) -> Array:
    """The frequency, in cycles a timestamp, that each filter passes best: (rows, k)."""
    size = fft.next_fast_len(max(4 * filters.shape[2], 256), real=True)
    peaks = [np.abs(fft.rfft(column, size)).argmax(axis=1) for column in filters.swapaxes(0, 1)]
    return np.column_stack(peaks) / size


def _find_trend(series: Array, filters: Array) -> Array:
    """Mark the slow components of each series: (n_series, k).

    They fill the frequencies from zero upwards without a break, and are no peak of the
    periodogram. So a random walk may have many, and a slow cycle is not among them.
    """
    n, window = series.shape[1], filters.shape[2]
    rates = np.broadcast_to(_frequencies(filters), (len(series), filters.shape[1]))
    used = np.broadcast_to(filters.any(axis=2), rates.shape)
    trend = np.zeros(rates.shape, dtype=bool)
    for row, power in enumerate(periodogram(series)):
        for component in np.argsort(rates[row], kind="stable"):
            rate = rates[row, component]
            if rate * window > 0.5 * trend[row].sum() + 1.25:
                break
            trend[row, component] = used[row, component] and not _is_peak(power, rate, n, window)
    return trend


def find_peaks(series: Array, filters: Array) -> Array:
    """Mark the components that are peaks of the periodogram: (n_series, k)."""
    n, window = series.shape[1], filters.shape[2]
    rates = np.broadcast_to(_frequencies(filters), (len(series), filters.shape[1]))
    pairs = zip(periodogram(series), rates, strict=True)
    return np.array([[_is_peak(power, rate, n, window) for rate in row] for power, row in pairs])


def _is_peak(power: Array, rate: float, n: int, window: int) -> bool:
    """Whether the power near this frequency stands well above that of slower ones."""
    cycles = rate * n
    if cycles < _MIN_CYCLES:
        return False
    width = min(0.25 * n / window, 0.2 * cycles)
    near = power[int(cycles - width) : int(cycles + width) + 2]
    slower = power[int(cycles / 2) : max(int(cycles - width), int(cycles / 2) + 1)]
    return bool(near.max() > _PEAK * np.median(slower))
