"""Sums over the cycles of a whole period."""

import numpy as np

from trendmf._core.types import Array


def fold(X: Array, period: int) -> Array:
    """Add up the cycles of each row: (d, n) -> (d, period). The last cycle may be partial."""
    cycles, rest = divmod(X.shape[1], period)
    total = X[:, : cycles * period].reshape(len(X), cycles, period).sum(axis=1)
    total[:, :rest] += X[:, cycles * period :]
    return total


def sum_over_multiples(values: Array) -> Array:
    """For p up to half the length, the sum of `values` at p, 2p, 3p..., and 0 for p = 0."""
    n = len(values)
    total = np.zeros(n // 2 + 1)
    # Short periods have many multiples and long ones few, so each kind gets its own loop.
    split = min(int(np.sqrt(n)) + 1, len(total))
    for period in range(1, split):
        total[period] = values[period::period].sum()
    for multiple in range(1, n // split + 1):
        terms = values[multiple * split :: multiple][: len(total) - split]
        total[split : split + len(terms)] += terms
    return total
