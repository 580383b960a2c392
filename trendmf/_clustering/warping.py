"""Neighbours by the whole curve, after shifting and stretching time within a limit."""

from dataclasses import dataclass

import numpy as np

from trendmf._clustering.neighbours import (
    Neighbours,
    View,
    deviations,
    end_to_end,
    nearest,
    rounded,
    smallest,
)
from trendmf._clustering.spectrum import filtered
from trendmf._core.blocks import row_slices
from trendmf._core.storage import stored
from trendmf._core.types import Array

# Warping costs the length times the band. Long curves keep only so many cosines, or more if
# the band is narrower than the share `_USUAL_SHIFT`.
_LENGTH = 96
_USUAL_SHIFT = 0.1
# So many more candidates are warped than neighbours are wanted.
_SPARE_CANDIDATES = 36


@stored("clustering.WarpingSearch")
@dataclass(frozen=True)
class WarpingSearch:
    """Moves time by at most `band` steps; with a band of 0, this is Euclidean distance.

    Time is warped at a `penalty` for each step, or only shifted as a whole if that is None.
    The channels of a case share one warping, and their distances add up.
    """

    gains: Array
    band: int
    penalty: float | None
    landmarks: Array

    @classmethod
    def fit(
        cls, curves: Array, gains: Array, max_shift: float, penalty: float | None
    ) -> "WarpingSearch":
        """`max_shift` is a share of the length, and `penalty` of the curves' mean difference."""
        length = round(_LENGTH * max(1, _USUAL_SHIFT / max_shift) ** 0.5) if max_shift else None
        gains = gains[:, :length]
        band = max(1, round(max_shift * gains.shape[1])) if max_shift else 0
        landmarks = filtered(curves, gains)
        if penalty:
            penalty *= float(np.sqrt(2) * np.abs(deviations(landmarks)).mean() * len(gains))
        return cls(gains, band, penalty, landmarks)

    def find(self, curves: Array, count: int) -> View:
        curves = filtered(curves, self.gains)
        if not self.band:
            return View(end_to_end(curves), nearest(curves, self.landmarks, count))
        points = end_to_end(curves if self.penalty else _sorted_in_windows(curves, 4 * self.band))
        if self.penalty is None:
            shifted = shifted_distances(curves, self.landmarks, self.band)
            return View(points, smallest(rounded(shifted, self.landmarks), count))
        curves, landmarks = curves.astype(np.float32), self.landmarks.astype(np.float32)
        return View(points, _nearest_warped(curves, landmarks, self.band, self.penalty, count))


def _sorted_in_windows(curves: Array, width: int) -> Array:
    """Points that hardly change with a shift well below `width`."""
    windows = np.array_split(curves, max(1, curves.shape[2] // width), axis=2)
    return np.concatenate([np.sort(window) for window in windows], axis=2)


def _nearest_warped(
    curves: Array, landmarks: Array, band: int, penalty: float, count: int
) -> Neighbours:
    """Only the landmarks that are nearest after a plain shift are warped."""
    if curves.shape[2] >= _LENGTH:  # Half the resolution is enough to preselect.
        left, right = (both[..., :-1:2] + both[..., 1::2] for both in (curves, landmarks))
        shifted = shifted_distances(left, right, (band + 1) // 2)
    else:
        shifted = shifted_distances(curves, landmarks, band)
    candidates = np.sort(smallest(shifted, count + _SPARE_CANDIDATES).indices)
    rows, columns = np.indices(candidates.shape)[0].ravel(), candidates.ravel()
    batches = row_slices(len(rows), 2 * curves[0].size, min_rows=256)
    distances = [
        warped_distances(curves[rows[at]], landmarks[columns[at]], band, penalty) for at in batches
    ]
    best = smallest(np.concatenate(distances).reshape(candidates.shape), count)
    chosen = np.take_along_axis(candidates, best.indices, axis=1)
    return Neighbours(chosen, np.square(best.distances, dtype=np.float64))


def shifted_distances(curves: Array, landmarks: Array, band: int) -> Array:
    """The least squared distance of all pairs, over shifts that repeat a curve's end values."""
    n, centre = curves.shape[2], np.median(landmarks, axis=0)
    padded = np.pad(curves, ((0, 0), (0, 0), (band, band)), "edge")
    # With the squared norms as two more columns, one product gives the distances.
    right = end_to_end(landmarks - centre)
    right = np.column_stack([-2 * right, np.square(right).sum(axis=1), np.ones_like(right[:, 0])])
    least = np.full((len(curves), len(landmarks)), np.inf, curves.dtype)
    for start in range(2 * band + 1):
        left = end_to_end(padded[..., start : start + n] - centre)
        left = np.column_stack([left, np.ones_like(left[:, 0]), np.square(left).sum(axis=1)])
        np.minimum(least, left @ right.T, out=least)
    return least


def warped_distances(first: Array, second: Array, band: int, penalty: float) -> Array:
    """The least sum of absolute differences along a warping path, for each pair of cases.

    A step that advances only one curve costs `penalty` more (Herrmann and Webb's amerced warping).
    The cells (i, j) with one sum i + j depend only on the two sums before, so they are computed
    together, for all pairs. Cell i of such a diagonal is kept in row i + 1.
    """
    n = first.shape[2]
    forward, backward = np.ascontiguousarray(first.T), np.ascontiguousarray(second.T[::-1])
    before, last, current = np.full((3, n + 2, len(first)), np.inf, first.dtype)
    before[0] = 0
    for total in range(2 * n - 1):
        low = max(0, total - n + 1, (total - band + 1) // 2)
        high = min(n - 1, total, (total + band) // 2) + 1
        cells = current[low + 1 : high + 1]
        np.minimum(last[low:high], last[low + 1 : high + 1], out=cells)
        cells += penalty
        np.minimum(cells, before[low:high], out=cells)
        offset = n - 1 - total
        for costs in np.abs(forward[low:high] - backward[low + offset : high + offset]).swapaxes(
            0, 1
        ):
            cells += costs
        current[low] = current[high + 1] = np.inf
        before, last, current = last, current, before
    return last[n].copy()
