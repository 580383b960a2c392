"""Step 3: the contrast of every (k, τ), without fitting any of them.

The contrast is the residual sum of squares: what lies outside the span, plus the squared
singular values beyond the first k.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from joblib import cpu_count, effective_n_jobs

from trendmf._core.threads import limit_blas_threads, map_in_threads
from trendmf._core.types import Array
from trendmf._trend.paper.projection import Projection
from trendmf._trend.paper.singular_values import squared_singular_values
from trendmf.bases._kinds import BasisKind


@dataclass(frozen=True)
class Curve:
    """One basis. `contrasts[k]` is the contrast at rank k, from 0."""

    size: int
    squares: Array
    contrasts: Array
    max_rank: int

    def allowed(self, ranks: Sequence[int] | None) -> Array:
        """Those of `ranks` that are candidates on this basis; None stands for all."""
        if ranks is None:
            return np.arange(1, self.max_rank + 1)
        return np.array([k for k in ranks if k <= self.max_rank], dtype=int)


@dataclass(eq=False)
class Grid:
    """The curves of one kind of basis, computed on demand."""

    projection: Projection
    kind: BasisKind
    n_jobs: int | None = None
    curves: dict[int | None, Curve] = field(default_factory=dict, init=False)
    _widest: tuple[int, Projection] | None = field(default=None, init=False)

    def evaluate(self, taus: Iterable[int | None]) -> None:
        missing = [tau for tau in dict.fromkeys(taus) if tau not in self.curves]
        if not missing:
            return
        self._project(max(tau or 0 for tau in missing))
        workers = min(effective_n_jobs(self.n_jobs), len(missing))
        if workers == 1:
            curves = self._curves(missing)
        else:
            with limit_blas_threads(cpu_count() // workers):
                parts = [missing[start::workers] for start in range(workers)]
                shares = list(map_in_threads(self._curves, parts, self.n_jobs))
            curves = [shares[i % workers][i // workers] for i in range(len(missing))]
        self.curves.update(zip(missing, curves, strict=True))

    def _project(self, tau: int) -> None:
        """For nested bases, one projection serves every smaller τ."""
        if tau and self.kind.nested and (self._widest is None or self._widest[0] < tau):
            given = self.projection
            self._widest = tau, given.on(self.kind.make(tau)) if given.whole else given

    def _curves(self, taus: list[int | None]) -> list[Curve]:
        return [self._curve(tau) for tau in taus]

    def _curve(self, tau: int | None) -> Curve:
        if self._widest and tau:
            widest = self._widest[1]
            size = widest.span.size_of_first(tau + self.kind.n_seasonal)
            statistics = widest.statistics.first(size)
        elif self.projection.whole:
            statistics = self.projection.on(self.kind.make(tau)).statistics
        else:
            statistics = self.projection.statistics
        size = statistics.pieces[0].shape[1]
        return self._tabulate(size, squared_singular_values(statistics.rows), statistics.outside)

    def _tabulate(self, size: int, squares: Array, outside: float) -> Curve:
        # Summing from the small end leaves nothing to cancel.
        tails = np.concatenate([np.cumsum(squares[::-1])[::-1], [0.0]])
        # As in the paper τ must exceed k, unless the basis is complete.
        max_rank = min(len(squares), size if size == self.kind.n else size - 1)
        return Curve(size, squares, outside + tails, max_rank)


@dataclass(frozen=True)
class Choice:
    """The chosen cell of a grid. Between grids, a lower `risk` is better."""

    grid: Grid
    tau: int | None
    rank: int
    risk: float = np.nan

    @property
    def curve(self) -> Curve:
        return self.grid.curves[self.tau]

    def __str__(self) -> str:
        size = "" if self.tau is None else f", tau={self.tau}"
        return f"basis {self.grid.kind}{size}, n_components={self.rank}"
