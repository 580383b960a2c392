"""The built-in members. Each maps a history, origins and a horizon to forecasts."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from trendmf._core.forecasting import History, smooth_from, theta
from trendmf._core.types import Array
from trendmf._forecasting.autoregression import pooled_autoregression
from trendmf._forecasting.similar_cycles import similar_cycles

Member: TypeAlias = Callable[[History, Array, int], Array]


def _on_logarithms(member: Member) -> Member:
    """Run `member` on the logarithms of the positive series, whose changes are then ratios."""

    def forecasts(history: History, origins: Array, horizon: int) -> Array:
        X = history.filled
        low, middle = X.min(axis=1, keepdims=True), np.median(X, axis=1, keepdims=True)
        rows = (low[:, 0] >= 0) & (middle[:, 0] > 0)
        # A value near 0 would have a logarithm far below all the others.
        shift = np.maximum(middle / 10 - 5 * low, 0)[rows]
        observed = history.observed.copy()
        observed[rows] = np.log(observed[rows] + shift)
        logged = History(observed, history.periods)
        result = member(logged, origins, horizon)
        # No series grows by more in the forecast than it has over its whole past.
        ceiling = (logged.filled.max(axis=1) + np.ptp(logged.filled, axis=1))[rows, None]
        with np.errstate(over="ignore"):
            result[:, rows] = np.exp(np.minimum(result[:, rows], ceiling)) - shift
        return result

    return forecasts


_smoothing = partial(smooth_from, pooled=True)
_theta = partial(smooth_from, method=theta, pooled=True)

MEMBERS: dict[str, Member] = {
    "common_trends": partial(pooled_autoregression, common=True),
    "log_autoregression": _on_logarithms(pooled_autoregression),
    "smoothing": _smoothing,
    "log_smoothing": _on_logarithms(_smoothing),
    "theta": _theta,
    "log_theta": _on_logarithms(_theta),
    "similar_cycles": similar_cycles,
}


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
