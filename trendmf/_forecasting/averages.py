"""Running means, each of which has seen only the values up to its own timestamp."""

import numpy as np
from scipy import signal

from trendmf._core.types import Array


def running_mean(X: Array, gain: float) -> Array:
    """Exponentially weighted, along the last axis. A gain of 0 gives the plain mean so far."""
    if gain == 1:
        return X
    recursion = [1], [1, gain - 1]
    return signal.lfilter(*recursion, X) / signal.lfilter(*recursion, np.ones(X.shape[-1]))


def running_cycle(X: Array, period: int, gain: float) -> Array:
    """The running mean of the values that have the same phase."""
    cycles = np.pad(X, ((0, 0), (0, -X.shape[1] % period))).reshape(len(X), -1, period)
    means = running_mean(cycles.swapaxes(1, 2), gain)
    return means.swapaxes(1, 2).reshape(len(X), -1)[:, : X.shape[1]]


def change(X: Array, earlier: Array, lag: int) -> Array:
    """X less the values of `earlier` that are `lag` steps before, and 0 where there are none."""
    difference = np.zeros_like(X)
    difference[:, lag:] = X[:, lag:] - earlier[:, :-lag]
    return difference


def running_scale(X: Array, cycle: int) -> Array:
    """The size of the changes over a cycle so far, with the recent ones counted more."""
    sizes = np.abs(change(X, X, cycle))
    return 0.6 * running_mean(sizes, 0) + 0.4 * running_mean(sizes, 0.05 / max(1, cycle / 12))
