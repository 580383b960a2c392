"""Whole-number periods that many series share."""

import numpy as np
from scipy import fft, ndimage

from trendmf._shared.types import Array

_MAX_ENTRIES = 2**22
_MIN_LENGTH = 8


def find_periods(X: Array, max_periods: int = 3) -> list[int]:
    """Periods of X that repeat at least twice, the clearest first; empty if there is none.

    X may have gaps. A multiple of a period is listed only if it adds a pattern of its own,
    as a week does to a day.
    """
    n = X.shape[1]
    if n < _MIN_LENGTH:
        return []
    sample = X[:: max(1, X.size // _MAX_ENTRIES)].astype(np.float64)
    observed = ~np.isnan(sample)
    sample[~observed] = 0.0
    sample /= max(np.abs(sample).max(), np.finfo(float).tiny)
    means = sample.sum(axis=1, keepdims=True) / np.maximum(observed.sum(axis=1, keepdims=True), 1)
    sample = (sample - means) * observed
    norms = np.linalg.norm(sample, axis=1, keepdims=True)
    return periods_of_rows(sample / np.where(norms > 1e-13, norms, np.inf), max_periods)


def periods_of_rows(rows: Array, max_periods: int, significance: float = 6.0) -> list[int]:
    """Like `find_periods`, for complete rows; the answer depends on `rows.T @ rows` alone.

    `significance` is in standard deviations of a period's score on data without one.
    """
    n = rows.shape[1]
    if n < _MIN_LENGTH:
        return []
    rows = rows - rows.mean(axis=1, keepdims=True)
    line = np.linspace(-1, 1, n)
    floor = 1e-20 * np.vdot(rows, rows)
    periods: list[int] = []
    while len(periods) < max_periods:
        # A drift leaks into every frequency and would hide the peaks.
        rows -= np.outer(rows @ line / (line @ line), line)
        if np.vdot(rows, rows) <= floor:
            break
        scores = _scores(rows)
        best = int(scores.argmax())
        if scores[best] <= significance or best in periods:
            break
        periods.append(best)
        rows -= _mean_cycle(rows, best)
    return periods


def fold(X: Array, period: int) -> Array:
    """Add up the cycles of each row: (d, n) -> (d, period). The last cycle may be partial."""
    cycles, rest = divmod(X.shape[1], period)
    total = X[:, : cycles * period].reshape(len(X), cycles, period).sum(axis=1)
    total[:, :rest] += X[:, cycles * period :]
    return total


def _mean_cycle(rows: Array, period: int) -> Array:
    phase = np.arange(rows.shape[1]) % period
    return (fold(rows, period) / np.bincount(phase))[:, phase]


def _scores(rows: Array) -> Array:
    """For each period up to n / 2, how far its harmonics stand above their neighbours."""
    n = rows.shape[1]
    size = 2 * fft.next_fast_len(n, real=True)
    power = np.zeros(size // 2 + 1)
    step = max(1, _MAX_ENTRIES // size)
    for start in range(0, len(rows), step):
        spectrum = fft.rfft(rows[start : start + step], size)
        power += (spectrum.real**2 + spectrum.imag**2).sum(axis=0)

    # Dividing by the local level leaves peaks only, so red noise does not count.
    ratio = power / np.maximum(_background(power, n), 1e-12 * power.max())
    # The first bins hold what repeats less than twice.
    ratio[: 3 * size // (2 * n)] = 1.0
    spread = max(1.4826 * float(np.median(np.abs(ratio - 1))), 0.02)
    ratio /= np.minimum(ratio, 1 + 4 * spread).mean()
    excess = _folded_excess(fft.irfft(ratio - 1, size)[:n])
    return excess / (spread * np.sqrt(2 * np.maximum(np.arange(len(excess)), 2)))


def _background(power: Array, n: int) -> Array:
    """A running median over about a dozen independent frequencies on either side."""
    width = 2 * min(24, max(6, n // 6)) + 1
    stride = 1 if len(power) < 2**15 else 3
    level = ndimage.median_filter(power[::stride], width, mode="mirror")
    return np.repeat(level, stride)[: len(power)]


def _folded_excess(autocovariance: Array) -> Array:
    """For each period p, the energy of the mean cycle: a sum over the lags that p divides."""
    n = len(autocovariance)
    periods = np.arange(n // 2 + 1)
    total = np.zeros(len(periods))
    # Short periods have many multiples and long ones few, so each kind gets its own loop.
    split = min(int(np.sqrt(n)) + 1, len(periods))
    for period in range(2, split):
        total[period] = autocovariance[period::period].sum()
    for multiple in range(1, n // split + 1):
        lags = autocovariance[multiple * split :: multiple][: len(periods) - split]
        total[split : split + len(lags)] += lags
    total[2:] = 2 * total[2:] + autocovariance[0]
    return periods * total
