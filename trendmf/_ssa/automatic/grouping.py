"""Sorting components into trend, oscillations and rest."""

import numpy as np
from scipy import fft

from trendmf._core.types import Array
from trendmf._ssa.automatic.noise import periodogram

# What repeats fewer times than this cannot be told from a trend.
_MIN_CYCLES = 2.5
# An ordinate of noise exceeds this many medians once in 4,000 times.
_PEAK = 12.0


def _frequencies(filters: Array) -> Array:
    """The frequency, in cycles a timestamp, that each filter passes best: (rows, k)."""
    size = fft.next_fast_len(max(4 * filters.shape[2], 256), real=True)
    peaks = [np.abs(fft.rfft(column, size)).argmax(axis=1) for column in filters.swapaxes(0, 1)]
    return np.column_stack(peaks) / size


def find_trend(series: Array, filters: Array) -> Array:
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
