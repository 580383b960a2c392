"""What a forecast cannot be: beyond the bounds, or below the last value of a running total."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._statistics.bounds import Bounds

# A series that could as well have fallen rises this often in a row once in 250 times.
_CONVINCING_RISES = 8


@stored("forecasting.Limits")
@dataclass(frozen=True)
class Limits:
    """`low` is a column with a value for each series, and `totals` marks the running totals.

    `high` is a column too, since a withdrawn series stays at 0.
    """

    low: Array
    high: Array | float
    totals: Array
    n_withdrawn: int = 0

    @classmethod
    def fit(cls, X: Array, bounds: Any, withdrawn: Array) -> "Limits":
        """From series with NaN at their gaps and outliers, and the argument `bounds`."""
        fitted = Bounds.fit(X, bounds, automatic=True)
        totals = running_totals(X) & (bounds is not None) & ~withdrawn
        last = np.fmax.reduce(X, axis=1)
        low = np.maximum(fitted.lows(X), np.where(totals, last, -np.inf)[:, None])
        rest, rows = np.clip(0, fitted.low, fitted.high), withdrawn[:, None]
        low, high = np.where(rows, rest, low), np.where(rows, rest, fitted.highs(X))
        return cls(low, high, totals, int(withdrawn.sum()))

    def apply(self, forecast: Array) -> Array:
        limited = np.minimum(np.maximum(forecast, self.low), self.high)
        limited[..., self.totals, :] = np.maximum.accumulate(limited[..., self.totals, :], axis=-1)
        return limited


def running_totals(X: Array) -> Array:
    """Mark the series that never fall and often rise. If none falls, their rises count together."""
    peaks = np.fmax.accumulate(X, axis=1)
    rises, falls = (peaks[:, 1:] > peaks[:, :-1]).sum(axis=1), (peaks > X).any(axis=1)
    evidence = rises if falls.any() else rises.sum()
    return (evidence >= _CONVINCING_RISES) & ~falls & ~np.isnan(peaks[:, -1])
