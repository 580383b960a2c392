"""Periods of the calendar, which need less evidence than one that could be of any length."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from trendmf._core.types import Array
from trendmf._forecasting.history import History

_CALENDAR = (7, 12, 24, 52)
_SHORTEST_DAY = 12
# Chance exceeds this many standard errors once in a hundred times.
_SIGNIFICANT = 2.33


def with_expected_periods(X: Array, found: Sequence[float]) -> tuple[float, ...]:
    """The periods `found` in X, shortest first, and one that too few cycles suggest to prove it."""
    sample, n = X[:: 1 + len(X) // 200], X.shape[1]
    if not found:
        return tuple(p for p in _CALENDAR if 2 * p <= n < 4 * p and _repeats(sample, p))[:1]
    if len(found) == 1 and _SHORTEST_DAY <= found[0] <= n / 11 and _has_week(sample, found[0]):
        return found[0], 7 * found[0]
    return tuple(sorted(found))


def _repeats(X: Array, period: int) -> bool:
    """Whether the series correlate with their last cycle, in their steps too, unlike a curve."""
    rest = signal.detrend(_in_units(History.of(X)))
    values, steps = (_correlation(part, period) for part in (rest, np.diff(rest)))
    return bool(values > np.tanh(_SIGNIFICANT / np.sqrt(X.shape[1] - period - 3)) and steps > 0.3)


def _has_week(X: Array, day: float) -> bool:
    """Whether the values of seven days before are clearly nearer than those of five to eight."""
    recent, lags = _in_units(History.of(X, [day], round(35 * day))), day * np.array([7, 5, 6, 8])
    later = np.arange(round(lags[-1]), recent.shape[1])
    errors = [np.abs(recent[:, later] - recent[:, later - round(lag)]).mean() for lag in lags]
    return bool(errors[0] < 0.9 * min(errors[1:]))


def _in_units(history: History) -> Array:
    return (history.filled - history.filled[:, :1]) / history.scale


def _correlation(X: Array, lag: int) -> float:
    later, earlier = X[:, lag:], X[:, :-lag]
    # The small term keeps rounding errors around a straight line from counting.
    size = np.sqrt(np.sum(later**2) * np.sum(earlier**2)) + 1e-6
    return float(np.sum(later * earlier) / size)
