"""Step 4: choose τ for each k, and then k."""

from collections.abc import Callable, Sequence

import numpy as np

from trendmf._core.types import Array
from trendmf._trend.paper.contrast import Choice, Grid
from trendmf.heuristics import jump, lavielle
from trendmf.heuristics._rules import slope_of_each

# Each rule takes curves of (contrast, penalty, complexity) and gives an index for each.
RULES: dict[str, Callable[[list[tuple[Array, Array, Array]]], list[int]]] = {
    "slope": lambda curves: slope_of_each([curve[:2] for curve in curves]),
    "jump": lambda curves: [jump(*curve) for curve in curves],
    "lavielle": lambda curves: [lavielle(curve[0]) for curve in curves],
}


def penalty(d: int, rank: Array | int, size: Array | int, s: float) -> Array:
    return np.asarray(rank * (d + size + s))


def choose_in_two_stages(
    grid: Grid, ranks: Sequence[int], taus: Sequence[int | None], heuristic: str, s: float
) -> Choice | None:
    """None if no rank is below any τ."""
    grid.evaluate(taus)
    d = grid.projection.statistics.n_series
    curves = [grid.curves[tau] for tau in taus]
    sizes = np.array([curve.size for curve in curves])
    limits = np.array([curve.max_rank for curve in curves])
    ks = np.array([k for k in ranks if k <= limits.max()], dtype=int)
    if not len(ks):
        return None
    valid = ks[:, None] <= limits
    contrast = np.column_stack([np.take(curve.contrasts, ks, mode="clip") for curve in curves])
    penalties = penalty(d, ks[:, None], sizes, s)

    # Without noise the contrast has no slope to read: take the simplest exact fit.
    exact = (
        valid
        & (contrast <= rounding_error(grid))
        & (ks[:, None] * (d + sizes - ks[:, None]) < d * grid.kind.n)
    )
    if exact.any():
        row, column = np.unravel_index(np.where(exact, penalties, np.inf).argmin(), exact.shape)
        return Choice(grid, taus[int(column)], int(ks[row]))

    rule, cells = RULES[heuristic], [np.flatnonzero(row) for row in valid]
    first = rule([(contrast[i, j], penalties[i, j], sizes[j]) for i, j in enumerate(cells)])
    pairs = np.arange(len(ks)), np.array([j[index] for j, index in zip(cells, first, strict=True)])
    (best,) = rule([(contrast[pairs], penalties[pairs], ks)])
    return Choice(grid, taus[pairs[1][best]], int(ks[best]))


def rounding_error(grid: Grid) -> float:
    """A contrast below this is rounding error."""
    return 1e-24 * grid.projection.statistics.total
