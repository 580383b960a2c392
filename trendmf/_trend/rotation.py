"""The varimax rotation, under which each series follows as few of the trends as it can.

It maximises the sum, over the trends, of the variance of the squared loadings.

References
----------
Kaiser (1958), The varimax criterion for analytic rotation in factor analysis.
"""

import numpy as np

from trendmf._core.linalg import peak_signs
from trendmf._core.types import Array

ROTATIONS = (None, "varimax")
_STEPS, _TOLERANCE = 2000, 1e-10


def varimax(loadings: Array, components: Array) -> Array:
    """The orthogonal R that makes ``R @ components`` the rotated trends, the strongest first."""
    axes = np.linalg.svd(loadings, full_matrices=len(loadings) < len(components))[2].T
    # The criterion is stationary at the principal axes of a symmetric panel, so start off them.
    k = len(components)
    axes *= peak_signs(axes.T @ components)
    axes = axes @ np.linalg.qr(np.eye(k) + np.tri(k, k, -1) / 8)[0]
    for _ in range(_STEPS):
        rotated = loadings @ axes
        gradient = loadings.T @ (rotated**3 - rotated * np.mean(rotated**2, axis=0))
        # The second term keeps a step from overshooting.
        left, _, right = np.linalg.svd(gradient + np.linalg.norm(gradient, 2) / 2 * axes)
        axes, before = (left @ right if gradient.any() else axes), axes
        if np.abs(axes - before).max() < _TOLERANCE:
            break
    rotation = axes.T[np.argsort(-np.sum((loadings @ axes) ** 2, axis=0), kind="stable")]
    return rotation * peak_signs(rotation @ components)[:, None]
