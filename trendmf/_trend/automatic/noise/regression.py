"""The noise of each row of a matrix, as what the other rows cannot predict.

This needs no rank and no basis, so it is where the noise model starts.
"""

import numpy as np

from trendmf._core.types import Array

# The rows of a group are regressed on each other. More would cost more, and remove more factors.
GROUP = 32


def innovations(rows: Array) -> Array:
    """The residuals of each row on its neighbours, scaled to have its noise variance."""
    m, width = rows.shape
    size = min(m, GROUP, max(1, width // 2))
    # The last group overlaps the one before, so that all have one size.
    groups = np.minimum(np.arange(0, m, size), m - size)[:, None] + np.arange(size)
    norms = np.maximum(np.linalg.norm(rows, axis=1), 1e-150)[groups][:, :, None]
    unit = rows[groups] / norms
    precisions = np.linalg.pinv(unit @ unit.transpose(0, 2, 1), 1e-12, hermitian=True)
    diagonals = np.maximum(np.einsum("ijj->ij", precisions), 0.5)[:, :, None]
    residuals = np.empty_like(rows)
    residuals[groups] = precisions @ unit * (norms / diagonals)
    return residuals * np.sqrt(width / (width - size + 1))


def unexplained(rows: Array) -> Array:
    """The variance of the `innovations` of each row."""
    return np.mean(innovations(rows) ** 2, axis=1)


def independent_rows(rows: Array) -> Array:
    """Leave out copies and totals of other rows, whose noise would pass for a common signal.

    If most rows depend on others, the data are free of noise, and all are kept.
    """
    m, width = rows.shape
    unit = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    gram = unit @ unit.T
    kept = np.flatnonzero(~(np.abs(np.tril(gram, -1)) > 1 - 1e-11).any(axis=1))
    if len(kept) < max(3, m // 4):
        return np.arange(m)
    if len(kept) > 0.9 * width:
        return kept
    values, vectors = np.linalg.eigh(gram[kept][:, kept])
    null = vectors[:, values < 1e-4 * values[len(kept) // 2]]
    if 4 * null.shape[1] > len(kept) or values[len(kept) // 2] < 1e-12:
        return kept
    dropped = []
    for _ in range(null.shape[1]):
        # A total weighs more in its equation than any of its terms.
        weights = np.einsum("ij,ij->i", null, null)
        if weights.max() < 1 / 3:
            break  # The series add up to 0, as anomalies do, and none is the total.
        dropped.append(weights.argmax())
        direction = null[dropped[-1]] / np.linalg.norm(null[dropped[-1]])
        null = null - np.outer(null @ direction, direction)
    return np.delete(kept, np.array(dropped, int))
