"""The choice of a window."""

from dataclasses import replace

import numpy as np

from trendmf._core.periods import find_periods
from trendmf._core.types import Array, Data
from trendmf._ssa.analysis import Analysis
from trendmf._ssa.gaps import extents, first_guess, refill
from trendmf._ssa.noise import fit_noise, has_jumps
from trendmf._ssa.selection import Recipe
from trendmf._ssa.trajectory import Trajectory

_LONGEST = 1024
_SHORTEST = 12
_MAX_SERIES = 8
# Of a longer series, only this much is compared.
_STRETCH = 2**16
_MAX_ENTRIES = 2**18


def draw_sample(X: Data, least: int) -> Array:
    """A few evenly spaced series, over `least` or more timestamps where most are observed."""
    n_series, n = X.shape
    count = min(n_series, _MAX_SERIES, max(1, _MAX_ENTRIES // n))
    sample = np.array(X[(np.arange(count) * 2 + 1) * n_series // (2 * count)], dtype=np.float64)
    sample[np.isinf(sample)] = np.nan
    start, stop = np.median(extents(np.isnan(sample)), axis=0)
    length = max(int(min(stop - start, _STRETCH)), least)
    first = int(np.clip((start + stop - length) / 2, 0, n - length))
    return sample[:, first : first + length]


def candidate_windows(n_timestamps: int, least: int) -> list[int]:
    """About half the series, then ever shorter, down to `least`."""
    half = n_timestamps // 2 + 1
    least = max(least, _SHORTEST)
    windows = [min(half, max(_LONGEST, least))]
    while windows[-1] >= 1.5 * least:
        windows.append(windows[-1] // 3 if windows[-1] >= 4.5 * least else least)
    return windows


def choose_window(X: Data, analysis: Analysis) -> int:
    """The candidate with the least estimated error on a sample of the series."""
    recipe, n = analysis.recipe, X.shape[1]
    k = recipe.n_components or 0
    if n < 4 * k + _SHORTEST:
        return min(max(n // 2 + 1, k + 2 if k else 0), n)
    sample = draw_sample(X, 4 * k + _SHORTEST)
    sample = analysis.scaler(sample)[0].apply(sample)
    series = first_guess(sample)
    # A shorter window might denoise as well, but could not carry a cycle over a gap or forward.
    main, *others = map(round, find_periods(series, max_periods=2) or [0])
    if np.all(has_jumps(series, pooled=False) & fit_noise(series, pooled=False).wanders):
        # A few jumps can pass for a slow cycle, but a real one leaves no walk between its peaks.
        main, others = 0, []
    cycles = max(2 * main, min(2 * max(others, default=0), _LONGEST))
    gaps = np.isnan(sample)
    longest = [np.diff(np.flatnonzero(~row)).max(initial=0) for row in gaps]
    gap = min(int(np.median(longest)), _LONGEST)
    windows = candidate_windows(sample.shape[1], max(2 * k + 1, cycles, gap))
    if len(windows) == 1:
        return windows[0]
    risks = [risk(series, gaps, replace(recipe, window=window), main > 0) for window in windows]
    return windows[int(np.argmin(risks))]


def risk(series: Array, gaps: Array, recipe: Recipe, cyclic: bool) -> float:
    """Mallows' estimate of the error, as a mean logarithm so that every series has one vote."""
    n = series.shape[1]
    filters = recipe(series, np.sum(~gaps, axis=1)).filters
    trajectory = recipe.method(series, recipe.window)
    noise = fit_noise(series, pooled=False)
    if cyclic and gaps.any():
        # The first guess dents a cycle, which would favour the short windows that follow dents.
        span = trajectory.span(filters)
        series, _ = refill(series, gaps, span, Trajectory(series, recipe.window).lengths(span))
        trajectory = recipe.method(series, recipe.window)
    misfit = noise.misfit(series - trajectory.baseline() - trajectory.reconstruct(filters))
    freedom = filters.any(axis=2).sum(axis=1) * (n / recipe.window + 2)
    return float(np.mean(np.log(misfit + 2 * freedom + 1)))
