"""Step 4: which kinds of basis to try, and which of them wins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trendmf._core.progress import report
from trendmf._trend.automatic.cycles import leading_periods
from trendmf._trend.automatic.sizes import (
    MAX_DENSE_PERIOD,
    PooledGrid,
    choose_size,
    lowest,
    useful_harmonics,
)
from trendmf._trend.automatic.widening import widen_until_flat, with_mallows_cp
from trendmf._trend.paper.contrast import Choice, Grid
from trendmf._trend.paper.projection import Projection
from trendmf.bases import Basis, Cosine, Identity, Periodic
from trendmf.bases._filters import is_white
from trendmf.bases._kinds import BasisKind

# Orthogonalising more functions than this takes seconds; the cosine basis needs none.
_DENSE_REACH, _RIVAL_REACH = 2048, 256


class NoCandidateError(ValueError):
    """No rank that was asked for is possible on any basis that was asked for."""


@dataclass(frozen=True)
class Search:
    """A checked request for a selection. `periods`, `ranks` and `taus` are None where automatic."""

    kinds: tuple[BasisKind, ...]
    periods: Sequence[float] | None
    add_cycles: bool  # Whether to join the periods to the smooth bases.
    ranks: Sequence[int] | None
    taus: Sequence[int | None] | None
    heuristic: str
    s: float
    n_jobs: int | None
    verbose: int
    rank: int = 0  # With `heuristic="auto"`, the rank that the analysis of the series found.

    @property
    def is_papers(self) -> bool:
        return self.heuristic != "auto"

    def widest_basis(self) -> Basis:
        """The smallest basis whose statistics serve every candidate."""
        kind = self.kinds[0]
        if kind.cls and self.taus:
            # Refuses a τ beyond the series, or only even ones for Fourier, before any reading.
            kind.make((self._taus(kind, []) or self.taus)[-1])
        taus = self._taus(kind, []) if self.taus or not kind.cls else None
        alone = len(self.kinds) == 1 and not self.add_cycles
        if alone and taus and (kind.nested or len(taus) == 1):
            return kind.make(taus[-1])
        return Identity(kind.n)

    def run(self, projection: Projection) -> list[Choice]:
        """The best cell of each kind, the winner first."""
        cyclic = self.taus is None and any(kind.cls is Periodic for kind in self.kinds)
        periods = self.periods or []
        if self.periods is None and (cyclic or self.add_cycles):
            periods = leading_periods(projection.statistics.rows)
        longest = np.inf if is_white(projection.taps) else MAX_DENSE_PERIOD
        whole = [int(period) for period in periods if period % 1 == 0 and period <= longest]
        choices = self._choose(projection, self.kinds, whole)
        if self.add_cycles and periods:
            choices += self._join_cycles(projection, choices, periods)
        if not choices:
            d, n = projection.statistics.n_series, self.kinds[0].n
            raise NoCandidateError(
                "No candidate is left: a rank must be below tau and at most the number of series "
                f"(n_samples={d}, n_features={n}). Give smaller ranks or larger taus."
            )
        return self._ranked(choices)

    def _join_cycles(
        self, projection: Projection, choices: list[Choice], periods: Sequence[float]
    ) -> list[Choice]:
        """Join the cycles to the first smooth basis, and to the others too if that wins."""
        smooth = [choice for choice in choices if choice.grid.kind.cls not in (None, Periodic)]
        if not smooth:
            return []
        cycles: dict[float, int | None] = {p: None for p in periods if p <= MAX_DENSE_PERIOD}
        if not self.is_papers:
            cycles = useful_harmonics(projection, self.rank, periods)
        if not cycles:
            return []
        period, n_harmonics = tuple(cycles), tuple(cycles.values())
        kinds = [
            replace(choice.grid.kind, period=_plain(period), n_harmonics=_plain(n_harmonics))
            for choice in smooth
        ]
        first = self._choose(projection, kinds[:1], [], smooth[:1])
        if first and self._ranked([smooth[0], *first])[0].grid is first[0].grid:
            return first + self._choose(projection, kinds[1:], [], first)
        return first

    def _ranked(self, choices: list[Choice]) -> list[Choice]:
        choices = with_mallows_cp(choices) if self.is_papers else choices
        best = lowest(choices)
        return sorted(choices, key=lambda choice: (choice is not best, choice.risk))

    def _choose(
        self,
        projection: Projection,
        kinds: Sequence[BasisKind],
        periods: list[int],
        rivals: Sequence[Choice] = (),
    ) -> list[Choice]:
        choices: list[Choice] = []
        for kind in kinds:
            taus = self._taus(kind, periods)
            if taus is not None and not taus:
                continue
            grid = (Grid if self.is_papers else PooledGrid)(projection, kind, self.n_jobs)
            limit = _largest_tau(grid, alone=len(self.kinds) == 1) if taus is None else 0
            if self.is_papers:
                choice = widen_until_flat(grid, self.ranks, taus, self.heuristic, self.s, limit)
            else:
                # A basis that needs far more functions than another smooth one cannot win.
                sizes = [c.tau for c in (*rivals, *choices) if c.tau and c.grid.kind.nested]
                limit = min([limit, *(3 * (size + self.rank) // 2 for size in sizes)])
                choice = choose_size(grid, self.rank, self.ranks, taus, limit)
            if choice:
                choices.append(choice)
                message = f"best of {len(grid.curves)} sizes: {choice}"
                report("RankTauSelector", message, verbose=self.verbose)
        return choices

    def _taus(self, kind: BasisKind, periods: list[int]) -> Sequence[int | None] | None:
        if kind.cls is None:
            return [None]
        if self.taus is not None:
            return [tau for tau in self.taus if tau is None or (tau - 1) % kind.step == 0]
        if kind.cls is not Periodic:
            return None
        if len(self.kinds) == 1:
            # The user asked for cycles, so there must be an answer even if none stands out.
            periods = [*periods, min(2, kind.n)]
        if self.is_papers:
            # The paper's rules need larger models to read a slope from.
            multiples = [count * period for period in periods[:1] for count in range(2, 13)]
        else:
            # The rank must be below τ, so a short period comes with its double.
            multiples = [2 * period for period in periods if period <= 16]
        return sorted({*periods, *(size for size in multiples if 2 * size <= kind.n)})


def _largest_tau(grid: Grid, alone: bool) -> int:
    """Unless a kind of basis is the only one, it leaves the large sizes to the cosines."""
    kind = grid.kind
    if kind.make(1)._orthogonal(grid.projection.taps):
        return kind.n
    # Near τ = n, what such a basis adds is hard to tell from what it already has.
    half = (kind.n - kind.n_seasonal) // 2
    reach = _DENSE_REACH if alone else _RIVAL_REACH * (2 if kind.cls is Cosine else 1)
    return max(min(kind.n, 4), min(reach, half))


def _plain(values: tuple[Any, ...]) -> Any:
    """An argument of `TrendFactorizer`, as a user would write it."""
    return values if len(values) > 1 and any(values) else values[0]
