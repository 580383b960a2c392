"""Neighbours by the whole curve, after shifting and stretching time within a limit."""

from dataclasses import dataclass

import numpy as np

from trendmf._clustering.neighbours import Neighbours, View, nearest, smallest
from trendmf._clustering.spectrum import filtered
from trendmf._core.storage import stored
from trendmf._core.types import Array

# Warping costs the square of the length, so longer curves keep only this many cosines.
_MOST_TIMESTAMPS = 96
# So many candidates are warped for each neighbour that is wanted.
_CANDIDATES = 5
# The price of a step that stretches time, over the mean difference between two curves.
_STRETCH_PENALTY = 0.1
_BATCH_PAIRS = 4096


@stored("clustering.WarpingSearch")
@dataclass(frozen=True)
class WarpingSearch:
    """Dynamic time warping by at most `band` steps; with a band of 0, Euclidean distance."""

    gains: Array
    band: int
    penalty: float
    landmarks: Array

    @classmethod
    def fit(cls, curves: Array, gains: Array, max_shift: float) -> "WarpingSearch":
        """`max_shift` is a share of the length."""
        band = round(max_shift * min(len(gains), _MOST_TIMESTAMPS))
        gains = gains[:_MOST_TIMESTAMPS] if band else gains
        landmarks = filtered(curves, gains)
        difference = np.sqrt(2) * np.abs(landmarks - landmarks.mean(axis=0)).mean()
        return cls(gains, band, float(_STRETCH_PENALTY * difference), landmarks)

    def find(self, curves: Array, count: int) -> View:
        curves = filtered(curves, self.gains)
        if not self.band:
            return View(curves, nearest(curves, self.landmarks, count))
        return View(curves, self._nearest_warped(curves, count))

    def _nearest_warped(self, curves: Array, count: int) -> Neighbours:
        """Only the landmarks that are nearest after a plain shift are warped."""
        curves, landmarks = curves.astype(np.float32), self.landmarks.astype(np.float32)
        if curves.shape[1] == _MOST_TIMESTAMPS:  # Half the resolution is enough to preselect.
            left, right = (both[:, ::2] + both[:, 1::2] for both in (curves, landmarks))
            shifted = shifted_distances(left, right, (self.band + 1) // 2)
        else:
            shifted = shifted_distances(curves, landmarks, self.band)
        candidates = np.sort(smallest(shifted, _CANDIDATES * count).indices)
        rows, columns = np.indices(candidates.shape)[0].ravel(), candidates.ravel()
        batches = (slice(at, at + _BATCH_PAIRS) for at in range(0, len(rows), _BATCH_PAIRS))
        distances = [
            warped_distances(curves[rows[at]], landmarks[columns[at]], self.band, self.penalty)
            for at in batches
        ]
        best = smallest(np.concatenate(distances).reshape(candidates.shape), count)
        chosen = np.take_along_axis(candidates, best.indices, axis=1)
        return Neighbours(chosen, np.square(best.distances, dtype=np.float64))


def shifted_distances(curves: Array, landmarks: Array, band: int) -> Array:
    """The least squared distance of all pairs, over shifts that repeat a curve's end values."""
    n, centre = curves.shape[1], landmarks.mean(axis=0)
    padded = np.pad(curves, ((0, 0), (band, band)), "edge")
    # With the squared norms as two more columns, one product gives the distances.
    right = landmarks - centre
    right = np.column_stack([-2 * right, np.square(right).sum(axis=1), np.ones_like(right[:, 0])])
    least = np.full((len(curves), len(landmarks)), np.inf, curves.dtype)
    for start in range(2 * band + 1):
        left = padded[:, start : start + n] - centre
        left = np.column_stack([left, np.ones_like(left[:, 0]), np.square(left).sum(axis=1)])
        np.minimum(least, left @ right.T, out=least)
    return least


def warped_distances(first: Array, second: Array, band: int, penalty: float) -> Array:
    """The least sum of absolute differences along a warping path, for each pair of rows.

    A step that advances only one curve costs `penalty` more (Herrmann and Webb's amerced warping).
    The cells (i, j) with one sum i + j depend only on the two sums before, so they are computed
    together, for all pairs. Cell i of such a diagonal is kept in row i + 1.
    """
    n = first.shape[1]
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
        cells += np.abs(forward[low:high] - backward[low + offset : high + offset])
        current[low] = current[high + 1] = np.inf
        before, last, current = last, current, before
    return last[n].copy()
