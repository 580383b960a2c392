"""Tukey's bisquare regression on every suffix of many curves at once."""

import numpy as np

from trendmf._shared.types import Array

_TUKEY = 4.685
_NORMAL_MAD = 0.6745
_MAX_STEPS = 20
_TOLERANCE = 1e-4
_BATCH_ENTRIES = 2**17


def suffix_slopes(curves: list[tuple[Array, Array]]) -> list[Array]:
    """For each curve (x, y), with x increasing, the slopes of its suffixes, longest first."""
    width = max(len(x) for x, _ in curves)
    # Reversed, a suffix is a prefix. The last point is the origin, and the ranges are 1.
    xs, ys = np.zeros((2, len(curves), width))
    units = np.empty(len(curves))
    for row, (x, y) in enumerate(curves):
        x_range, y_range = np.ptp(x) or 1.0, np.ptp(y) or 1.0
        xs[row, : len(x)], ys[row, : len(x)] = (
            (x[::-1] - x[-1]) / x_range,
            (y[::-1] - y[-1]) / y_range,
        )
        units[row] = y_range / x_range

    counts = [len(x) - 1 for x, _ in curves]
    owner = np.repeat(np.arange(len(curves)), counts)
    lengths = np.concatenate([np.arange(count + 1, 1, -1) for count in counts])
    slopes = np.empty(len(owner))
    step = max(1, _BATCH_ENTRIES // width)
    for start in range(0, len(owner), step):
        batch = slice(start, start + step)
        slopes[batch] = _bisquare(xs[owner[batch]], ys[owner[batch]], lengths[batch])
    return np.split(slopes * units[owner], np.cumsum(counts)[:-1])


def _bisquare(x: Array, y: Array, lengths: Array) -> Array:
    """The robust slope through the first `lengths` points of each row."""
    used = (np.arange(x.shape[1]) < lengths[:, None]).astype(float)
    slopes, residuals = _weighted_line(x, y, used, used, np.zeros(len(x)))
    rows = np.arange(len(x))
    going = lengths > 2
    for _ in range(_MAX_STEPS):
        # Unused points have no residual, so they sort first.
        ordered, position = np.sort(np.abs(residuals), axis=1), np.arange(len(rows))
        middle = ordered[position, -1 - lengths // 2] + ordered[position, -((lengths + 1) // 2)]
        going &= middle > 0
        if not going.any():
            break
        rows, x, y, used, lengths, residuals, middle = (
            values[going] for values in (rows, x, y, used, lengths, residuals, middle)
        )
        reach = middle[:, None] * (_TUKEY / (2 * _NORMAL_MAD))
        weights = np.maximum(1 - (residuals / reach) ** 2, 0) ** 2 * used
        slopes[rows], updated = _weighted_line(x, y, weights, used, slopes[rows])
        change = updated - residuals
        going = _dot(change, change) > _TOLERANCE**2 * _dot(residuals, residuals)
        residuals = updated
    return slopes


def _weighted_line(
    x: Array, y: Array, weights: Array, used: Array, fallback: Array
) -> tuple[Array, Array]:
    total = np.einsum("ij->i", weights)
    x = x - (_dot(weights, x) / total)[:, None]
    y = y - (_dot(weights, y) / total)[:, None]
    weighted = weights * x
    spread = _dot(weighted, x)
    slopes = np.divide(_dot(weighted, y), spread, out=fallback, where=spread > 0)
    return slopes, (y - slopes[:, None] * x) * used


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, b)
