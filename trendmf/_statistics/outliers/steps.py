"""Lone steps, such as the reset of a meter, which a model would spread over all of a series' fills.

Each row is judged on its own, after its outliers have become gaps.
"""

from dataclasses import dataclass

import numpy as np

from trendmf._core.types import Array
from trendmf._statistics.interpolation import interpolate_gaps
from trendmf._statistics.outliers.spikes import LONGEST_RUN, MIN_OBSERVED, Spikes, has_jump

# How many times a step must exceed every ordinary change of its series.
_FACTOR = 10.0
# With a step among fewer readings than this, on average, steps are what the series does.
_RARITY = 20
# Fewer series than this are too often missing together to carry a step for each other.
_LEAST_SHARING = 4


def find_shared_steps(X: Array, spikes: Spikes) -> tuple[int, ...]:
    """The timestamps at which most series jump. Common factors follow such a step."""
    counts = np.sum(np.abs(np.diff(interpolate_gaps(X))) > spikes.limit, axis=0)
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
        if X.shape[1] < MIN_OBSERVED or not len(rows):
            return None
        found = {row: _offsets(X[row], shared) for row in rows[has_jump(X[rows])]}
        stepped = {row: offsets for row, offsets in found.items() if offsets is not None}
        if not stepped:
            return None
        rows, offsets = np.array(list(stepped)), np.array(list(stepped.values()))
        low, high = offsets.min(axis=1), offsets.max(axis=1)
        return cls(rows, X[rows] - low, low, high)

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


def _offsets(series: Array, shared: tuple[int, ...]) -> Array | None:
    """The sum of the steps up to the last reading, and up to the next one, at each timestamp."""
    observed = ~np.isnan(series)
    times = np.flatnonzero(observed)
    changes, spans = np.diff(series[times].astype(np.float64)), np.diff(times)
    jumps = changes - np.median(changes / spans) * spans
    # A series may move across a gap by as much as in all of its timestamps together.
    sizes = np.abs(jumps) / spans
    largest = np.sort(sizes)[::-1][: 2 + len(sizes) // _RARITY]
    # Sizes of next to nothing are those of a series at rest, whose every move would be a step.
    apart = (largest[:-1] / _FACTOR > largest[1:]) & (largest[1:] > 1e-12 * largest[0])
    if not apart.any():
        return None
    is_step = sizes >= largest[:-1][apart][-1]
    # A series that soon comes back had a peak, and the model may know of others in its gaps.
    if np.any(np.diff(np.flatnonzero(is_step)) <= LONGEST_RUN):
        return None
    is_step &= np.diff(np.searchsorted(shared, times, side="right")) == 0
    if not is_step.any():
        return None
    levels, seen = np.append(0.0, np.cumsum(jumps * is_step)), np.cumsum(observed)
    return levels[np.clip([seen - 1, seen - observed], 0, len(changes))]
