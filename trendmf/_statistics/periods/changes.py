"""The series as the period search reads them: complete, of one size, and without level."""

import numpy as np

from trendmf._core.blocks import CACHE_ENTRIES
from trendmf._core.types import Array
from trendmf._statistics.interpolation import interpolate_gaps

# Limits on the work. Longer series prove a period by more cycles, and need fewer mixtures.
_MAX_LENGTH = 2**16
_MIXTURES = 4, 32
_SERIES_PER_MIXTURE = 8

# Two years of quarters.
_MIN_CHANGES = 7
# Five standard deviations of normal noise, in units of the 90% quantile of its size.
_EXTREME = 3
# A change this small, relative to the values, is rounding.
_ROUNDING = 1e-12


def standard_changes(X: Array) -> Array:
    """A few rows with the spectrum of the first differences of X; none if X has no variation.

    Differences turn a drift into a constant and a level shift into one extreme value.
    """
    X = X[:, -_MAX_LENGTH:]
    count = int(np.clip(CACHE_ENTRIES // X.shape[1], *_MIXTURES))
    X = np.asarray(X[:: max(1, len(X) // (_SERIES_PER_MIXTURE * count))], dtype=np.float64)
    seen = ~np.isnan(X)
    changes = np.diff(interpolate_gaps(X))
    # Before its first value and after its last, a series has no changes to measure.
    inside = seen.cumsum(axis=1)[:, :-1] % np.maximum(seen.sum(axis=1, keepdims=True), 1) > 0
    rows = []
    for row, span, size in zip(changes, inside, np.abs(np.nan_to_num(X)).max(axis=1), strict=True):
        if span.sum() >= _MIN_CHANGES and size > 0:
            values = _without_growth(_without_extremes(row[span] / size))
            if values.std() > _ROUNDING:
                row[span] = (values - values.mean()) / values.std()
                rows.append(row)
    if not rows:
        return np.empty((0, 0))
    changes = np.array(rows)[:, inside.any(axis=0)]
    if len(changes) <= count:
        return changes
    # Random mixtures keep the spectrum. Principal components of random walks would be sines.
    return np.random.default_rng(0).standard_normal((count, len(changes))) @ changes


def _without_extremes(values: Array) -> Array:
    values = values - np.median(values)
    limit = _EXTREME * np.quantile(np.abs(values), 0.9)
    extreme = np.abs(values) > limit
    if extreme.sum() <= 2:  # One spike or two level shifts, which is too few for a cycle.
        return np.where(extreme, 0.0, values)
    # Mostly equal values, as in sparse counts, have nothing but extremes.
    return np.clip(values, -limit, limit) if limit > _ROUNDING else values


def _without_growth(values: Array) -> Array:
    """Undo a steady growth or decay in size, which would blur the lines of a season."""
    early, late = (np.abs(half).mean() for half in np.array_split(values, 2))
    rate = 2 * np.log(late / early) if min(early, late) > _ROUNDING else 0.0
    # Under e-fold the blur is slight; and in steady noise the rate has a deviation of 3 / sqrt(n).
    if abs(rate) < max(1, 3 * 3 / np.sqrt(len(values))):
        return values
    return values * np.exp(-rate * np.linspace(-0.5, 0.5, len(values)))
