"""Preconditioned conjugate gradients."""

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
    system: Operator, inverse: Operator, target: Array, start: Array, effort: Effort
) -> Array:
    """Unlike SciPy's, it stops on the preconditioned norm, which bounds the objective's excess."""
    solution = start.copy()
    residual = target - system(start)
    direction = inverse(residual)
    size = np.vdot(residual, direction)
    enough = max(effort.reduction**2 * size, 1e-28 * abs(np.vdot(target, start)))
    for _ in range(effort.steps):
        if size <= enough:
            break
        image = system(direction)
        curvature = np.vdot(direction, image)
        if curvature <= 0:
            break
        solution += size / curvature * direction
        residual -= size / curvature * image
        step = inverse(residual)
        previous, size = size, np.vdot(residual, step)
        direction = step + size / previous * direction
    return solution
