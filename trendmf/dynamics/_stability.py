"""Damping of recurrences that would explode."""

import numpy as np

from trendmf._shared.types import Array
from trendmf.dynamics._filters import Filter

_BISECTIONS = 16


def stabilize(law: Filter) -> Filter:
    """Shrink the roots of each explosive recurrence until the largest is on the unit circle."""
    taps = law.taps.copy()
    explosive = ~_is_stable(law.lags, taps)
    if explosive.any():
        rows = taps[explosive]
        # Bounds on the logarithm of the largest root, which the search narrows by ratio.
        high = np.log(np.maximum(np.abs(rows[:, 1:]).sum(axis=1), 1.0)) + 1e-9
        low = np.full(len(rows), 1e-10)
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high)
            stable = _is_stable(law.lags, rows * np.exp(-np.outer(middle, law.lags)))
            low, high = np.where(stable, low, middle), np.where(stable, middle, high)
        taps[explosive] = rows * np.exp(-np.outer(high, law.lags))
    return Filter(law.lags, taps)


def _is_stable(lags: Array, taps: Array) -> Array:
    """The Schur-Cohn test: quadratic in the longest lag, where finding the roots is cubic."""
    polynomial = np.zeros((lags[-1] + 1, len(taps)))
    polynomial[lags] = taps.T
    stable = np.ones(len(taps), dtype=bool)
    while len(polynomial) > 1 and stable.any():
        stable &= np.abs(polynomial[-1]) < 1
        reflection = np.where(stable, polynomial[-1], 0.0)
        polynomial = (polynomial[:-1] - reflection * polynomial[:0:-1]) / (1 - reflection**2)
    return stable
