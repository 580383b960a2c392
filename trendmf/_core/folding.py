"""Sums over the cycles of a whole period."""

from trendmf._core.types import Array


def fold(X: Array, period: int) -> Array:
    """Add up the cycles of each row: (d, n) -> (d, period). The last cycle may be partial."""
    cycles, rest = divmod(X.shape[1], period)
    total = X[:, : cycles * period].reshape(len(X), cycles, period).sum(axis=1)
    total[:, :rest] += X[:, cycles * period :]
    return total
