"""The periods that the dates propose: a day, a week and a year.

A search needs two whole cycles, and has to allow for having tried every length. A length that is
known beforehand counts from its second pass on, if the changes of that pass follow those of the
first.
"""

from collections.abc import Sequence

import numpy as np

from trendmf._core.types import Array
from trendmf._statistics.calendar.clock import calendar_periods
from trendmf._statistics.effects import Link
from trendmf._statistics.interpolation import observed_means
from trendmf._statistics.pooling import TINY

# Chance exceeds this many standard errors once in twenty times.
_SIGNIFICANT = 1.645
# However sure, a weaker correlation brings more noise than season from one earlier cycle.
_WEAKEST = 0.25


def with_calendar_periods(X: Array, found: Sequence[float], clock: Array) -> tuple[float, ...]:
    """The periods `found` in X, corrected by those of the dates, and any others that repeat."""
    periods, n = list(found), X.shape[1]
    for proposed in calendar_periods(clock):
        same = [p for p in periods if are_alike(p, proposed, n)]
        shorter = max((p for p in periods if p < proposed / 5), default=1)
        if proposed < n - 1 and (same or _repeats(X, proposed, round(shorter))):
            periods = [*(p for p in periods if p not in same), proposed]
    return tuple(sorted(periods))


def are_alike(first: float, second: float, n: int) -> bool:
    """Whether two periods drift apart by under half a cycle in `n` timestamps."""
    return abs(n / first - n / second) < 0.5


def _repeats(X: Array, period: float, shorter: int) -> bool:
    """Whether changes correlate with those of a cycle before, between means over `shorter` cycles.

    A sharp season shows between short blocks, and a smooth one between longer ones.
    """
    X = X[:: 1 + len(X) // 200]
    Y, lag = Link.of(X).transform(X), round(period / shorter) * shorter
    for width in {shorter, shorter * max(round(period / shorter / 12), 1)}:
        count = (X.shape[1] - lag) // width
        if count <= 4:
            continue
        later, earlier = (_changes(part[:, -count * width :], width) for part in (Y, Y[:, :-lag]))
        # A one-off event in either pass must not outweigh all the other changes.
        size = np.mean(np.abs([later, earlier]), axis=(0, 2))[:, None] + 1e-9
        later, earlier = np.tanh(later / size), np.tanh(earlier / size)
        correlation = np.sum(later * earlier) / (np.sum(later**2 + earlier**2) / 2 + TINY)
        # 1 for a single series or for copies of one, and 1 / n_series for independent ones.
        shared = np.sum((later @ later.T) * (earlier @ earlier.T))
        shared /= np.sum(later**2) * np.sum(earlier**2) + TINY
        # Fisher's z. Neighbouring changes of noise correlate, which adds half to its variance.
        error = np.sqrt(1.5 * shared / (count - 4))
        if correlation > max(_WEAKEST, np.tanh(_SIGNIFICANT * error)):
            return True
    return False


def _changes(Y: Array, width: int) -> Array:
    """Between the means of blocks of `width`, less their mean, and 0 at a gap."""
    blocks = Y.reshape(len(Y), -1, width)
    counts = np.sum(~np.isnan(blocks), axis=2)
    changes = np.diff(np.nansum(blocks, axis=2) / np.where(2 * counts > width, counts, np.nan))
    return np.nan_to_num(changes - observed_means(changes))
