"""Principal components, from which factors start."""

import numpy as np
from sklearn.utils.extmath import randomized_svd

from trendmf._core.linalg import peak_signs
from trendmf._core.types import Array
from trendmf._statistics.interpolation import interpolate_gaps


def principal_factors(X: Array, n_factors: int) -> tuple[Array, Array]:
    """Loadings with columns of mean square 1, and factors, for X with its gaps bridged."""
    d, n = X.shape
    rank = min(n_factors, d, n)
    left, values, right = randomized_svd(interpolate_gaps(X), rank, n_iter=2, random_state=0)
    signs = peak_signs(right)
    # Factors beyond the rank need loadings that are not zero, or they would stay unused.
    spare = np.random.default_rng(0).normal(size=(d, n_factors - rank))
    loadings = np.hstack([left * signs * np.sqrt(d), spare])
    factors = (signs * values / np.sqrt(d))[:, None] * right
    return loadings, np.pad(factors, ((0, n_factors - rank), (0, 0)))
