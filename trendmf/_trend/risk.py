"""Selection by an estimate of the error, which depends on no other cell of the grid."""

from collections.abc import Sequence

import numpy as np

from trendmf._core.types import Array
from trendmf._trend.grid import Choice, Curve, Grid
from trendmf._trend.shrinkage import kept_share, lost_squares
from trendmf._trend.stream import View
from trendmf.bases import Periodic

_FIRST_REACH = 128
# A larger τ must win by this many standard deviations of the difference in risk.
_CAUTION = 1.2


def risks(curve: Curve, view: View, shrinkage: bool) -> Array:
    """For each rank from 0, the squared error of the trend plus a constant, in noise variances."""
    assert view.noise is not None
    d = view.statistics.n_noisy
    shape = d, curve.size, view.noise.edge(d, curve.size)
    costs = lost_squares(curve.squares, *shape)
    if not shrinkage:
        costs = 2 * costs / (1 + kept_share(curve.squares, *shape))
    result = curve.contrasts + np.concatenate([[0.0], np.cumsum(costs)])
    if shrinkage:
        # Components that are shrunk to nothing change nothing: not even by rounding.
        detected = np.count_nonzero(costs < curve.squares)
        result[detected:] = result[detected]
    return result


def choose_by_risk(
    grid: Grid,
    ranks: Sequence[int] | None,
    taus: Sequence[int | None] | None,
    shrinkage: bool,
) -> Choice | None:
    """The best cell. With `taus` None, climb a ladder of sizes, then look between its rungs."""
    cells: dict[int | None, Choice] = {}

    def best_of(candidates: Sequence[int | None]) -> Choice | None:
        grid.evaluate(candidates)
        for tau in candidates:
            if tau not in cells and len(allowed := grid.curves[tau].allowed(ranks)):
                values = risks(grid.curves[tau], grid.view, shrinkage)[allowed]
                cells[tau] = Choice(grid, tau, int(allowed[values.argmin()]), values.min())
        return lowest(list(cells.values())) if cells else None

    if taus is not None:
        best = best_of(taus)
    else:
        limit = grid.limit
        reach = _FIRST_REACH if grid.family.period is None else _FIRST_REACH // 4
        reach = limit if grid.family.nested and limit == grid.family.n else reach
        while True:
            best = best_of(_ladder(min(reach, limit), grid.family.step))
            if reach >= limit or (best and 2 * (best.tau or 0) <= reach):
                break
            reach *= 2
        while best and (between := _between(grid, best)):
            best = best_of(between)
    if best is None or grid.family.kind in (None, Periodic):
        return best
    return _cautious(best, list(cells.values()))


def lowest(choices: list[Choice]) -> Choice:
    """The lowest risk; of those equal up to rounding, the first of the smallest basis."""
    bound = min(choice.risk for choice in choices)
    tied = [choice for choice in choices if choice.risk <= bound + 1e-10 * abs(bound)]
    return min(tied, key=lambda choice: (choice.curve.size, choice.tau is not None))


def _cautious(best: Choice, cells: list[Choice]) -> Choice:
    def close(cell: Choice) -> bool:
        extra = best.rank * (best.curve.size - cell.curve.size)
        return extra > 0 and cell.risk <= best.risk + _CAUTION * np.sqrt(2 * extra)

    return min(filter(close, cells), key=lambda cell: cell.curve.size, default=best)


def _ladder(reach: int, step: int) -> list[int | None]:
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
    count = 9 if best.tau <= 64 and grid.family.nested else 3
    sizes = np.r_[np.linspace(low, best.tau, count), np.linspace(best.tau, high, count)]
    return [tau for tau in _valid(sizes, grid.family.step) if tau not in grid.curves]


def _valid(sizes: Array, step: int) -> list[int | None]:
    return np.unique(1 + (np.round(sizes).astype(int) - 1) // step * step).tolist()
