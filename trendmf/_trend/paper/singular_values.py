"""Step 2: the singular values and right vectors of the projection, which are the fit."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import svds
from sklearn.exceptions import ConvergenceWarning

from trendmf._core.caller import warn
from trendmf._core.types import Array

# Past this size, a few leading vectors cost much less than all of them.
LARGE = 1500
# The Gram matrix keeps enough digits of eigenvalues down to this share of the largest.
_GRAM_RANGE = 1e-7
_ALS_TOLERANCE = 1e-11


def _svd(Z: Array, k: int, max_iter: int) -> tuple[Array, Array]:
    _, values, vectors = np.linalg.svd(Z, full_matrices=False)
    return values[:k], vectors[:k]


def _gram(Z: Array, k: int, max_iter: int) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(_smaller_gram(Z))
    values, vectors = values[: -k - 1 : -1], vectors[:, : -k - 1 : -1].T
    if not values[-1] > _GRAM_RANGE * values[0]:
        return _svd(Z, k, max_iter)
    values = np.sqrt(values)
    return values, vectors @ Z / values[:, None] if len(Z) < Z.shape[1] else vectors


def _als(Z: Array, k: int, max_iter: int) -> tuple[Array, Array]:
    values, vectors, converged = alternate(Z, k, max_iter)
    if not converged:
        warn(
            f"solver='als' did not converge in {max_iter} sweeps. Raise max_iter, lower "
            "n_components, or use solver='auto'.",
            ConvergenceWarning,
        )
    return values, vectors


def _auto(Z: Array, k: int, max_iter: int) -> tuple[Array, Array]:
    if min(Z.shape) <= max(LARGE // 3, 20 * k) or not Z.any():
        return _gram(Z, k, max_iter)
    values, vectors, converged = alternate(Z, k, 8)
    if converged:
        return values, vectors
    if min(Z.shape) <= LARGE or not values[-1] ** 2 > _GRAM_RANGE * values[0] ** 2:
        return _gram(Z, k, max_iter)
    # Close singular values slow the sweeps down, and Lanczos much less.
    start = np.random.default_rng(0).normal(size=min(Z.shape))
    _, found, vectors = svds(Z / values[0], k, v0=start, return_singular_vectors="vh")
    order = np.argsort(-found)
    return found[order] * values[0], vectors[order]


SOLVERS: dict[str, Callable[[Array, int, int], tuple[Array, Array]]] = {
    "auto": _auto,
    "svd": _svd,
    "gram": _gram,
    "als": _als,
}


def leading(Z: Array, k: int, solver: str = "auto", max_iter: int = 1) -> tuple[Array, Array]:
    """The k largest singular values of Z, and their right vectors as rows."""
    if len(Z) < k:
        Z = np.vstack([Z, np.zeros((k - len(Z), Z.shape[1]))])
    return SOLVERS[solver](Z, k, max_iter)


def alternate(Z: Array, k: int, max_iter: int) -> tuple[Array, Array, bool]:
    """Alternating least squares with orthonormal factors, and spare ones to speed it up."""
    width = min(k + max(10, k // 2), *Z.shape)
    scores = Z @ np.random.default_rng(0).normal(size=(Z.shape[1], width))
    for _ in range(max_iter):
        left = np.linalg.qr(scores)[0]
        right, values, rotation = np.linalg.svd(Z.T @ left, full_matrices=False)
        scores = Z @ right
        error = np.abs(scores[:, :k] - left @ rotation[:k].T * values[:k]).max(axis=0)
        converged = bool((error <= _ALS_TOLERANCE * values[:k] + 1e-15 * values[0]).all())
        if converged:
            break
    return values[:k], right[:, :k].T, converged


def squared_singular_values(Z: Array) -> Array:
    """All of them, the largest first."""
    values = gram_eigenvalues(Z)
    if values[len(values) // 2] > _GRAM_RANGE * values[0]:
        return values
    return np.linalg.svd(Z, compute_uv=False) ** 2


def gram_eigenvalues(Z: Array) -> Array:
    """The squared singular values, each with a rounding error relative to the largest."""
    return np.maximum(np.linalg.eigvalsh(_smaller_gram(Z))[::-1], 0)


def _smaller_gram(Z: Array) -> Array:
    return Z @ Z.T if len(Z) < Z.shape[1] else Z.T @ Z
