"""The fit of a given model, and the choice of the basis, its size and the rank."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from trendmf._core.progress import report
from trendmf._trend.curves.em import (
    NO_OWN_TREND,
    CurveParameters,
    fit_own_trend,
    fit_trends,
    with_another_trend,
    with_size,
)
from trendmf._trend.curves.functions import Functions
from trendmf._trend.curves.readings import Readings

_TAUS, _MOST_TRENDS = (2, 4, 6, 9, 13, 19, 28, 41), 10
# A candidate is fitted until its deviance changes by less than this.
STEPS, TOLERANCE = 40, 0.2


def fit_given(
    readings: Readings, name: str, tau: int, rank: int, max_iter: int, tol: float
) -> CurveParameters:
    """With no own trend and no penalty. The trends are added one at a time."""
    fit = _without_trends(readings, name, tau, NO_OWN_TREND)
    for _ in range(rank):
        fit = fit_trends(readings, with_another_trend(readings, fit), False, STEPS, TOLERANCE)
    return fit_trends(readings, fit, False, max_iter, tol * len(readings.times))


def risk(fit: CurveParameters, n_readings: int) -> float:
    """Hannan and Quinn's criterion. AIC would let a few short series be fitted exactly."""
    dof = fit.dof + fit.rank  # Each trend also has a mean loading.
    return fit.deviance + 2 * max(np.log(np.log(n_readings + 2)), 1) * dof


def select(
    readings: Readings,
    names: Sequence[str],
    taus: Sequence[int] | None,
    ranks: Sequence[int] | None,
) -> list[CurveParameters]:
    """All the models that were tried, the best first.

    The rank and the size grow in turn while the risk falls. The other bases then try the best cell.
    """
    sizes = list(taus or [tau for tau in _TAUS if tau <= max(len(np.unique(readings.times)), 2)])
    most = min(
        max(ranks) if ranks else _MOST_TRENDS,
        readings.n_series,
        sizes[-1],
        len(np.unique(readings.times)),
    )
    tried: list[CurveParameters] = []
    score = partial(risk, n_readings=len(readings.times))

    def improved(start: CurveParameters) -> CurveParameters:
        tried.append(fit_trends(readings, start, True, STEPS, TOLERANCE))
        report("RankTauSelector", f"uneven times: {len(tried)} models tried")
        return tried[-1]

    def resized(fit: CurveParameters, name: str, tau: int) -> CurveParameters:
        tau -= name == "fourier" and tau % 2 == 0
        return with_size(fit, replace(fit.functions, name=name, tau=tau))

    size = min(2, len(sizes) - 1) if taus is None else 0
    # The own trend may be slow, or follow a cycle of a few readings: two separate optima.
    reaches = sorted({0.3, min(0.3, 3 * readings.n_series / len(readings.times))})
    starts = [_without_trends(readings, names[0], sizes[size], (1.0, r, 0.0)) for r in reaches]
    starts = [fit_own_trend(readings, improved(with_another_trend(readings, s))) for s in starts]
    best = improved(min(starts, key=score))
    while True:
        before = best
        if size + 1 < len(sizes):
            larger = improved(resized(best, names[0], sizes[size + 1]))
            if score(larger) < score(best) or best.rank >= sizes[size] < most:
                best, size = larger, size + 1
        if best.rank < min(most, sizes[size]):
            higher = improved(with_another_trend(readings, best))
            higher = improved(fit_own_trend(readings, higher))
            if score(higher) < score(best) or (ranks and best.rank not in ranks):
                best = higher
        if best is before:
            break
    for name in names[1:]:
        improved(resized(best, name, sizes[size]))
    allowed = [fit for fit in tried if not ranks or fit.rank in ranks] or [best]
    return sorted(allowed, key=score)


def _without_trends(
    readings: Readings, name: str, tau: int, own: tuple[float, float, float]
) -> CurveParameters:
    tau -= name == "fourier" and tau % 2 == 0
    functions = Functions(name, tau, np.quantile(readings.times, np.linspace(0, 1, 65)))
    variance = float(np.mean(readings.values**2)) / (1 + own[0]) or 1.0
    return CurveParameters(functions, np.empty((0, tau)), np.empty(0), variance, own)
