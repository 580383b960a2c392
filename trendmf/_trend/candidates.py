"""From the arguments of `RankTauSelector` to the candidates, and from the choice back."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import Any

from trendmf._core.validation import (
    check_integer,
    check_number,
    check_option,
    check_verbose,
)
from trendmf._statistics.periods import check_period
from trendmf._trend.automatic.search import Search
from trendmf._trend.curves.fit import CurveRequest
from trendmf._trend.factorizer import TrendFactorizer
from trendmf._trend.paper.contrast import Choice
from trendmf._trend.paper.two_stage import RULES
from trendmf.bases._kinds import KINDS, BasisKind

# A grid that was written for longer series still works, but one in the billions is never listed.
_SPARE_CANDIDATES = 10_000


def plan_search(selector: Any, template: TrendFactorizer, n: int) -> Search:
    """Check the arguments of the selector, for series of length n."""
    check_option(selector.heuristic, "heuristic", ("auto", *RULES))
    taus = _candidates(selector.taus, "taus", template.tau, n)
    names, everything = _basis_names(selector, template)
    if taus == [None] and template.period is None and all(isinstance(b, str | None) for b in names):
        for name in names:
            BasisKind(n, name)
        names, everything = [None], False
    period, periods = template.period, check_period(selector.period, n)
    smooth = [name for name in names if name is not None and not _is(name, "periodic")]
    if period is not None and smooth:
        names = smooth
    if periods and (period is not None or not _can_use(periods, names, taus)):
        raise ValueError(
            f"period={selector.period!r} cannot be used here. It needs a cosine, Fourier or spline "
            "basis with some taus, or the periodic basis with whole periods and taus='auto'; and "
            "the estimator must have no period of its own. Change those, or leave period='auto'."
        )
    return Search(
        kinds=tuple(BasisKind(n, name, period, template.n_harmonics) for name in names),
        periods=periods,
        add_cycles=(everything or bool(periods)) and period is None,
        ranks=_candidates(selector.ranks, "ranks", template.n_components, n),
        taus=taus,
        # A single timestamp leaves nothing to choose, and no noise to estimate.
        heuristic=selector.heuristic if n > 1 else "slope",
        s=check_number(selector.s, "s"),
        n_jobs=selector.n_jobs,
        verbose=check_verbose(selector.verbose),
    )


def plan_curves(selector: Any, template: TrendFactorizer, automatic: bool) -> CurveRequest:
    """The same for series with uneven times."""
    check_option(selector.heuristic, "heuristic", ("auto", *RULES))
    names, everything = _basis_names(selector, template)
    taus = _candidates(selector.taus, "taus", template.tau, 0)
    cyclic = template.period is not None or check_period(selector.period, sys.maxsize)
    if cyclic or selector.heuristic != "auto" or taus == [None]:
        names, everything = [None], False
    return replace(
        template._curve_request(),
        bases=["spline", "cosine"] if everything else names,
        taus=taus,
        ranks=_candidates(selector.ranks, "ranks", template.n_components, 0),
        automatic=automatic,
    )


def _can_use(periods: tuple[float, ...], names: list[Any], taus: list[Any] | None) -> bool:
    named = {name for name in names if isinstance(name, str)}
    if named - {"periodic"}:
        return taus != [None]
    return bool(named) and taus is None and all(period % 1 == 0 for period in periods)


def _basis_names(selector: Any, template: TrendFactorizer) -> tuple[list[Any], bool]:
    if _is(selector.bases, "auto") and selector.estimator is not None:
        return [template.basis], False
    if _is(selector.bases, "auto") or _is(selector.bases, "all"):
        return [*KINDS, None], True
    listed = isinstance(selector.bases, Iterable) and not isinstance(selector.bases, str)
    names = list(selector.bases) if listed else [selector.bases]
    for name in names or [()]:
        check_option(name, "Unless bases is 'auto' or 'all', each of them", (*KINDS, None))
    return names, False


def chosen_params(choice: Choice, search: Search, template: TrendFactorizer) -> dict[str, Any]:
    """The arguments that turn `template` into the chosen model."""
    kind = choice.grid.kind
    params: dict[str, Any] = {"n_components": choice.rank, "tau": choice.tau}
    if len(search.kinds) > 1 or (kind.cls and not _is(template.basis, kind.basis)):
        params |= {"basis": kind.basis or "cosine", "period": kind.period}
    if kind.period is not None and template.period is None:
        params["period"] = kind.period
    if kind.n_harmonics is not None or "period" in params:
        params["n_harmonics"] = kind.n_harmonics
    return params


def _is(value: object, word: str) -> bool:
    return isinstance(value, str) and value == word


def _candidates(values: Any, name: str, kept: int | None, n: int) -> Any:
    """Sorted candidates, or None for "auto"."""
    if _is(values, "auto"):
        return None
    if values is None:
        return [
            kept
            if kept is None
            else check_integer(kept, f"With {name}=None, the estimator's value")
        ]
    most = n + _SPARE_CANDIDATES
    is_sequence = isinstance(values, Iterable) and not isinstance(values, str)
    listed = list(islice(values, most + 1)) if is_sequence else []
    if len(listed) > most:
        raise ValueError(
            f"{name} has more than {most:,} candidates, but none can exceed the length of the "
            f"series, {n:,}. Give fewer, or 'auto'."
        )
    if not listed:
        raise ValueError(
            f"{name} must be 'auto', None, or a sequence of candidates such as range(1, 16). "
            f"Got {values!r}."
        )
    return sorted({check_integer(value, f"Each of {name}") for value in listed})
