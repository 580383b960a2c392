"""The leading eigenpairs of a symmetric operator, by block Lanczos with thick restarts.

ARPACK makes at least twenty products whatever the spectrum, and misses one of the two equal
eigenvalues that a sine has. This solver stops as soon as it can, and works on pairs of vectors.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from trendmf._core.blocks import CACHE_ENTRIES
from trendmf._core.threads import limit_blas_threads
from trendmf._core.types import Array

Product = Callable[[Array], Array]

_BLOCK = 2
_TOLERANCE = 1e-9  # Of a residual, relative to its eigenvalue.
_ROUNDING = 1e-15  # A few machine epsilons.
_RELIABLE = 1e-8  # Half the digits of a float.
_MAX_RESTARTS = 500


def basis_size(k: int) -> int:
    """How many vectors the solver holds to find k eigenpairs."""
    return 2 * k + 20


def is_inaccurate(values: Array) -> Array:
    """Mark the eigenvalues that are too far below the first to be clear of its rounding errors."""
    return np.abs(values) < _RELIABLE * abs(values[0])


def lanczos(
    product: Product, k: int, known: Array, dominant: float, resolution: float
) -> tuple[Array, Array]:
    """The k largest eigenvalues and their vectors (k, size), orthogonal to the rows of `known`.

    `product` multiplies rows by the operator. Its rounding errors grow with the `dominant`
    eigenvalue of the known rows; `resolution` times that counts as zero.
    """
    start, size = known.shape
    capacity = min(basis_size(k), size - start)
    rng = np.random.default_rng(0)
    store = np.empty((start + capacity + _BLOCK, size))
    store[:start] = known
    basis = store[start:]
    projected = np.zeros((capacity + _BLOCK, capacity + _BLOCK))

    # The operator has been applied to basis[:done]; basis[done:end] comes next.
    recent, done, end = 0, 0, min(_BLOCK, capacity)
    for row in range(end):
        _append(store, start + row, rng.uniform(-1, 1, (size,)), rng)
    next_check, restarts = k, 0
    while True:
        block = slice(done, end)
        images = product(basis[block])
        # In exact arithmetic only the recent rows overlap; `_append` sees to the others.
        overlaps = images @ basis[recent:end].T
        images -= overlaps @ basis[recent:end]
        if start:
            images -= images @ known.T @ known
        projected[block, :recent], projected[block, recent:end] = 0.0, overlaps
        added = min(len(images), size - start - end)
        for row in range(added):
            _append(store, start + end + row, images[row], rng)
        coupling = basis[end : end + added] @ images.T
        recent, done, end = done, end, end + added

        full = end > capacity or not added
        # An exhausted Krylov space says nothing of further copies of an eigenvalue.
        if np.abs(coupling.diagonal()).min(initial=np.inf) <= _ROUNDING * 1e3 * projected.max():
            next_check = capacity
        if done < next_check and not full:
            continue
        values, rotation = np.linalg.eigh(projected[:done, :done])
        values, rotation = values[::-1], rotation[:, ::-1].T
        errors = np.linalg.norm(rotation[:k, block] @ coupling.T, axis=1)
        rounding = _ROUNDING * np.sqrt(abs(values[0]) * max(abs(values[0]), dominant))
        # Errors that restarts do not bring down are rounding errors after all.
        rounding *= (2 + restarts) ** 2
        # The caller computes the inaccurate components again; the rest can reach their tolerance.
        rounding = rounding * np.where(is_inaccurate(values[:k]), 1e3, 1e-3)
        allowed = _tolerances(np.abs(values[:k]), size) + rounding + resolution * dominant
        if (errors <= allowed).all():
            return values[:k], rotation[:k] @ basis[:done]
        if full:
            restarts += 1
            if restarts > _MAX_RESTARTS:
                raise np.linalg.LinAlgError("Lanczos did not converge. Pass solver='dense'.")
            kept = k + (done - k) // 3
            basis[:kept] = rotation[:kept] @ basis[:done]
            basis[kept : kept + added] = basis[done:end]
            projected[:kept, :kept] = np.diag(values[:kept])
            recent, done, end = 0, kept, kept + added
        # A check costs an eigenproblem, which outweighs a product unless the vectors are long.
        next_check = done + min(done**2 * 4 // size, capacity)


@contextmanager
def threaded(product: Product, size: int) -> Iterator[Product]:
    """Take the threads from BLAS, and give them to the rows of a long product.

    Lanczos makes hundreds of short BLAS calls. Threads gain them little, and on a busy machine
    each call waits for a core, which can make the whole twenty times slower.
    """
    with limit_blas_threads(1) as n_threads, ThreadPoolExecutor(_BLOCK) as pool:

        def by_rows(rows: Array) -> Array:
            return np.vstack(list(pool.map(product, rows[:, None])))

        yield by_rows if n_threads > 1 and size >= CACHE_ENTRIES else product


def _tolerances(values: Array, size: int) -> Array:
    """The residuals at which every component adds about the same error to a reconstruction.

    A weak component needs fewer digits than the strongest. A component of noise is about
    `sqrt(size)` times smaller than the noise, which bounds the allowance under a large level.
    """
    return _TOLERANCE * np.sqrt(values * np.minimum(values[0], size * values))


def _append(store: Array, row: int, vector: Array, rng: np.random.Generator) -> None:
    """Set `store[row]` to the unit vector along what `vector` adds to the rows before it."""
    before = store[:row]
    while True:
        for _ in range(3):
            length = np.linalg.norm(vector)
            vector = vector - (before @ vector) @ before
            remaining = np.linalg.norm(vector)
            # Without cancellation, the result is orthogonal to working precision.
            if remaining > 0.5 * length:
                np.divide(vector, remaining, out=store[row])
                return
        vector = rng.uniform(-1, 1, vector.shape)
