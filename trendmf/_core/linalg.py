"""Linear algebra that more than one method needs."""

import numpy as np

from trendmf._core.blocks import row_slices
from trendmf._core.types import Array


def peak_signs(vectors: Array) -> Array:
    """The signs that make the largest entry along the last axis positive.

    Symmetric vectors have peaks that tie up to rounding, so the first near-largest one decides.
    """
    size = np.abs(vectors)
    first = np.argmax(size >= (1 - 1e-6) * size.max(axis=-1, keepdims=True), axis=-1)
    return np.where(np.take_along_axis(vectors, first[..., None], axis=-1)[..., 0] < 0, -1.0, 1.0)


def weighted_grams(weights: Array, factors: Array) -> Array:
    """`factors @ diag(w) @ factors.T` for each row w of `weights`: (m, n), (k, n) -> (m, k, k)."""
    k, n = factors.shape
    rows, columns = np.triu_indices(k)
    packed = np.zeros((len(weights), len(rows)))
    # The pairwise products of long factors would outgrow the data, so they come in slices.
    for times in row_slices(n, len(rows), min_rows=256):
        part = factors[:, times]
        packed += weights[:, times] @ (part[rows] * part[columns]).T
    position = np.empty((k, k), dtype=np.intp)
    position[rows, columns] = position[columns, rows] = np.arange(len(rows))
    return np.take(packed, position, axis=1)
