"""Lone steps, such as the reset of a meter, which a model would spread over all of a series' fills.

Each row is judged on its own, after its outliers have become gaps.
"""

from dataclasses import dataclass

import numpy as np

from trendmf._core.types import Array
from trendmf._statistics.interpolation import interpolate_gaps, last_before_gap
from trendmf._statistics.outliers.expectations import pack
from trendmf._statistics.outliers.spikes import LEAST_FACTOR, MIN_OBSERVED, stands_out
from trendmf._statistics.shifts import CLEAR, find_shifts

# Fewer series than this are too often missing together to carry a step for each other.
_LEAST_SHARING = 4


def find_shared_steps(X: Array, usual: Array) -> tuple[int, ...]:
    """The timestamps at which most series jump by far more than their `usual` error.

    Common factors follow such a step.
    """
    counts = np.sum(np.abs(np.diff(interpolate_gaps(X))) / LEAST_FACTOR > usual, axis=0)
    return tuple((1 + np.flatnonzero((2 * counts > len(X)) & (counts >= _LEAST_SHARING))).tolist())


@dataclass(frozen=True)
class Steps:
    """The `rows` that have steps, and those series `without` them.

    What was taken from an entry lies between `low` and `high`. The two differ only in a gap
    that hides a step, since it may have come at any time in that gap.
    """

    rows: Array
    without: Array
    low: Array
    high: Array

    @classmethod
    def find(cls, X: Array, shared: tuple[int, ...] = ()) -> "Steps | None":
        """None if no series with a gap has a step, other than at the `shared` timestamps."""
        rows = np.flatnonzero(np.isnan(X).any(axis=1))
        if X.shape[1] < MIN_OBSERVED or not len(
            rows := rows[stands_out(*pack(np.diff(interpolate_gaps(X[rows]))))]
        ):
            return None
        shifts, gaps = find_shifts(X[rows], factor=CLEAR), np.isnan(X[rows])
        previous, n_shared = last_before_gap(gaps), np.isin(range(X.shape[1]), shared).cumsum()
        shifts[:, 1:] *= n_shared[1:] == n_shared[previous[:, :-1]]
        if not (stepped := shifts.any(axis=1)).any():
            return None
        # The sum of the steps up to the last reading, and up to the next one.
        following = X.shape[1] - 1 - last_before_gap(gaps[stepped, ::-1])[:, ::-1]
        before = shifts[stepped].cumsum(axis=1)
        after = np.take_along_axis(before, following, axis=1)
        low, high = np.minimum(before, after), np.maximum(before, after)
        return cls(rows[stepped], X[rows[stepped]] - low, low, high)

    def fills(self, plain: Array, without: Array) -> Array:
        """The `plain` fills of all series, mended by the fills of those `without` their steps.

        Where a gap hides a step the plain fill decides, since other series may have seen it.
        """
        fills = plain.copy()
        fills[self.rows] = np.clip(plain[self.rows], without + self.low, without + self.high)
        return fills

    def limits(self, plain: Array, without: Array) -> Array:
        """The same for lower and upper limits, which are along a first axis."""
        limits = plain.copy()
        limits[:, self.rows] = without + np.array([self.low, self.high])
        return limits
