"""What a selection reports: its tables, and the warning at the edge of the grid."""

import numpy as np

from trendmf._core.caller import warn
from trendmf._core.types import Array
from trendmf._trend.automatic.common import Common
from trendmf._trend.automatic.rank import WIDE_GAP
from trendmf._trend.automatic.search import Search
from trendmf._trend.automatic.sizes import risks
from trendmf._trend.automatic.widening import PAPER_RANK
from trendmf._trend.curves.fit import CurveFit
from trendmf._trend.curves.selection import risk
from trendmf._trend.paper.contrast import Choice, Curve
from trendmf._trend.paper.two_stage import penalty
from trendmf.bases import Periodic


def shown_ranks(search: Search, choices: list[Choice]) -> Array:
    if search.ranks is not None:
        return np.array(search.ranks)
    top = max(curve.max_rank for curve in choices[0].grid.curves.values())
    return np.arange(1, min(top, max(PAPER_RANK, 2 * choices[0].rank)) + 1)


def contrast_table(choice: Choice, ranks: Array) -> tuple[Array, Array]:
    """The sizes of the chosen kind, and its contrasts as (ranks, sizes)."""
    curves = _sorted_curves(choice)
    table = np.full((len(ranks), len(curves)), np.nan)
    for column, (_, curve) in enumerate(curves):
        valid = ranks <= curve.max_rank
        table[valid, column] = curve.contrasts[ranks[valid]]
    return np.array([tau for tau, _ in curves]), table * choice.grid.projection.unit


def result_columns(search: Search, choices: list[Choice], ranks: Array) -> dict[str, Array]:
    """One row for each cell that was tried."""
    cells = [(choice.grid, *item) for choice in choices for item in _sorted_curves(choice)]
    ks = [ranks[ranks <= curve.max_rank] for _, _, curve in cells]
    projection, counts = choices[0].grid.projection, [len(k) for k in ks]
    curves = list(zip(ks, (curve for _, _, curve in cells), strict=True))

    def repeated(values: list[object], dtype: type) -> Array:
        return np.repeat(np.fromiter(values, dtype), counts)

    rank = np.concatenate(ks)
    columns = {
        "basis": repeated([grid.kind.name for grid, _, _ in cells], object),
        "period": repeated([grid.kind.period for grid, _, _ in cells], object),
        "tau": repeated([tau for _, tau, _ in cells], int),
        "n_components": rank,
        "contrast": projection.unit * np.concatenate([curve.contrasts[k] for k, curve in curves]),
        "penalty": penalty(
            projection.statistics.n_series,
            rank,
            repeated([c.size for _, c in curves], int),
            search.s,
        ),
    }
    if not search.is_papers:
        values = [risks(curve, projection.statistics.n_series)[k] for k, curve in curves]
        columns["risk"] = projection.unit * np.concatenate(values)
    return columns


def curve_results(fitted: CurveFit) -> tuple[dict[str, Array], Array, Array, Array]:
    """After a fit on uneven times: the columns, and the ranks, sizes and table of the chosen basis.

    The contrast is then the deviance, in standard units.
    """
    cells = {str(fit): fit for fit in fitted.tried[::-1]}.values()
    columns = {
        "basis": np.array([fit.functions.name for fit in cells], object),
        "period": np.full(len(cells), None),
        "tau": np.array([fit.functions.tau for fit in cells]),
        "n_components": np.array([fit.rank for fit in cells]),
        "contrast": np.array([fit.deviance for fit in cells]),
        "risk": np.array([risk(fit, fitted.n_readings) for fit in cells]),
    }
    columns["penalty"] = columns["risk"] - columns["contrast"]
    chosen = columns["basis"] == fitted.curves.fit.functions.name
    ranks, rows = np.unique(columns["n_components"][chosen], return_inverse=True)
    taus, places = np.unique(columns["tau"][chosen], return_inverse=True)
    table = np.full((len(ranks), len(taus)), np.nan)
    table[rows, places] = columns["contrast"][chosen]
    return columns, ranks, taus, table


def runner_up(search: Search, choices: list[Choice]) -> str:
    """The best of another kind, or else the closest other cell, and how far behind it is."""
    best, projection = choices[0], choices[0].grid.projection
    d, n = projection.statistics.n_series, best.grid.kind.n
    count = best.rank * (d + best.curve.size - best.rank)
    variance = best.curve.contrasts[best.rank] / max(d * n - count, 1) if search.is_papers else 1.0
    others = [
        (other.risk - best.risk, other)
        for other in choices[1:]
        if other.curve.size < n or best.curve.size < n
    ]
    if not others:

        def values(curve: Curve) -> Array:
            k = np.arange(len(curve.contrasts))
            return curve.contrasts + 2 * variance * k * (d + curve.size - k)

        own = values(best.curve)[best.rank]
        for tau, curve in best.grid.curves.items():
            ranks = curve.allowed(search.ranks)
            gaps = values(curve)[ranks] - own
            # The automatic rank does not come from the risk, so only sizes compete there.
            gaps[(gaps == 0) | ((ranks != best.rank) & (not search.is_papers))] = np.inf
            if len(gaps) and gaps[index := gaps.argmin()] < np.inf:
                others.append((gaps[index], Choice(best.grid, tau, int(ranks[index]))))
    if not others or not variance > 0:
        return "none"
    gap, other = min(others, key=lambda pair: pair[0])
    # Noise alone costs the choice about one variance for each of its parameters.
    share = gap / (variance * count)
    if abs(share) > 1:
        return f"{other} (estimated error far {'higher' if share > 0 else 'lower'})"
    return f"{other} (estimated error {share:+.0%})"


def describe_rank(common: Common) -> str:
    """How far the last common trend stands above the next candidate."""
    if common.clarity is None:
        return "no trend stands out from the noise and the series' own trends"
    verdict = "clear" if common.clarity > WIDE_GAP else "not sharp"
    size = "over 1,000" if common.clarity > 1000 else f"{common.clarity:.3g}"
    return f"{verdict}: the last trend is {size} times as strong as the next candidate"


def warn_at_edge(search: Search, choice: Choice) -> None:
    """Warn if the user's candidates stop at the choice, where they could have gone on."""
    kind, rank, tau = choice.grid.kind, choice.rank, choice.tau
    edges = []
    if search.ranks is not None and len(search.ranks) > 1:
        if rank == search.ranks[-1] and rank < choice.curve.max_rank:
            edges.append(f"n_components={rank} is the largest of ranks")
        elif rank == search.ranks[0] > 1:
            edges.append(f"n_components={rank} is the smallest of ranks")
    if search.ranks is None and rank < search.rank and len(search.kinds) == 1:
        edges.append(f"n_components={rank} must stay below the size of the basis")
    taus = [size for size in choice.grid.curves if size]
    if search.taus is not None and tau and len(taus) > 1 and kind.cls is not Periodic:
        if tau == max(taus) and tau + kind.step <= kind.n:
            edges.append(f"tau={tau} is the largest of taus")
        elif tau == min(taus) and tau - kind.step > rank:
            edges.append(f"tau={tau} is the smallest of taus")
    if edges:
        warn(
            f"The choice lies at the edge of the grid: {' and '.join(edges)}. A better model "
            "may lie beyond it. Widen the candidates, or set them to 'auto'."
        )


def _sorted_curves(choice: Choice) -> list[tuple[int, Curve]]:
    items = [(tau or curve.size, curve) for tau, curve in choice.grid.curves.items()]
    return sorted(items, key=lambda item: item[0])
