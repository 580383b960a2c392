"""Lasting shifts of level, which a model would take for a trend, a season or a passing error.

The steps of a series are modelled as

    x[t] - x[t - 1] = usual[t mod cycle] + shift[t] + e[t],

where `usual` is the median step of a phase, and `shift` is 0 at all but a few times: the level
shift of Tsay (1988), "Outliers, level shifts, and variance changes in time series". Nothing is
assumed of the law of `e`. A step is a shift if it is `factor` times as large as any ordinary step,
and if the levels before and after it stay apart.
"""

import numpy as np

from trendmf._core.types import Array
from trendmf._statistics.interpolation import interpolate_gaps, last_before_gap

# The readings on either side over which the two levels must stay apart.
_SIDE = 12
# With a shift among fewer readings than this, on average, shifts are what the series does.
_RARITY = 20
# A step this many times the ordinary ones is a shift beyond doubt, even if there are several.
CLEAR = 10.0
# The levels are the means of this many readings, where averaging helps.
_NEAR = 3
_ROUNDING = 1e-9


def find_shifts(X: Array, cycle: int = 1, factor: float = 2.0) -> Array:
    """The size of each shift at the first reading after it, and 0 elsewhere. NaN is a gap."""
    shifts, gaps = np.zeros(X.shape), np.isnan(X)
    if X.shape[1] < _SIDE:
        return shifts
    filled = interpolate_gaps(X)
    surprises = _surprises(np.diff(filled), cycle)
    paths = np.pad(surprises.cumsum(axis=1), ((0, 0), (1, 0)))
    # A series may move across a gap by as much as in all of its timestamps together.
    previous = last_before_gap(gaps)[:, :-1]
    moves = paths[:, 1:] - np.take_along_axis(paths, previous, axis=1)
    sizes = np.abs(moves) / (np.arange(1, X.shape[1]) - previous) * ~gaps[:, 1:]
    large = sizes > factor * _ordinary(sizes) + _ROUNDING * np.abs(filled[:, 1:])
    for row, step in np.argwhere(large):
        times, jump = np.flatnonzero(~gaps[row]), moves[row, step]
        before = paths[row, times[times <= step][-_SIDE:]] / jump
        after = paths[row, times[times > step][:_SIDE]] / jump
        if min(len(before), len(after)) < 2:
            continue
        if after.min() > before[-1] + 0.5 and before.max() < after[0] - 0.5:
            near = 1 if _is_walk(paths[row, times]) else _NEAR
            shifts[row, step + 1] = jump * (after[:near].mean() - before[-near:].mean())
    return shifts


def shift_offsets(X: Array, cycle: int = 1) -> Array:
    """What brings the past of each series to its present level."""
    levels = find_shifts(X, cycle).cumsum(axis=1)
    return levels[:, -1:] - levels


def _is_walk(path: Array) -> bool:
    """Two steps of a random walk have twice the variance of one, and those of noise the same."""
    one, two = (np.median(np.abs(path[lag:] - path[:-lag])) for lag in (1, 2))
    return bool(two > np.sqrt(1.5) * one)


def _ordinary(sizes: Array) -> Array:
    """The largest ordinary step: the third largest, or the one below a later break in the sizes."""
    largest = -np.sort(-sizes, axis=1)[:, 2 : 3 + sizes.shape[1] // _RARITY]
    above, below = largest[:, :-1], largest[:, 1:]
    # Sizes of next to nothing are those of a series at rest, whose every move would be a shift.
    breaks = (above > CLEAR * below) & (below > _ROUNDING * largest[:, :1])
    return np.minimum(largest[:, 0], below.min(axis=1, where=breaks, initial=np.inf))[:, None]


def _surprises(steps: Array, cycle: int) -> Array:
    """Each step less the median step of its phase, and 0 at a phase that was seen only once."""
    d, n = steps.shape
    usual = np.median(steps, axis=1, keepdims=True)
    if cycle == 1:
        return steps - usual
    count = -(-n // cycle)
    # With the usual step among them, the median of two steps is the less unusual one.
    padded = np.pad(steps - usual, ((0, 0), (0, (count | 1) * cycle - n)))
    medians = np.sort(padded.reshape(d, -1, cycle), axis=1)[:, count // 2]
    phases = np.arange(n) % cycle
    return (steps - usual - medians[:, phases]) * (phases + cycle < n)
