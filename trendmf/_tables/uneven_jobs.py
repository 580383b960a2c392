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
    values = curves.values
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
    explained = loadings**2
    if model.scaling != "standard":
        explained /= explained.sum(axis=1, keepdims=True) + model.noise_variance_
    trends = root * components
    return model, CommonTrends.ordered(trends, loadings, explained, reach, grid.shown, grid.index)


def impute(
    curves: Curves, coverage: float | None, limit: int | None, limit_area: str | None
) -> Answer:
    table, given = curves.wanted or curves.table, curves.table.values
    gaps = choose_gaps(table, limit, limit_area)
    with muted(ExtrapolationWarning):
        found = [curves.fit()("impute")]
        found += list(curves("impute_interval", coverage=coverage)) if coverage else []
    found = [np.where(np.isnan(given), part, given) for part in found]
    if curves.wanted:
        at = curves.grid().at
        pairs = zip(found, _between_readings(curves, at, coverage), strict=True)
        exact = [(curves.taken_at(at, own), other) for own, other in pairs]
        found = [np.where(np.isnan(own), other, own) for own, other in exact]
    kept = gaps | ~np.isnan(table.values)
    names = ("", "lower", "upper")
    parts = {name: np.where(kept, part, np.nan) for name, part in zip(names, found, strict=False)}
    warn_of_guesses(table, gaps, n_trends=0)
    return Answer(table, curves.model, parts, partial(uneven_pictures.draw_fills, curves, parts))


def _between_readings(curves: Curves, at: Array, coverage: float | None) -> list[Array]:
    """The curves at other times, and the interval of a reading there."""
    found = [curves("denoise", at=at)]
    if coverage and getattr(curves.model, "_curves", True):
        found += list(curves("impute_interval", coverage=coverage, at=at))
    elif coverage:
        # A model of even times has no reading between them, so the noise is added to its band.
        lower, upper = curves("denoise_interval", coverage=coverage, at=at)
        errors = np.abs(curves.table.values - curves("denoise"))
        reach = np.hypot((upper - lower) / 2, np.nanquantile(errors, coverage, 1, keepdims=True))
        found += [found[0] - reach, found[0] + reach]
    is_amount = np.nanmin(curves.table.values) >= 0 and getattr(curves.model, "bounds", None)
    return [np.maximum(part, 0) if is_amount == "auto" else part for part in found]


def outliers(curves: Curves) -> Answer:
    table, model = curves.table, curves.fit().model
    flagged = model.outliers(curves.values, times=curves.times)

    def expected() -> Array:
        with muted(ExtrapolationWarning):
            trusted = np.where(flagged, np.nan, curves.values)
            return curves.restore(model.impute(trusted, times=curves.times))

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
