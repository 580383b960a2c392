"""Which families to try, and which of them wins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from trendmf._trend.cycles import candidate_periods, may_help
from trendmf._trend.family import Family
from trendmf._trend.grid import Choice, Grid
from trendmf._trend.risk import choose_by_risk, lowest
from trendmf._trend.stream import View
from trendmf._trend.two_stage import choose_in_two_stages, on_one_footing
from trendmf.bases import Basis, Identity, Periodic
from trendmf.bases._filters import is_white

# In coloured noise or joined to a smooth basis, a cycle is orthogonalised at a cubic cost.
_MAX_DENSE_PERIOD = 2048


@dataclass(frozen=True)
class Search:
    """A checked request for a selection. `ranks` and `taus` are None where automatic."""

    families: tuple[Family, ...]
    add_cycles: bool
    ranks: Sequence[int] | None
    taus: Sequence[int | None] | None
    heuristic: str
    s: float
    shrinkage: bool
    n_jobs: int | None
    verbose: int
    growing: bool  # More series will come, so too few for the smallest rank is no error.
    rough_rank: int | None = None

    @property
    def whitened(self) -> bool:
        return self.heuristic == "auto"

    def widest_basis(self) -> Basis:
        """The smallest basis whose statistics serve every candidate."""
        family = self.families[0]
        if family.kind and self.taus:
            # Refuses a τ beyond the series, or only even ones for Fourier, before any reading.
            family.make((self._taus(family, []) or self.taus)[-1])
        taus = self._taus(family, []) if self.taus or not family.kind else None
        if len(self.families) == 1 and taus and (family.nested or len(taus) == 1):
            return family.make(taus[-1])
        return Identity(family.n)

    def run(self, view: View) -> list[Choice]:
        """The best cell of each family, the winner first."""
        if self.growing and self.ranks and self.ranks[0] > view.statistics.n_series:
            return replace(self, ranks=[view.statistics.n_series]).run(view)
        cyclic = self.taus is None and any(family.kind is Periodic for family in self.families)
        periods = candidate_periods(view) if cyclic or self.add_cycles else []
        periods = [p for p in periods if p <= _MAX_DENSE_PERIOD or is_white(view.taps)]
        choices = self._choose(view, self.families, periods)
        if self.add_cycles and choices:
            choices += self._join_cycles(view, choices[0], periods)
        if not choices:
            d, n = view.statistics.n_series, self.families[0].n
            raise ValueError(
                "No candidate is left: a rank must be below tau and at most the number of series "
                f"(n_samples={d}, n_features={n}). Give smaller ranks or larger taus."
            )
        return self._ranked(choices)

    def _join_cycles(self, view: View, smooth: Choice, periods: list[int]) -> list[Choice]:
        """Join each period to the basis of `smooth`, and the best one to the other bases."""
        n, first = smooth.grid.family.n, smooth.grid.family.basis
        size = smooth.curve.size
        periods = [
            p for p in periods if p <= _MAX_DENSE_PERIOD and may_help(view, p, size, smooth.rank)
        ]
        trials = self._choose(view, [Family(n, first, period) for period in periods], [])
        best = self._ranked([smooth, *trials])[0].grid.family.period
        if best is None:
            return trials
        others = [f for f in self.families if f.kind not in (None, Periodic) and f.basis != first]
        return trials + self._choose(view, [Family(n, f.basis, best) for f in others], [])

    def _ranked(self, choices: list[Choice]) -> list[Choice]:
        choices = choices if self.whitened else on_one_footing(choices)
        best = lowest(choices)
        return sorted(choices, key=lambda choice: (choice is not best, choice.risk))

    def _choose(self, view: View, families: Sequence[Family], periods: list[int]) -> list[Choice]:
        choices = []
        for family in families:
            taus = self._taus(family, periods)
            if taus is not None and not taus:
                continue
            grid = Grid(
                view,
                family,
                n_jobs=self.n_jobs,
                top_rank=max(self.ranks or [1]),
                rough_rank=self.rough_rank,
                alone=len(self.families) == 1,
            )
            if self.whitened:
                choice = choose_by_risk(grid, self.ranks, taus, self.shrinkage)
            else:
                choice = choose_in_two_stages(grid, self.ranks, taus, self.heuristic, self.s)
            if choice:
                choices.append(choice)
                if self.verbose:
                    print(
                        f"[RankTauSelector] best of {len(grid.curves)} sizes: {choice}", flush=True
                    )
        return choices

    def _taus(self, family: Family, periods: list[int]) -> Sequence[int | None] | None:
        if family.kind is None:
            return [None]
        if self.taus is not None:
            return [tau for tau in self.taus if tau is None or (tau - 1) % family.step == 0]
        if family.kind is not Periodic:
            return None
        if len(self.families) == 1:
            # The user asked for cycles, so there must be an answer even if none stands out.
            periods = [*periods, min(2, family.n)]
        if self.whitened:
            # The rank must be below τ, so a short period comes with its double.
            multiples = [2 * period for period in periods if period <= 16]
        else:
            # The paper's rules need larger models to read a slope from.
            multiples = [count * period for period in periods[:1] for count in range(2, 13)]
        return sorted({*periods, *(size for size in multiples if 2 * size <= family.n)})
