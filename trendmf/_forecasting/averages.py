"""Running means, each of which has seen only the values up to its own timestamp."""

from functools import lru_cache

import numpy as np
from scipy import signal

from trendmf._core.types import Array


def running_mean(X: Array, gain: float, at: Array | None = None) -> Array:
    """Exponentially weighted, along the last axis. A gain of 0 gives the plain mean so far.

    If it is needed only `at` a few timestamps, a matrix product is far cheaper than the recursion.
    """
    if gain == 1:
        return X if at is None else X[..., at]
    if at is not None:
        return X @ _weights_at(tuple(at), X.shape[-1], gain)
    if gain == 0:
        return X.cumsum(axis=-1) / np.arange(1, X.shape[-1] + 1)
    recursion = [1], [1, gain - 1]
    return signal.lfilter(*recursion, X) / signal.lfilter(*recursion, np.ones(X.shape[-1]))


@lru_cache(maxsize=16)
def _weights_at(times: tuple[int, ...], n: int, gain: float) -> Array:
    ages = times - np.arange(n)[:, None]
    # Weights below the rounding error are dropped, since subnormal numbers are slow.
    weights = np.round((ages >= 0) * (1 - gain) ** np.abs(ages), 15)
    return weights / weights.sum(axis=0)


def running_cycle(X: Array, period: int, gain: float) -> Array:
    """The running mean of the values that have the same phase."""
    means, mass = X.copy(), 1.0
    for start in range(period, X.shape[1] if gain < 1 else 0, period):
        mass, cycle = 1 + (1 - gain) * mass, means[:, start : start + period]
        earlier = means[:, start - period : start - period + cycle.shape[1]]
        cycle[:] = earlier + (cycle - earlier) / mass
    return means


def change(X: Array, earlier: Array, lag: int) -> Array:
    """X less the values of `earlier` that are `lag` steps before, and 0 where there are none."""
    difference = np.zeros(X.shape)
    np.subtract(X[:, lag:], earlier[:, :-lag], out=difference[:, lag:])
    return difference


def running_scale(X: Array, cycle: int, at: Array | None = None) -> Array:
    """The size of the changes over a cycle so far, with the recent ones counted more."""
    sizes = np.abs(change(X, X, cycle))
    return 0.6 * running_mean(sizes, 0, at) + 0.4 * running_mean(
        sizes, 0.05 / max(1, cycle / 12), at
    )
