"""The choice of a window."""

from dataclasses import replace

import numpy as np

from trendmf._core.progress import report
from trendmf._core.types import Array
from trendmf._ssa.automatic.n_components import find_components
from trendmf._ssa.automatic.noise import fit_noise
from trendmf._ssa.automatic.sample import spread
from trendmf._ssa.filling.first_guess import extents, first_guess
from trendmf._ssa.paper.reconstruct import reconstruct_signal
from trendmf._ssa.settings import Settings

# The shortest window holds a trend and a few cycles. The longest is still quick to solve.
_SHORTEST, _LONGEST = 12, 1024
# The windows are compared on this many series and timestamps at most, to bound the time.
_MAX_SERIES, _MAX_LENGTH = 8, 2**16


def choose_window(sample: Array, settings: Settings) -> int:
    """The candidate with the least estimated error on the sample."""
    n, k = sample.shape[1], settings.n_components or 0
    if n < 4 * k + _SHORTEST:
        return min(max(n // 2 + 1, k + 2 if k else 0), n)
    sample = _observed_part(sample, 4 * k + _SHORTEST)
    # A shorter window might denoise as well, but could not carry a cycle over a gap or forward.
    # No window holds two of a cycle that repeats under four times. Only gaps call for the longest.
    gaps = np.isnan(sample)
    periods = [period for period in settings.periods if 4 * period <= n or gaps.any()]
    main, *others = [round(2 * period) for period in periods or [0]]
    gap = int(np.median([np.diff(np.flatnonzero(~row)).max(initial=0) for row in gaps]))
    least = max(_SHORTEST, 2 * k + 1, main, min(max([gap, *others]), _LONGEST))
    windows = _candidates(sample.shape[1], least)
    if len(windows) == 1:
        return windows[0]
    series = first_guess(settings.scaler(sample)[0].apply(sample))
    return min(windows, key=lambda window: _risk(series, gaps, replace(settings, window=window)))


def _observed_part(sample: Array, least: int) -> Array:
    """A few of the series, over `least` or more timestamps where most are observed."""
    n = sample.shape[1]
    sample = sample[spread(len(sample), min(_MAX_SERIES, max(1, 4 * _MAX_LENGTH // n)))]
    start, stop = np.median(extents(np.isnan(sample)), axis=0)
    length = max(int(min(stop - start, _MAX_LENGTH)), least)
    first = int(np.clip((start + stop - length) / 2, 0, n - length))
    return sample[:, first : first + length]


def _candidates(n_timestamps: int, least: int) -> list[int]:
    """About half the series, then a third of the one before, down to `least`."""
    windows = [min(n_timestamps // 2 + 1, max(_LONGEST, least))]
    while windows[-1] >= 1.5 * least:
        windows.append(windows[-1] // 3 if windows[-1] >= 4.5 * least else least)
    return windows


def _risk(series: Array, gaps: Array, settings: Settings) -> float:
    """Mallows' estimate of the error, as a mean logarithm so that every series counts alike."""
    report("SSA", f"trying window {settings.window}", verbose=settings.verbose)
    filters = find_components(settings, series, gaps).filters
    residuals = series - reconstruct_signal(settings.embed(series), filters)
    misfit = fit_noise(series, pooled=False).misfit(residuals)
    freedom = filters.any(axis=2).sum(axis=1) * (series.shape[1] / settings.window + 2)
    return float(np.mean(np.log(misfit + 2 * freedom + 1)))
