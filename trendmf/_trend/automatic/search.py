"""Which kinds to try, and which of them wins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from trendmf._core.progress import report
from trendmf._trend.automatic.periods import candidate_periods, may_help
from trendmf._trend.automatic.risk import lowest
from trendmf._trend.automatic.taus import choose_by_risk, largest_tau
from trendmf._trend.automatic.widening import widen_until_flat, with_mallows_cp
from trendmf._trend.paper.contrast import Choice, Grid
from trendmf._trend.paper.projection import Projection
from trendmf.bases import Basis, Identity, Periodic
from trendmf.bases._filters import is_white
from trendmf.bases._kinds import BasisKind

# In autocorrelated noise or joined to a smooth basis, a cycle is orthogonalised at a cubic cost.
_MAX_DENSE_PERIOD = 2048


class NoCandidateError(ValueError):
    """No rank that was asked for is possible on any basis that was asked for."""


@dataclass(frozen=True)
class Search:
    """A checked request for a selection. `ranks` and `taus` are None where automatic."""

    kinds: tuple[BasisKind, ...]
    add_cycles: bool
    ranks: Sequence[int] | None
    taus: Sequence[int | None] | None
    heuristic: str
    s: float
    shrinkage: bool
    n_jobs: int | None
    verbose: int
    growing: bool  # More series will come, so too few for the smallest rank is no error.
    rough_rank: int | None = None  # The largest rank on bases that hardly smooth.

    @property
    def whitened(self) -> bool:
        return self.heuristic == "auto"

    def widest_basis(self) -> Basis:
        """The smallest basis whose statistics serve every candidate."""
        kind = self.kinds[0]
        if kind.cls and self.taus:
            # Refuses a τ beyond the series, or only even ones for Fourier, before any reading.
            kind.make((self._taus(kind, []) or self.taus)[-1])
        taus = self._taus(kind, []) if self.taus or not kind.cls else None
        if len(self.kinds) == 1 and taus and (kind.nested or len(taus) == 1):
            return kind.make(taus[-1])
        return Identity(kind.n)

    def run(self, projection: Projection) -> list[Choice]:
        """The best cell of each kind, the winner first."""
        if self.growing and self.ranks and self.ranks[0] > projection.statistics.n_series:
            return replace(self, ranks=[projection.statistics.n_series]).run(projection)
        cyclic = self.taus is None and any(kind.cls is Periodic for kind in self.kinds)
        periods = candidate_periods(projection) if cyclic or self.add_cycles else []
        periods = [p for p in periods if p <= _MAX_DENSE_PERIOD or is_white(projection.taps)]
        choices = self._choose(projection, self.kinds, periods)
        if self.add_cycles and choices:
            choices += self._join_cycles(projection, choices[0], periods)
        if not choices:
            d, n = projection.statistics.n_series, self.kinds[0].n
            raise NoCandidateError(
                "No candidate is left: a rank must be below tau and at most the number of series "
                f"(n_samples={d}, n_features={n}). Give smaller ranks or larger taus."
            )
        return self._ranked(choices)

    def _join_cycles(
        self, projection: Projection, smooth: Choice, periods: list[int]
    ) -> list[Choice]:
        """Join each period to the basis of `smooth`, and the best one to the other bases."""
        n, first = smooth.grid.kind.n, smooth.grid.kind.basis
        size = smooth.curve.size
        periods = [
            p
            for p in periods
            if p <= _MAX_DENSE_PERIOD and may_help(projection, p, size, smooth.rank)
        ]
        trials = self._choose(projection, [BasisKind(n, first, period) for period in periods], [])
        best = self._ranked([smooth, *trials])[0].grid.kind.period
        if best is None:
            return trials
        others = [f for f in self.kinds if f.cls not in (None, Periodic) and f.basis != first]
        return trials + self._choose(projection, [BasisKind(n, f.basis, best) for f in others], [])

    def _ranked(self, choices: list[Choice]) -> list[Choice]:
        choices = choices if self.whitened else with_mallows_cp(choices)
        best = lowest(choices)
        return sorted(choices, key=lambda choice: (choice is not best, choice.risk))

    def _choose(
        self, projection: Projection, kinds: Sequence[BasisKind], periods: list[int]
    ) -> list[Choice]:
        choices = []
        for kind in kinds:
            taus = self._taus(kind, periods)
            if taus is not None and not taus:
                continue
            grid = Grid(projection, kind, max(self.ranks or [1]), self._rank_limit, self.n_jobs)
            limit = largest_tau(grid, alone=len(self.kinds) == 1) if taus is None else 0
            if self.whitened:
                choice = choose_by_risk(grid, self.ranks, taus, self.shrinkage, limit)
            else:
                choice = widen_until_flat(grid, self.ranks, taus, self.heuristic, self.s, limit)
            if choice:
                choices.append(choice)
                message = f"best of {len(grid.curves)} sizes: {choice}"
                report("RankTauSelector", message, verbose=self.verbose)
        return choices

    def _rank_limit(self, size: int) -> int:
        return self.rough_rank if self.rough_rank and 8 * size > self.kinds[0].n else size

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
        if self.whitened:
            # The rank must be below τ, so a short period comes with its double.
            multiples = [2 * period for period in periods if period <= 16]
        else:
            # The paper's rules need larger models to read a slope from.
            multiples = [count * period for period in periods[:1] for count in range(2, 13)]
        return sorted({*periods, *(size for size in multiples if 2 * size <= kind.n)})
