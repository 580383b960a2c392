"""The search over the size of one kind of basis, by branch and bound.

A smaller basis fits no more of the trend, and saves at most the noise that its missing functions
would have fitted. That bounds the risk between two sizes, so most sizes need not be tried.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from operator import attrgetter

import numpy as np

from trendmf._core.progress import report
from trendmf._trend.automatic.risk import lowest, risks
from trendmf._trend.paper.contrast import Choice, Grid
from trendmf.bases import Cosine, Periodic

# Orthogonalising more functions than this takes seconds; the cosine basis needs none.
_DENSE_REACH = 2048
_RIVAL_REACH = 256
# Past this size, the search stops within this share of the least error.
_EXACT_REACH, _TOLERANCE = 64, 0.03
# A larger τ must win by this many standard deviations of the difference in risk.
_CAUTION = 1.2


def largest_tau(grid: Grid, alone: bool) -> int:
    """Unless a kind of basis is the only one, it leaves the large sizes to the cosines."""
    kind = grid.kind
    if kind.make(1)._orthogonal(grid.projection.taps):
        return kind.n
    # Near τ = n, what such a basis adds is hard to tell from what it already has.
    half = (kind.n - kind.n_seasonal) // 2
    reach = _DENSE_REACH if alone else _RIVAL_REACH * (2 if kind.cls is Cosine else 1)
    return max(min(kind.n, 4), min(reach, half))


@dataclass
class TauSearch:
    """The best rank of each size that was tried. `to_beat` is the risk of another kind."""

    grid: Grid
    ranks: Sequence[int] | None
    shrinkage: bool
    to_beat: float = np.inf
    cells: dict[int | None, Choice] = field(default_factory=dict)

    def among(self, taus: Iterable[int | None]) -> Choice | None:
        """The best cell with one of the given sizes, if any allows a rank."""
        self._try(taus)
        return self._choice()

    def up_to(self, limit: int) -> Choice | None:
        """The best cell with any size up to `limit`."""
        kind = self.grid.kind
        # One transform serves all the cosines. Other bases grow only while they may win.
        top = limit if kind.cls is Cosine and kind.period is None else min(limit, _EXACT_REACH)
        while top < limit and self._may_win_beyond(top, limit):
            top = min(2 * top, limit)
        while top > 1 and self._risk(top) < np.inf and self._may_improve(0, self._valid(top)):
            top //= 2
        self._risk(top)
        while middles := self._middles():
            self._try(middles)
        return self._choice()

    def _valid(self, tau: int) -> int:
        return max(tau - (tau - 1) % self.grid.kind.step, 1)

    def _risk(self, tau: int) -> float:
        self._try([tau := self._valid(tau)])
        return self.cells[tau].risk if tau in self.cells else np.inf

    def _try(self, taus: Iterable[int | None]) -> None:
        grid, new = self.grid, [tau for tau in taus if tau not in self.cells]
        grid.evaluate(new)
        for tau in new:
            if len(allowed := grid.curves[tau].allowed(self.ranks)):
                values = risks(grid.curves[tau], grid.projection, self.shrinkage)[allowed]
                self.cells[tau] = Choice(grid, tau, int(allowed[values.argmin()]), values.min())
        report("RankTauSelector", f"basis {grid.kind}: {len(grid.curves)} sizes tried")

    def _middles(self) -> list[int]:
        """A size within each interval between tried ones that may hold a better cell."""
        step = self.grid.kind.step
        return [
            max(self._valid((low + high) // 2), low + step)
            for low, high in pairwise(sorted(tau for tau in self.grid.curves if tau))
            if high - low > step and high in self.cells and self._may_improve(low, high)
        ]

    def _may_win_beyond(self, tau: int, limit: int) -> bool:
        """Whether the risk would get low enough, if it kept falling as fast as it did up to τ."""
        risk, before = self._risk(tau), self._risk(tau // 2)
        if before == np.inf:
            return True
        return risk - (before - risk) * (limit - tau) / (tau / 2) <= min(risk, self.to_beat)

    def _may_improve(self, low: int, high: int) -> bool:
        best, cell = min(self.cells.values(), key=attrgetter("risk")), self.cells[high]
        # Each function that is dropped saves one variance for each component, give or take.
        saved = max(cell.rank, best.rank) * (high - low)
        bound = cell.risk - saved - 2 * np.sqrt(2 * saved)
        error = best.rank * (self.grid.projection.statistics.n_noisy + best.curve.size)
        if low >= _EXACT_REACH:
            return bool(bound <= min(best.risk, self.to_beat) - _TOLERANCE * error)
        if low and not self.grid.kind.nested:
            bound = cell.risk - saved  # Each size has other functions, so no bound is strict.
        # Small sizes are cheap, so a kind that is not far behind gets a fair runner-up too.
        return bool(bound <= min(best.risk, self.to_beat + error / 2))

    def _choice(self) -> Choice | None:
        if not self.cells:
            return None
        cells = list(self.cells.values())
        best = lowest(cells)
        if self.grid.kind.cls in (None, Periodic):
            return best

        def close(cell: Choice) -> bool:
            extra = best.rank * (best.curve.size - cell.curve.size)
            return extra > 0 and cell.risk <= best.risk + _CAUTION * np.sqrt(2 * extra)

        return min(filter(close, cells), key=lambda cell: cell.curve.size, default=best)
