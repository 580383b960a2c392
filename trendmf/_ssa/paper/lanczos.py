"""The leading eigenpairs of a symmetric operator, by block Lanczos with thick restarts.

ARPACK makes at least twenty products whatever the spectrum, and misses one of the two equal
eigenvalues that a sine has. This solver stops as soon as it can, and works on pairs of vectors.
"""

import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from trendmf._core.blocks import CACHE_ENTRIES, row_slices
from trendmf._core.threads import limit_blas_threads
from trendmf._core.types import Array

# Multiplies some rows by the operator, and writes the result into the second argument.
Product = Callable[[Array, Array], None]

_BLOCK = 2
_TOLERANCE = 1e-9  # Of a residual, relative to the largest eigenvalue.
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

    The rounding errors of `product` grow with the `dominant` eigenvalue of the known rows.
    `resolution` times that counts as zero.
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
    basis[:end] = rng.uniform(-1, 1, (end, size))
    _orthonormalise(store[: start + end], end, rng)
    next_check, restarts = k, 0
    while True:
        block, images = slice(done, end), basis[end : 2 * end - done]
        product(basis[block], images)
        # In exact arithmetic only the recent rows overlap. The next step sees to the others.
        projected[block, :recent] = 0.0
        projected[block, recent:end] = [_project_out(row, basis[recent:end]) for row in images]
        if start:
            images -= images @ known.T @ known
        added = min(len(images), size - start - end)
        coupling = np.zeros((added, len(images)))
        coupling[:, :added] = _orthonormalise(store[: start + end + added], added, rng)
        coupling[:, added:] = images[:added] @ images[added:].T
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
            for part in row_slices(size, done, CACHE_ENTRIES):
                basis[:kept, part] = rotation[:kept] @ basis[:done, part]
            basis[kept : kept + added] = basis[done:end]
            projected[:kept, :kept] = np.diag(values[:kept])
            recent, done, end = 0, kept, kept + added
        # A check costs an eigenproblem, which outweighs a product unless the vectors are long.
        next_check = done + min(done**2 * 4 // size, capacity)


@contextmanager
def threaded(multiply: Callable[[Array], Array], size: int) -> Iterator[Product]:
    """Take the threads from BLAS, and give them to the rows of a long product.

    Lanczos makes hundreds of short BLAS calls. Threads gain them little, and on a busy machine
    each call waits for a core, which can make the whole twenty times slower.
    """
    with limit_blas_threads(1) as n_threads, ThreadPoolExecutor(_BLOCK) as pool:

        def product(rows: Array, out: Array) -> None:
            out[:] = multiply(rows)

        def by_rows(rows: Array, out: Array) -> None:
            list(pool.map(product, rows[:, None], out[:, None]))

        yield by_rows if n_threads > 1 and size >= CACHE_ENTRIES else product


def _tolerances(values: Array, size: int) -> Array:
    """The usual test of backward error: residuals that are small beside the largest eigenvalue.

    A signal as large as the noise has about `size` times the noise's eigenvalues. No more than
    that counts, or a large level would excuse any error in the rest.
    """
    return _TOLERANCE * np.minimum(values[0], size * values)


def _project_out(vector: Array, rows: Array) -> Array:
    """Take the orthonormal `rows` out of `vector`, in place, and return their coefficients."""
    overlaps = rows @ vector
    vector -= np.dot(overlaps, rows)
    return overlaps


def _orthonormalise(rows: Array, count: int, rng: np.random.Generator) -> Array:
    """Gram-Schmidt on the last `count` rows, in place. Returns their triangular factor R.

    A row that adds nothing to those before it is replaced by a random one.
    """
    triangle = np.zeros((count, count))
    for column, vector in enumerate(rows[len(rows) - count :]):
        before, weight = rows[: len(rows) - count + column], 1.0
        for attempt in itertools.count(1):
            length = np.linalg.norm(vector)
            overlaps, remaining = _project_out(vector, before), np.linalg.norm(vector)
            triangle[:column, column] += weight * overlaps[len(before) - column :]
            # Without cancellation, the result is orthogonal to working precision.
            if remaining > 0.5 * length:
                break
            if attempt % 3 == 0:
                vector[:], weight = rng.uniform(-1, 1, vector.shape), 0.0
        triangle[column, column] = weight * remaining
        vector /= remaining
    return triangle
