"""The jobs on a table on no grid: answers for its own rows, or on the grid of `step`."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from sklearn.base import clone

from trendmf._core.caller import ExtrapolationWarning, muted
from trendmf._core.types import Array
from trendmf._tables import uneven_pictures
from trendmf._tables.answer import Answer
from trendmf._tables.common import CommonTrends, band_reach
from trendmf._tables.curves import Curves
from trendmf._tables.gaps import choose_gaps, warn_of_guesses


def denoise(curves: Curves, coverage: float | None) -> Answer:
    at = {"at": curves.grid().at} if curves.wanted else {}
    parts = {"": curves.fit()("denoise", **at)}
    if coverage:
        parts["lower"], parts["upper"] = curves("denoise_interval", coverage=coverage, **at)
    has_common = hasattr(curves.model, "components_")
    common = cache(lambda: common_trends(curves, coverage)[1]) if has_common else None
    draw = partial(uneven_pictures.draw_trends, curves, coverage, common)
    return Answer(curves.wanted or curves.table, curves.model, parts, draw, common=common)


def common_trends(curves: Curves, coverage: float | None) -> tuple[Any, CommonTrends]:
    """Fit a copy of the model to the series, standardised as one if it does not scale each."""
    values = curves.table.values
    values = (values - np.nanmean(values)) / (np.nanstd(values) or 1.0)
    model = clone(curves.model).fit(values, times=curves.times)
    grid = curves.grid(prefers_own=True)
    fitted = model._curves or model._trend
    if model._curves:
        components = fitted.trends_at(grid.at)
    else:  # The times are even, and `step` asks for others.
        components = np.array([np.interp(grid.at, curves.times, c) for c in model.components_])
    root = np.sqrt(model.components_.shape[1])
    loadings = model.transform(values, times=curves.times) / root
    reach = band_reach(fitted, root, coverage)
    found = CommonTrends.ordered(root * components, loadings, reach, grid.shown, grid.index)
    if model.scaling != "standard":
        totals = found.explained.sum(axis=1, keepdims=True) + model.noise_variance_
        found = replace(found, explained=found.explained / totals)
    return model, found


def impute(
    curves: Curves, coverage: float | None, limit: int | None, limit_area: str | None
) -> Answer:
    table, model = curves.wanted or curves.table, curves.model
    gaps = choose_gaps(table, limit, limit_area)
    places: Any = np.s_[:, :]
    values, times = table.values, curves.times
    if curves.wanted:
        # A time of the grid keeps a reading that was taken exactly then, and else is filled.
        values, times, places = curves.with_gaps_at(curves.grid().at)
    with muted(ExtrapolationWarning):
        model.fit(values, times=times)
        parts = {"": model.impute(values, times=times)}
        if coverage:
            ends = model.impute_interval(values, coverage=coverage, times=times)
            parts["lower"], parts["upper"] = ends
    kept = gaps | ~np.isnan(table.values)
    parts = {name: np.where(kept, part[places], np.nan) for name, part in parts.items()}
    warn_of_guesses(table, gaps, n_trends=0)

    def draw(shown: list[int]) -> Any:
        drawn = replace(curves, model=clone(model, safe=False)).fit() if curves.wanted else curves
        return uneven_pictures.draw_fills(drawn, parts, shown)

    return Answer(table, model, parts, draw)


def outliers(curves: Curves) -> Answer:
    table, flagged = curves.table, curves.fit()("outliers")

    def expected() -> Array:
        with muted(ExtrapolationWarning):
            return curves.model.impute(np.where(flagged, np.nan, table.values), times=curves.times)

    draw = partial(uneven_pictures.draw_outliers, curves, flagged)
    answer = Answer(table, curves.model, {"": flagged}, draw, expected)
    if not curves.wanted:
        return answer
    # A step is flagged if any of its readings is.
    rows, slots = np.nonzero(flagged)
    steps = table.spread(curves.wanted.axis.slots.astype(float))[rows, slots].astype(int)
    marks, values = np.zeros(curves.wanted.values.shape, bool), curves.wanted.values.copy()
    marks[rows, steps], values[rows, steps] = True, expected()[rows, slots]
    return replace(answer, table=curves.wanted, parts={"": marks}, expected=lambda: values)


def on_even_times(curves: Curves) -> tuple[Array, Array]:
    """The curves at times that they all share, and those times."""
    grid = curves.grid()
    return curves.fit()("denoise", at=grid.at), grid.shown
