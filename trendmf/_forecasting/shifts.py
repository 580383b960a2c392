"""Lasting shifts of level, which a model would take for a trend, a season or a passing error."""

import numpy as np

from trendmf._core.types import Array

# The timestamps on either side over which the two levels must stay apart.
_SIDE = 12


def shift_offsets(X: Array, cycle: int = 1) -> Array:
    """What brings the past of complete series to their present level, for up to two shifts each.

    A shift is a step that differs from those of its phase by twice as much as any ordinary step
    does. At least two values must follow, and stay nearer to the new level than to the old.
    """
    offsets, n = np.zeros(X.shape), X.shape[1]
    if n < _SIDE:
        return offsets
    surprises = _surprises(np.diff(X), cycle)
    sizes = np.abs(surprises)
    ordinary = np.partition(sizes, -3, axis=1)[:, [-3]]
    large = sizes > 2 * ordinary + 1e-9 * np.abs(X[:, 1:])
    for row, step in np.argwhere(large[:, :-1]):
        jump, path = surprises[row, step], np.append(0, surprises[row].cumsum())
        before, after = path[: step + 1][-_SIDE:] / jump, path[step + 1 :][:_SIDE] / jump
        if len(before) > 1 and after.min() > before[-1] + 0.5 and before.max() < after[0] - 0.5:
            offsets[row, : step + 1] += jump * (after[:3].mean() - before[-3:].mean())
    return offsets


def _surprises(steps: Array, cycle: int) -> Array:
    """Each step less the median step of its phase, and 0 at a phase that was seen only once."""
    d, n = steps.shape
    usual = np.median(steps, axis=1, keepdims=True)
    count = -(-n // cycle)
    # With the usual step among them, the median of two steps is the less unusual one.
    padded = np.pad(steps - usual, ((0, 0), (0, (count | 1) * cycle - n)))
    medians = np.sort(padded.reshape(d, -1, cycle), axis=1)[:, count // 2]
    phases = np.arange(n) % cycle
    return (steps - usual - medians[:, phases]) * (phases + cycle < n)
