"""The size of the basis, by Mallows' Cp on the pooled trends.

With the loadings fixed, each trend is one time course with noise of variance 1, so its fit on a
basis is a plain regression. The risk of k trends on `size` functions is then::

    contrast + 2 k (n_series + size - k)

References
----------
Mallows (1973), Some comments on Cp.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from trendmf._core.progress import report
from trendmf._core.types import Array
from trendmf._trend.automatic.cycles import MAX_HARMONICS
from trendmf._trend.paper.contrast import Choice, Curve, Grid
from trendmf._trend.paper.projection import Projection
from trendmf._trend.paper.span import Span
from trendmf._trend.paper.statistics import squared_norm
from trendmf.bases import Cosine, Harmonic, Periodic

# A cycle that is joined to a smooth basis is orthogonalised, at a cubic cost.
MAX_DENSE_PERIOD = 2048
# Sizes are tried in steps of this ratio, and then in this many steps around the best.
_RATIO, _FINE_STEPS = 1.25, 16
# A larger τ must win by this many standard deviations of the difference in risk.
_CAUTION = 1.2


@dataclass(eq=False)
class PooledGrid(Grid):
    """The rows of the projection are pooled trends, and each lowers the contrast by its own fit."""

    _cumulative: tuple[int, Span, Array] | None = field(default=None, init=False)

    def _project(self, tau: int) -> None:
        if tau and self.kind.nested and (self._cumulative is None or self._cumulative[0] < tau):
            span, coordinates = self._fit(tau)
            self._cumulative = tau, span, np.cumsum(coordinates**2, axis=1)

    def _curve(self, tau: int | None) -> Curve:
        if self._cumulative and tau:
            _, span, cumulative = self._cumulative
            size = span.size_of_first(tau + self.kind.n_seasonal)
            squares = cumulative[:, size - 1]
        else:
            span, coordinates = self._fit(tau)
            size, squares = span.size, np.sum(coordinates**2, axis=1)
        outside = self.projection.statistics.outside - squares.sum()
        return self._tabulate(size, squares, max(outside, 0.0))

    def _fit(self, tau: int | None) -> tuple[Span, Array]:
        span = Span(self.kind.make(tau), self.projection.taps)
        return span, span.coordinates(self.projection.statistics.rows)


def risks(curve: Curve, n_series: int) -> Array:
    """For each rank from 0, in variances of the noise."""
    ranks = np.arange(len(curve.contrasts))
    return curve.contrasts + 2 * ranks * (n_series + curve.size - ranks)


def choose_size(
    grid: Grid,
    rank: int,
    ranks: Sequence[int] | None,
    taus: Sequence[int | None] | None,
    limit: int,
) -> Choice | None:
    """Among `taus`, or else up to `limit`. Each size takes the allowed rank nearest to `rank`."""
    d, step = grid.projection.statistics.n_series, grid.kind.step

    def cells(sizes: Sequence[int | None]) -> list[Choice]:
        grid.evaluate(sizes)
        found = []
        for tau, curve in grid.curves.items():
            if len(allowed := curve.allowed(ranks)):
                k = int(allowed[np.abs(allowed - rank).argmin()])
                found.append(Choice(grid, tau, k, curve.contrasts[k] + 2 * k * curve.size))
        report("RankTauSelector", f"basis {grid.kind}: {len(grid.curves)} sizes tried")
        nearest = min((abs(cell.rank - rank) for cell in found), default=0)
        return [cell for cell in found if abs(cell.rank - rank) == nearest]

    def valid(sizes: Array) -> list[int]:
        return sorted({int(size - (size - 1) % step) for size in np.clip(sizes.round(), 1, limit)})

    if taus is None:
        # Sizes of a nested basis cost next to nothing. Others are tried only until the risk
        # has risen by more than all the remaining functions cost.
        ladder = valid(limit / _RATIO ** np.arange(np.log(limit + 1) / np.log(_RATIO)))
        for batch in [ladder] if grid.kind.nested else [[tau] for tau in ladder[::-1]]:
            coarse = cells(batch)
            if coarse and coarse[-1].risk > lowest(coarse).risk + 2 * rank * coarse[-1].curve.size:
                break
        centre = (lowest(coarse).tau or 1) if coarse else 1
        count = _FINE_STEPS if grid.kind.nested else _FINE_STEPS // 3
        taus = valid(np.linspace(centre / _RATIO, centre * _RATIO, count + 2)[1:-1])
    if not (tried := cells(taus)):
        return None
    best = lowest(tried)
    if grid.kind.cls not in (None, Periodic):
        extra = np.array([best.rank * (best.curve.size - cell.curve.size) for cell in tried])
        margins = best.risk + _CAUTION * np.sqrt(2 * np.maximum(extra, 0))
        close = [cell for cell, margin in zip(tried, margins, strict=True) if cell.risk <= margin]
        best = min(close, key=lambda cell: cell.curve.size, default=best)
    return Choice(grid, best.tau, best.rank, best.risk + 2 * rank * (d - rank))


def lowest(choices: list[Choice]) -> Choice:
    """The lowest risk; of those equal up to rounding, the first of the smallest basis."""
    bound = min(choice.risk for choice in choices)
    tied = [choice for choice in choices if choice.risk <= bound + 1e-10 * abs(bound)]
    return min(tied, key=lambda choice: (choice.curve.size, choice.tau is not None))


def useful_harmonics(
    projection: Projection, rank: int, periods: Sequence[float]
) -> dict[float, int | None]:
    """For the `periods` that lower the risk, the best number of harmonics; None is all.

    The cycles are added one by one, the shortest first, to what the slowest cosines leave.
    """
    rest, n = projection.statistics.rows[:rank], projection.span.basis.n_timestamps
    # The cosine of index 2 n / p has period p, and the drift must stay well below that.
    drift = Span(Cosine(n, int(n / max(periods)) + 1), projection.taps)
    rest = rest - drift.series(drift.coordinates(rest))
    chosen: dict[float, int | None] = {}
    for period in sorted(periods):
        most = min(MAX_HARMONICS, int(period // 2))
        span = Span(Harmonic(n, period, most), projection.taps)
        Z = span.coordinates(rest)
        options: dict[int | None, tuple[Span, Array]] = {
            count: (span, Z[:, : span.size_of_first(2 * count + 1)]) for count in range(most + 1)
        }
        if period % 1 == 0 and 2 * most + 1 < period <= MAX_DENSE_PERIOD:
            span = Span(Periodic(n, int(period)), projection.taps)
            options[None] = span, span.coordinates(rest)
        gains = {count: squared_norm(Z) - 2 * Z.size for count, (_, Z) in options.items()}
        if (best := max(gains, key=gains.__getitem__)) != 0:
            span, Z = options[best]
            rest = rest - span.series(np.pad(Z, [(0, 0), (0, span.size - Z.shape[1])]))
            chosen[period] = None if best == period // 2 else best
    # A cycle with all its harmonics covers every period that divides its own.
    complete = [period for period, count in chosen.items() if count is None]
    return {p: h for p, h in chosen.items() if not any(q > p and q % p == 0 for q in complete)}
