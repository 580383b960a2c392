"""The search over the size of one kind of basis."""

from collections.abc import Sequence

import numpy as np

from trendmf._core.types import Array
from trendmf._trend.automatic.risk import lowest, risks
from trendmf._trend.paper.contrast import Choice, Grid
from trendmf.bases import Cosine, Periodic

# Orthogonalising more functions than this takes seconds; the cosine basis needs none.
_DENSE_REACH = 2048
_RIVAL_REACH = 256
_FIRST_REACH = 128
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


def choose_by_risk(
    grid: Grid,
    ranks: Sequence[int] | None,
    taus: Sequence[int | None] | None,
    shrinkage: bool,
    limit: int,
) -> Choice | None:
    """The best cell. With `taus` None, try geometrically spaced sizes, then refine the best."""
    cells: dict[int | None, Choice] = {}

    def best_of(candidates: Sequence[int | None]) -> Choice | None:
        grid.evaluate(candidates)
        for tau in candidates:
            if tau not in cells and len(allowed := grid.curves[tau].allowed(ranks)):
                values = risks(grid.curves[tau], grid.projection, shrinkage)[allowed]
                cells[tau] = Choice(grid, tau, int(allowed[values.argmin()]), values.min())
        return lowest(list(cells.values())) if cells else None

    if taus is not None:
        best = best_of(taus)
    else:
        reach = _FIRST_REACH if grid.kind.period is None else _FIRST_REACH // 4
        reach = limit if grid.kind.nested and limit == grid.kind.n else reach
        while True:
            best = best_of(_geometric(min(reach, limit), grid.kind.step))
            if reach >= limit or (best and 2 * (best.tau or 0) <= reach):
                break
            reach *= 2
        while best and (between := _between(grid, best)):
            best = best_of(between)
    if best is None or grid.kind.cls in (None, Periodic):
        return best
    return _cautious(best, list(cells.values()))


def _cautious(best: Choice, cells: list[Choice]) -> Choice:
    def close(cell: Choice) -> bool:
        extra = best.rank * (best.curve.size - cell.curve.size)
        return extra > 0 and cell.risk <= best.risk + _CAUTION * np.sqrt(2 * extra)

    return min(filter(close, cells), key=lambda cell: cell.curve.size, default=best)


def _geometric(reach: int, step: int) -> list[int | None]:
    sizes = np.r_[1:8, 8 * 2 ** np.arange(0, np.log2(max(reach, 8) / 8), 0.5), reach]
    return _valid(sizes[sizes <= reach], step)


def _between(grid: Grid, best: Choice) -> list[int | None]:
    """Untried sizes on either side of the best, down to 2% of a large one."""
    assert best.tau is not None
    tried = sorted(tau for tau in grid.curves if tau)
    position = tried.index(best.tau)
    low, high = tried[max(position - 1, 0)], tried[min(position + 1, len(tried) - 1)]
    if best.tau > 64 and high - low <= 0.04 * best.tau:
        return []
    count = 9 if best.tau <= 64 and grid.kind.nested else 3
    sizes = np.r_[np.linspace(low, best.tau, count), np.linspace(best.tau, high, count)]
    return [tau for tau in _valid(sizes, grid.kind.step) if tau not in grid.curves]


def _valid(sizes: Array, step: int) -> list[int | None]:
    return np.unique(1 + (np.round(sizes).astype(int) - 1) // step * step).tolist()
