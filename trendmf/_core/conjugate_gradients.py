"""Preconditioned conjugate gradients, for `A x = b` with A symmetric and positive definite.

See Nocedal and Wright, "Numerical Optimization", algorithm 5.3. Unlike SciPy's, this takes arrays
of any shape, solves many systems at once, and stops on the preconditioned norm of the residual,
which measures the excess of the quadratic objective.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trendmf._core.types import Array

Operator = Callable[[Array], Array]


@dataclass(frozen=True)
class Effort:
    """An iterative solve ends when its residual has shrunk by `reduction`, or after `steps`."""

    reduction: float
    steps: int


def conjugate_gradients(
    system: Operator,
    inverse: Operator,
    target: Array,
    start: Array,
    effort: Effort,
    by_row: bool = False,
) -> Array:
    """Solve `system(x) = target` from `start`, where `inverse` roughly undoes `system`.

    With `by_row`, each row is a system of its own, whose result does not depend on the others.
    """

    def dot(first: Array, second: Array) -> Array:
        if by_row:
            return np.einsum("...i,...i->...", first, second)[..., None]
        return np.asarray(np.vdot(first, second))

    solution = start.copy()
    residual = target - system(start) if start.any() else target.copy()
    direction = inverse(residual).copy()
    size = dot(residual, direction)
    enough = np.maximum(effort.reduction**2 * size, 1e-28 * np.abs(dot(target, start)))
    active = size > enough
    for _ in range(effort.steps):
        if not active.any():
            break
        image = system(direction)
        curvature = dot(direction, image)
        active = active & (curvature > 0)
        length = active * size / np.where(active, curvature, 1.0)
        solution += length * direction
        residual -= length * image
        step = inverse(residual)
        previous, size = size, dot(residual, step)
        direction = step + active * size / np.where(active, previous, 1.0) * direction
        active = active & (size > enough)
    return solution
