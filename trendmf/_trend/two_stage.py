"""The paper's selection: τ for each k, then k."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from trendmf._core.types import Array
from trendmf._trend.grid import Choice, Grid
from trendmf._trend.shrinkage import noise_edge
from trendmf.heuristics import jump, lavielle
from trendmf.heuristics._rules import slope_of_each

# Each rule takes curves of (contrast, penalty, complexity) and gives an index for each.
RULES: dict[str, Callable[[list[tuple[Array, Array, Array]]], list[int]]] = {
    "slope": lambda curves: slope_of_each([curve[:2] for curve in curves]),
    "jump": lambda curves: [jump(*curve) for curve in curves],
    "lavielle": lambda curves: [lavielle(curve[0]) for curve in curves],
}
PAPER_RANK, _PAPER_TAU = 15, 55
_MOST_TAUS = 64


def penalty(d: int, rank: Array | int, size: Array | int, s: float) -> Array:
    return np.asarray(rank * (d + size + s))


def choose_in_two_stages(
    grid: Grid,
    ranks: Sequence[int] | None,
    taus: Sequence[int | None] | None,
    heuristic: str,
    s: float,
) -> Choice | None:
    """A grid left to None starts as the paper's, and doubles until its last third is noise."""
    top_rank, top_tau, limit = PAPER_RANK, _PAPER_TAU, grid.limit if taus is None else 0
    if ranks is not None:
        top_tau = max(top_tau, 3 * max(ranks))
    while True:
        reach = min(top_tau, limit)
        candidates = _even_steps(reach, grid.family.step) if taus is None else taus
        choice = _two_stages(grid, ranks or range(1, top_rank + 1), candidates, heuristic, s)
        if choice is None or (ranks is not None and taus is not None):
            return choice
        steep_in_k, steep_in_tau = _still_steep(grid, candidates, 2 * top_rank // 3)
        more_ranks = ranks is None and (steep_in_k or 3 * choice.rank > 2 * top_rank)
        more_taus = (
            taus is None and reach < limit and (steep_in_tau or 3 * (choice.tau or 0) > 2 * reach)
        )
        if not (more_ranks or more_taus):
            return choice
        top_rank, top_tau = top_rank * (1 + more_ranks), top_tau * (1 + more_taus)


def on_one_footing(choices: list[Choice]) -> list[Choice]:
    """Give the choices of several families a risk: Mallows' Cp with the lowest noise variance."""
    d, n = choices[0].grid.view.statistics.n_series, choices[0].grid.family.n
    contrasts = np.array([choice.curve.contrasts[choice.rank] for choice in choices])
    counts = np.array([choice.rank * (d + choice.curve.size - choice.rank) for choice in choices])
    free = counts < d * n
    variance = min(contrasts[free] / (d * n - counts[free]), default=0.0)
    risks = contrasts + 2 * max(variance, _exact(choices[0].grid)) * counts
    return [replace(choice, risk=risk) for choice, risk in zip(choices, risks, strict=True)]


def _still_steep(grid: Grid, taus: Sequence[int | None], k: int) -> tuple[bool, bool]:
    """Whether ranks beyond k, and the last third of `taus`, fit much more than noise would."""
    inner, last = grid.curves[taus[2 * len(taus) // 3]], grid.curves[taus[-1]]
    d, rank = grid.view.statistics.n_series, min(k, inner.max_rank)
    free = d * grid.family.n - rank * (d + last.size - rank)
    variance = max(last.contrasts[rank] / max(free, 1), _exact(grid))
    fall = inner.contrasts[rank] - last.contrasts[rank]
    return (
        k < last.max_rank and last.squares[k] > 3 * variance * noise_edge(d, last.size),
        fall > 3 * variance * max(rank, 1) * (last.size - inner.size),
    )


def _even_steps(reach: int, step: int) -> list[int | None]:
    stride = step * -(-reach // (step * _MOST_TAUS))
    return list(range(1, reach + 1, stride))


def _exact(grid: Grid) -> float:
    """A contrast below this is rounding error."""
    return 1e-24 * grid.view.statistics.total


def _two_stages(
    grid: Grid, ranks: Sequence[int], taus: Sequence[int | None], heuristic: str, s: float
) -> Choice | None:
    grid.evaluate(taus)
    d = grid.view.statistics.n_series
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
        & (contrast <= _exact(grid))
        & (ks[:, None] * (d + sizes - ks[:, None]) < d * grid.family.n)
    )
    if exact.any():
        row, column = np.unravel_index(np.where(exact, penalties, np.inf).argmin(), exact.shape)
        return Choice(grid, taus[int(column)], int(ks[row]))

    rule, cells = RULES[heuristic], [np.flatnonzero(row) for row in valid]
    first = rule([(contrast[i, j], penalties[i, j], sizes[j]) for i, j in enumerate(cells)])
    pairs = np.arange(len(ks)), np.array([j[index] for j, index in zip(cells, first, strict=True)])
    (best,) = rule([(contrast[pairs], penalties[pairs], ks)])
    return Choice(grid, taus[pairs[1][best]], int(ks[best]))
