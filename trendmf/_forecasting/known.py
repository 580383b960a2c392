"""What is known ahead of time: the dates and the regressors, and their joint effect."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from trendmf._core.inputs import Labels
from trendmf._core.inputs.date_checks import check_order
from trendmf._core.inputs.dates import read_dates
from trendmf._core.types import Array, Data
from trendmf._forecasting.regressors import RegressorModel
from trendmf._statistics.calendar import Calendar, future_clock
from trendmf._statistics.effects import Effect


@dataclass(frozen=True)
class Known:
    """The regressors `common` to all, (q, n), each series' `own`, (d, r, n), and the dates."""

    common: Array
    own: Array
    clock: Array | None

    @property
    def by_name(self) -> dict[str, Array]:
        """The regressors that there are, as arguments of `fit` or `forecast`."""
        named = {"regressors": self.common, "series_regressors": self.own}
        return {name: values for name, values in named.items() if values.size}

    def effects(self, regressors: RegressorModel | None, calendar: Calendar | None) -> list[Effect]:
        """That of the regressors and then that of the calendar, as far as there are any."""
        effects = [regressors.effect(self.common, self.own)] if regressors else []
        if calendar and self.clock is not None:
            effects.append(calendar.effect(self.clock))
        return effects

    def fit_regressors(self, X: Array, periods: Sequence[float]) -> RegressorModel | None:
        cycle = round(min(periods, default=1))
        return RegressorModel.fit(X, self.common, self.own, cycle) if self.by_name else None


def read_clock(times: Data, labels: Labels, n: int, holidays: Any) -> Array | None:
    """The dates of `fit`: the argument `times`, or else the labels of the columns."""
    if times is not None:
        return _check_times(times, n)
    if labels.dates is not None and labels.dates.clock.dtype.kind == "M":
        return labels.dates.clock
    if holidays is not None:
        raise ValueError(
            "holidays needs the dates of the timestamps. Pass times= to fit, or a frame whose "
            "columns are dates."
        )
    return None


def read_future_clock(times: Data, past: Array | None, horizon: int) -> Array | None:
    """The dates of a forecast: the argument `times`, or else those that follow the `past`."""
    if past is None:
        if times is not None:
            raise ValueError(
                "The model was fitted without dates. Leave times out, or fit with them."
            )
        return None
    clock = future_clock(past, horizon) if times is None else _check_times(times, horizon)
    # When the clocks go back, the next timestamp is earlier by up to an hour.
    if clock[0] <= past[-1] - np.timedelta64(1, "h") or clock[0] == past[-1] == past[-1].astype(
        "datetime64[D]"
    ):
        raise ValueError(f"times must follow the dates of fit, which run to {past[-1]}.")
    return clock


def _check_times(times: Data, n: int) -> Array:
    """The argument `times` as datetime64 on the local clock."""
    dates = read_dates(_as_labels(times))
    if dates is None or dates.clock.dtype.kind != "M":
        raise ValueError(
            "times must hold dates, such as a pandas DatetimeIndex, a datetime64 array or text "
            "like '2024-12-25'. Leave it out if the timestamps have none."
        )
    if dates.clock.shape != (n,):
        raise ValueError(
            f"times must have a date for each of the {n:,} timestamps, got {dates.clock.shape}."
        )
    check_order(dates, "times", "the timestamps in the order of their dates")
    return dates.clock


def _as_labels(times: Data) -> Data:
    """pandas reads time zones and periods, if it is in use. Otherwise NumPy reads the dates."""
    if np.ndim(times) != 1:
        return None
    if pandas := sys.modules.get("pandas"):
        return pandas.Index(times)
    return [str(time)[:26] for time in times]


def remove(effects: list[Effect], X: Array) -> Array:
    for effect in reversed(effects):
        X = effect.remove(X)
    return X


def restore(effects: list[Effect], rest: Array) -> Array:
    for effect in effects:
        rest = effect.restore(rest)
    return rest


def restore_quantiles(effects: list[Effect], rest: Array, quantiles: Array, levels: Array) -> Array:
    """`restore` the `quantiles` around `rest`, widened by the independent errors of the effects."""
    normal = np.abs(special.ndtri(levels))[:, None, None]
    for effect in effects:
        added, rest = normal * effect.deviation(rest), effect.restore(rest)
        quantiles, side = effect.restore(quantiles), np.sign(levels - 0.5)[:, None, None]
        # The quantiles of a series that is mostly 0 are not around its mean, and so stay.
        distance = side * (quantiles - rest)
        widened = rest + side * np.hypot(distance, added)
        quantiles = np.where((distance > 0) & ~effect.link.sparse, widened, quantiles)
    return quantiles
