"""The paper's rules where the user gave no grid, or several kinds of basis."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trendmf._trend.automatic.random_matrices import noise_edge
from trendmf._trend.paper.contrast import Choice, Grid
from trendmf._trend.paper.two_stage import choose_in_two_stages, rounding_error

PAPER_RANK, _PAPER_TAU = 15, 55
_MOST_TAUS = 64


def widen_until_flat(
    grid: Grid,
    ranks: Sequence[int] | None,
    taus: Sequence[int | None] | None,
    heuristic: str,
    s: float,
    limit: int,
) -> Choice | None:
    """A grid left to None starts as the paper's, and doubles until its last third is noise."""
    top_rank, top_tau = PAPER_RANK, _PAPER_TAU
    if ranks is not None:
        top_tau = max(top_tau, 3 * max(ranks))
    while True:
        reach = min(top_tau, limit)
        candidates = _even_steps(reach, grid.kind.step) if taus is None else taus
        choice = choose_in_two_stages(
            grid, ranks or range(1, top_rank + 1), candidates, heuristic, s
        )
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


def with_mallows_cp(choices: list[Choice]) -> list[Choice]:
    """Give the choices of several kinds a risk: Mallows' Cp with the lowest noise variance."""
    d, n = choices[0].grid.projection.statistics.n_series, choices[0].grid.kind.n
    contrasts = np.array([choice.curve.contrasts[choice.rank] for choice in choices])
    counts = np.array([choice.rank * (d + choice.curve.size - choice.rank) for choice in choices])
    free = counts < d * n
    variance = min(contrasts[free] / (d * n - counts[free]), default=0.0)
    risks = contrasts + 2 * max(variance, rounding_error(choices[0].grid)) * counts
    return [replace(choice, risk=risk) for choice, risk in zip(choices, risks, strict=True)]


def _still_steep(grid: Grid, taus: Sequence[int | None], k: int) -> tuple[bool, bool]:
    """Whether ranks beyond k, and the last third of `taus`, fit much more than noise would."""
    inner, last = grid.curves[taus[2 * len(taus) // 3]], grid.curves[taus[-1]]
    d, rank = grid.projection.statistics.n_series, min(k, inner.max_rank)
    free = d * grid.kind.n - rank * (d + last.size - rank)
    variance = max(last.contrasts[rank] / max(free, 1), rounding_error(grid))
    fall = inner.contrasts[rank] - last.contrasts[rank]
    return (
        k < last.max_rank and last.squares[k] > 3 * variance * noise_edge(d, last.size),
        fall > 3 * variance * max(rank, 1) * (last.size - inner.size),
    )


def _even_steps(reach: int, step: int) -> list[int | None]:
    stride = step * -(-reach // (step * _MOST_TAUS))
    return list(range(1, reach + 1, stride))
