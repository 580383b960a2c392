"""The built-in members, and the forecasts of a list of members."""

import itertools
from collections import ChainMap, defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from trendmf._core.progress import report
from trendmf._core.threads import map_in_threads
from trendmf._core.types import Array
from trendmf._forecasting.benchmarks import across_shifts, box_cox, seasonal_methods
from trendmf._forecasting.history import History
from trendmf._forecasting.members.arima import arima
from trendmf._forecasting.members.autoregression import pooled_autoregression
from trendmf._forecasting.members.similar_cycles import similar_cycles
from trendmf._forecasting.members.young import borrowed_forecasts
from trendmf._forecasting.smoothing import damped_trend, theta


class BuiltIn(NamedTuple):
    """`method` runs on this `power` of the series, where 0 stands for the logarithm."""

    description: str
    power: float
    method: Callable[..., Array]


# A trend of the logarithms grows too fast. The cube root lies between them and the values.
_ROOT = 1 / 3
# These take seasonally adjusted series. The others take a history and origins.
_SEASONAL = (arima, damped_trend, theta)

MEMBERS = {
    "common_trends": BuiltIn(
        "regression on common trends", 1, partial(pooled_autoregression, common=True)
    ),
    "log_autoregression": BuiltIn("regression, of logarithms", 0, pooled_autoregression),
    "root_arima": BuiltIn("ARIMA, of cube roots", _ROOT, arima),
    "smoothing": BuiltIn("smoothing", 1, damped_trend),
    "root_smoothing": BuiltIn("smoothing, of cube roots", _ROOT, damped_trend),
    "theta": BuiltIn("Theta", 1, theta),
    "log_theta": BuiltIn("Theta, of logarithms", 0, theta),
    "similar_cycles": BuiltIn("similar cycles", 1, similar_cycles),
}


def member_forecasts(
    names: list[str],
    history: History,
    origins: Array,
    horizon: int,
    estimators: Mapping[str, Callable[[Array, int], Array]],
    n_jobs: int | None = None,
) -> Array:
    """(n_members, n_origins, n_series, horizon). `estimators` forecast for the user's members."""
    # Members that work on the same power of the series share one seasonal adjustment.
    groups = defaultdict(list)
    for name in names:
        seasonal = name in MEMBERS and MEMBERS[name].method in _SEASONAL
        groups[MEMBERS[name].power if seasonal else name].append(name)

    def forecasts_of(group: list[str]) -> dict[str, Array]:
        count = names.index(group[0]) + 1
        report("PanelForecaster", f"member {count} of {len(names)}", verbose=False)
        if group[0] in estimators:
            return {group[0]: estimators[group[0]](origins, horizon)}
        _, power, member = MEMBERS[group[0]]
        if member in _SEASONAL:
            member = partial(seasonal_methods, methods=[MEMBERS[name].method for name in group])
        forecasts = across_shifts(box_cox(member, power), history, origins, horizon)
        forecasts = forecasts.reshape(len(group), len(origins), -1, horizon)
        forecasts[:, :, young] = borrowed
        return dict(zip(group, forecasts, strict=True))

    young, borrowed = borrowed_forecasts(history, origins, horizon)
    found = ChainMap(*map_in_threads(forecasts_of, groups.values(), n_jobs))
    return np.stack([found[name] for name in names])


def check_members(members: Any) -> dict[str, Any]:
    """Each member by its name: a user's estimator, or None for a built-in one."""
    named: dict[str, Any] = {}
    for item in members if isinstance(members, list | tuple) else [members]:
        if isinstance(item, str) and item in ("auto", *MEMBERS):
            named |= dict.fromkeys(MEMBERS if item == "auto" else [item])
            continue
        paired = isinstance(item, tuple) and len(item) == 2 and isinstance(item[0], str)
        name, estimator = item if paired else (type(item).__name__, item)
        if isinstance(estimator, type) or not all(
            hasattr(estimator, verb) for verb in ("fit", "forecast")
        ):
            raise ValueError(
                f"Each of members must be 'auto', one of {', '.join(map(repr, MEMBERS))}, an "
                f"object with fit(X) and forecast(horizon), or a pair of a name and such an "
                f"object. Got {item!r}."
            )
        taken = (*named, *MEMBERS)
        names = (f"{name}-{count}" for count in itertools.count(2))
        named[next(n for n in itertools.chain([name], names) if n not in taken)] = estimator
    if not named:
        raise ValueError("members is empty. List at least one, or leave it as 'auto'.")
    return named
