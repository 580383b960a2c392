"""The periods of a forecast."""

import numpy as np

from trendmf._core.forecasting import History
from trendmf._core.periods import find_periods
from trendmf._core.types import Array

_SHORTEST_DAY = 12


def forecast_periods(X: Array) -> tuple[float, ...]:
    """The periods that X proves, shortest first, and the week of a daily cycle if X suggests it.

    Two or three weeks cannot prove a period, but one that is expected needs less evidence.
    """
    periods = sorted(find_periods(X))
    if len(periods) == 1 and _SHORTEST_DAY <= (day := periods[0]) <= X.shape[1] / 11:
        history = History.of(X[:: 1 + len(X) // 200], periods, round(35 * day))
        recent, lags = history.filled / history.scale, np.rint(np.array([7, 5, 6, 8]) * day)
        later = np.arange(lags[-1], recent.shape[1], dtype=int)
        errors = [np.abs(recent[:, later] - recent[:, later - int(lag)]).mean() for lag in lags]
        if errors[0] < 0.9 * min(errors[1:]):
            periods.append(7 * day)
    return tuple(periods)
