"""The built-in members, and the forecasts of a list of members."""

import itertools
from collections import defaultdict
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


class _Task(NamedTuple):
    """Members that are computed together, on one power of the series and from some origins."""

    names: list[str]
    power: float
    origins: slice = slice(None)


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
    forecasts = np.empty((len(names), len(origins), len(history.observed), horizon))
    young, borrowed = borrowed_forecasts(history, origins, horizon)

    def run(task: _Task) -> None:
        group, power, at = task
        if group[0] in estimators:
            forecasts[names.index(group[0])] = estimators[group[0]](origins, horizon)
            return
        methods = list(dict.fromkeys(MEMBERS[name].method for name in group))
        member = methods[0]
        if member in _SEASONAL:
            member = partial(seasonal_methods, methods=methods)
        found = across_shifts(box_cox(member, power), history, origins[at], horizon)
        found = found.reshape(len(methods), len(origins[at]), -1, horizon)
        found[:, :, young] = borrowed[at]
        for name in group:
            forecasts[names.index(name), at] = found[methods.index(MEMBERS[name].method)]

    tasks = _tasks(names, len(origins), bool(history.without_shifts.positive.any()))
    for done, _ in enumerate(map_in_threads(run, tasks, n_jobs), 1):
        report("PanelForecaster", f"step {done} of {len(tasks)} of the members")
    return forecasts


def _tasks(names: list[str], n_origins: int, any_positive: bool) -> list[_Task]:
    """Members that work on the same power of the series share one seasonal adjustment."""
    tasks, seasonal = [], defaultdict(list)
    for name in names:
        power = MEMBERS[name].power if name in MEMBERS and any_positive else 1
        if name in MEMBERS and MEMBERS[name].method in _SEASONAL:
            seasonal[power].append(name)
        else:
            tasks.append(_Task([name], power))
    plain = seasonal.pop(1, [])
    tasks += [_Task(group, power) for power, group in seasonal.items()]
    # These have no transform to repeat. Small tasks at the end let the threads finish together.
    return tasks + [_Task(plain, 1, slice(at, at + 1)) for at in range(n_origins) if plain]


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
