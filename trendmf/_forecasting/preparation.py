"""Everything that `PanelForecaster` learns before its members run, in the order of the model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from trendmf._core.types import Array
from trendmf._forecasting.history import History
from trendmf._forecasting.known import Known, remove
from trendmf._forecasting.lifetimes import outside_lifetime
from trendmf._forecasting.limits import running_totals
from trendmf._forecasting.regressors import RegressorModel
from trendmf._forecasting.surges import find_surges
from trendmf._statistics.calendar import Calendar, are_alike, with_calendar_periods
from trendmf._statistics.outliers import OutlierScreen
from trendmf._statistics.periods import find_periods, with_expected_periods
from trendmf._statistics.pooling import BLOCK


@dataclass(frozen=True)
class Preparation:
    """`X` has gaps in place of the readings that would mislead, but still has the known effects."""

    X: Array
    periods: tuple[float, ...]
    regressors: RegressorModel | None
    coef: Array
    calendar: Calendar | None
    withdrawn: Array
    n_outliers: int
    n_surged: int


def prepare(
    X: Array, known: Known, periods: Sequence[float] | None, holidays: Any, robust: bool
) -> Preparation:
    """`periods` are found if they are None."""
    outside, withdrawn = outside_lifetime(X)
    X = np.where(outside, np.nan, X)

    # A peak that a regressor or a date explains is neither a season nor an outlier.
    regressors, calendar = known.fit_regressors(X, ()), None
    if known.clock is not None:
        calendar = Calendar.fit(remove(known.effects(regressors, None), X), known.clock, holidays)
    undated = remove(known.effects(None, calendar), X)
    if periods is None:
        periods = _find_periods(remove(known.effects(regressors, None), undated), known.clock)
    periods = tuple(sorted(periods))

    outliers = surges = np.zeros(X.shape, bool)
    if robust:
        rest = remove(known.effects(known.fit_regressors(undated, periods), None), undated)
        mendable = ~running_totals(X)[:, None]  # A jump in a total cannot be taken back.
        outliers = OutlierScreen.fit(rest, periods).flag(rest) & mendable
        surges = find_surges(np.where(outliers, np.nan, rest), periods) & mendable
        X, undated = (np.where(outliers | surges, np.nan, A) for A in (X, undated))

    regressors, coef = known.fit_regressors(undated, periods), np.zeros((len(X), 0))
    if regressors:
        coef = regressors.mean_slopes(undated, known.common, known.own)
    if calendar and known.clock is not None:
        X = np.where(calendar.is_erratic(known.clock), np.nan, X)
    counts = int(outliers.sum()), int(surges.any(axis=0).sum())
    return Preparation(X, periods, regressors, coef, calendar, withdrawn, *counts)


def _find_periods(X: Array, clock: Array | None) -> tuple[float, ...]:
    n = X.shape[1]
    sample = X[:: max(1 + len(X) // 1000, X.size // BLOCK)]
    found = find_periods(sample)
    history = History.of(sample, with_expected_periods(sample, found), n)
    if history.offsets.any():  # A shift of level can hide a season, or pass for one.
        sample = history.without_shifts.observed
        found = find_periods(sample)
    # A one-off event can leave a weaker copy of a period, which would be counted twice.
    found = [p for k, p in enumerate(found) if not any(are_alike(p, q, n) for q in found[:k])]
    periods = with_expected_periods(sample, found)
    return periods if clock is None else with_calendar_periods(sample, periods, clock)
