"""Damping of recurrences that would explode."""

import numpy as np

from trendmf._core.types import Array
from trendmf.dynamics._filters import Filter

_BISECTIONS = 16
_ALLOWED_GROWTH = 1.5


def growth_rates(law: Filter) -> Array:
    """For each recurrence, a close upper bound on the logarithm of its largest root, or 0."""
    rates = np.zeros(len(law.taps))
    explosive = ~_is_stable(law.lags, law.taps)
    if explosive.any():
        rows = law.taps[explosive]
        high = np.log(np.maximum(np.abs(rows[:, 1:]).sum(axis=1), 1.0)) + 1e-9
        low = np.full(len(rows), 1e-10)
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high)
            stable = _is_stable(law.lags, rows * np.exp(-np.outer(middle, law.lags)))
            low, high = np.where(stable, low, middle), np.where(stable, middle, high)
        rates[explosive] = high
    return rates


def bounded(law: Filter, rates: Array, n_timestamps: int, horizon: int) -> list[Filter]:
    """Filters that follow `law` until it could have grown by half, then shrink its roots.

    Damping at once would spoil short forecasts, since it weakens long lags most.
    """
    damped = law.taps * np.exp(-np.outer(rates, law.lags))
    early = np.outer(rates, np.arange(1, horizon + 1)) <= np.log(_ALLOWED_GROWTH)
    gain = np.pad(early, ((0, 0), (n_timestamps, 0)))
    return [Filter(law.lags, damped), Filter(law.lags, law.taps - damped, gain)]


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
