"""Tukey's bisquare regression on every suffix of many curves at once."""

import numpy as np

from trendmf._core.types import Array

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
    used = np.arange(x.shape[1]) < lengths[:, None]
    # Unused points are 0 in every term, so they have no weight and no residual.
    terms = np.stack([np.ones_like(x), x, y, x * x, x * y], axis=1) * used[:, None, :]
    slopes, residuals = _weighted_line(terms, np.ones_like(x), np.zeros(len(x)))
    rows, going = np.arange(len(x)), lengths > 2
    middles = np.column_stack([-1 - lengths // 2, -((lengths + 1) // 2)])
    for _ in range(_MAX_STEPS):
        squares = residuals * residuals
        ordered = np.sort(squares, axis=1)
        middle = np.sqrt(ordered[np.arange(len(rows))[:, None], middles]).sum(axis=1)
        going &= middle > 0
        if not going.all():
            kept = np.flatnonzero(going)
            if not len(kept):
                break
            rows, terms, middles, middle = rows[kept], terms[kept], middles[kept], middle[kept]
            residuals, squares = residuals[kept], squares[kept]
        reach = middle[:, None] * (_TUKEY / (2 * _NORMAL_MAD))
        weights = np.maximum(1 - squares / reach**2, 0)
        slopes[rows], updated = _weighted_line(terms, weights * weights, slopes[rows])
        change = updated - residuals
        going = np.einsum("ij,ij->i", change, change) > _TOLERANCE**2 * np.einsum("ij->i", squares)
        residuals = updated
    return slopes


def _weighted_line(terms: Array, weights: Array, fallback: Array) -> tuple[Array, Array]:
    total, x, y, xx, xy = (terms @ weights[:, :, None])[:, :, 0].T
    spread = total * xx - x * x
    slopes = np.divide(total * xy - x * y, spread, out=fallback, where=spread > 0)
    line = np.empty((len(terms), 1, 3))
    line[:, 0, 0], line[:, 0, 1], line[:, 0, 2] = (slopes * x - y) / total, -slopes, 1.0
    return slopes, (line @ terms[:, :3])[:, 0]
