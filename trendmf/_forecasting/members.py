"""The built-in members. Each maps a history, origins and a horizon to forecasts."""

import itertools
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from trendmf._core.progress import report
from trendmf._core.types import Array
from trendmf._forecasting import History, Member, across_shifts, box_cox, smooth_from, theta
from trendmf._forecasting.arima import arima
from trendmf._forecasting.autoregression import pooled_autoregression
from trendmf._forecasting.similar_cycles import similar_cycles
from trendmf._forecasting.young import borrowed_forecasts, young_series

# A trend of the logarithms grows too fast. The cube root lies between them and the values.
_ROOT = 1 / 3
_smoothing = partial(smooth_from, pooled=True)
_theta = partial(smooth_from, method=theta, pooled=True)

MEMBERS: dict[str, Member] = {
    "common_trends": partial(pooled_autoregression, common=True),
    "log_autoregression": box_cox(pooled_autoregression),
    "root_arima": box_cox(partial(smooth_from, method=arima, pooled=True), _ROOT),
    "smoothing": _smoothing,
    "root_smoothing": box_cox(_smoothing, _ROOT),
    "theta": _theta,
    "log_theta": box_cox(_theta),
    "similar_cycles": similar_cycles,
}


DESCRIPTIONS = {
    "common_trends": "regression on common trends",
    "log_autoregression": "regression, of logarithms",
    "root_arima": "ARIMA, of cube roots",
    "smoothing": "smoothing",
    "root_smoothing": "smoothing, of cube roots",
    "theta": "Theta",
    "log_theta": "Theta, of logarithms",
    "similar_cycles": "similar cycles",
}


def member_forecasts(
    names: list[str],
    estimators: Mapping[str, Callable[[Array, int], Array]],
    history: History,
    origins: Array,
    horizon: int,
    n_jobs: int | None,
) -> Array:
    """(n_members, n_origins, n_series, horizon). `estimators` forecast for the user's members."""

    def forecasts_of(name: str) -> Array:
        report(
            "PanelForecaster",
            f"forecasts of member {names.index(name) + 1} of {len(names)}",
            verbose=False,
        )
        if name in estimators:
            return estimators[name](origins, horizon)
        return across_shifts(MEMBERS[name], history, origins, horizon)

    jobs = Parallel(n_jobs, prefer="threads", require="sharedmem")
    forecasts = np.stack(jobs(delayed(forecasts_of)(name) for name in names))
    if (young := young_series(history)[0]).any():
        borrowed = borrowed_forecasts(history, origins, horizon)
        for name, forecast in zip(names, forecasts, strict=True):
            if name not in estimators:
                forecast[:, young] = borrowed
    return forecasts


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
