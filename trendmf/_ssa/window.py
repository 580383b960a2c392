"""The choice of a window."""

from dataclasses import replace

import numpy as np

from trendmf._shared.types import Array, Data
from trendmf._ssa.analysis import Analysis
from trendmf._ssa.gaps import first_guess
from trendmf._ssa.noise import fit_noise
from trendmf._ssa.selection import Recipe

_LONGEST = 1024
_SHORTEST = 12
_MAX_SERIES = 8
_MAX_ENTRIES = 2**18


def sample_rows(n_series: int, n_timestamps: int) -> Array:
    """The few evenly spaced series on which the windows are compared."""
    count = min(n_series, _MAX_SERIES, max(1, _MAX_ENTRIES // n_timestamps))
    return (np.arange(count) * 2 + 1) * n_series // (2 * count)


def candidate_windows(n_timestamps: int) -> list[int]:
    """About half the series, then ever shorter."""
    windows = [min((n_timestamps + 1) // 2, _LONGEST)]
    while windows[-1] // 3 >= _SHORTEST:
        windows.append(windows[-1] // 3)
    return windows


def choose_window(X: Data, analysis: Analysis) -> int:
    """The candidate with the least estimated error on a sample of the series."""
    recipe = analysis.recipe
    least = recipe.n_components or 0
    windows = [w for w in candidate_windows(X.shape[1]) if w > 2 * least]
    if len(windows) <= 1:
        return max(candidate_windows(X.shape[1])[0], least)
    sample = np.asarray(X[sample_rows(*X.shape)], dtype=np.float64)
    sample[np.isinf(sample)] = np.nan
    series = first_guess(analysis.scaler(sample)[0].apply(sample))
    risks = [risk(series, replace(recipe, window=window)) for window in windows]
    return windows[int(np.argmin(risks))]


def risk(series: Array, recipe: Recipe) -> float:
    n = series.shape[1]
    filters = recipe(series).filters
    trajectory = recipe.method(series, recipe.window)
    residual = series - trajectory.baseline() - trajectory.reconstruct(filters)
    misfit = np.sum(fit_noise(series, pooled=False).whiten(residual) ** 2, axis=1)
    freedom = filters.any(axis=2).sum(axis=1) * (n / recipe.window + 2)
    return float(np.mean(np.log(misfit + 2 * freedom + 1)))
