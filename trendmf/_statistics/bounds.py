"""The range that fills and forecasts must stay within.

Two kinds of limit are read from the data. A series that has never been negative stays at or above
0. And a series rests on its least or greatest reading if readings pile up there, as they do when
an instrument saturates: the value is far more frequent than the next one.
"""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array

# A series centred on zero has this many independent values of one sign once in a million times.
_CONVINCING = 20
# At a smooth peak, the top value of rounded readings is at most 2.4 times as frequent as the next.
_PILE = 3
# A stepwise series, such as a price, may stay long at its highest value, but seldom returns to it.
_VISITS = 3


@stored("core.bounds")
@dataclass(frozen=True)
class Bounds:
    """Limits for all series, or with `by_series` those that the data of each call for.

    `signed` says that the fitted panel had series that go below zero.
    """

    low: float = -np.inf
    high: float = np.inf
    by_series: bool = False
    signed: bool = False

    @classmethod
    def fit(cls, X: Array, bounds: Any, *, automatic: bool) -> "Bounds":
        """Check the argument `bounds`, whose "auto" acts in the `automatic` models only.

        X holds the series, or a sample of them, with NaN for gaps and outliers.
        """
        if isinstance(bounds, str) and bounds == "auto":
            return cls(by_series=True, signed=bool((X < 0).any())) if automatic else cls()
        return cls() if bounds is None else cls(*_check_pair(bounds))

    def lows(self, X: Array) -> Array:
        """The lower limit of each series of X, as a column."""
        if not self.by_series:
            return np.full((len(X), 1), self.low)
        floored: Array = ~np.any(X < 0, axis=1)
        if self.signed and floored.any():
            # Beside series of both signs, one may have stayed positive by chance.
            floored[floored] = _cannot_be_negative(np.asarray(X[floored], np.float64))
        return np.maximum(np.where(floored, 0.0, -np.inf)[:, None], -_ceilings(-X))

    def highs(self, X: Array) -> Array:
        """The upper limit of each series of X, as a column."""
        return _ceilings(X) if self.by_series else np.full((len(X), 1), self.high)

    def clip(self, values: Array, X: Array) -> Array:
        """Limit `values`, which have a row for each series of X."""
        if self == Bounds():
            return values
        return np.clip(values, self.lows(X), self.highs(X)).astype(values.dtype, copy=False)


def _check_pair(bounds: Any) -> tuple[float, float]:
    pair = list(bounds) if isinstance(bounds, tuple | list | np.ndarray) else []
    if len(pair) == 2 and all(limit is None or isinstance(limit, Real) for limit in pair):
        low = -np.inf if pair[0] is None else float(pair[0])
        high = np.inf if pair[1] is None else float(pair[1])
        if low < high:
            return low, high
    raise ValueError(
        "bounds must be 'auto', None, or (low, high) with low below high, where either may be "
        f"None. Got {bounds!r}."
    )


def _ceilings(X: Array) -> Array:
    """The greatest reading of each series that rests on it, and otherwise infinity: a column."""
    top, bottom = (each.reduce(X, axis=1, keepdims=True) for each in (np.fmax, np.fmin))
    # Readings count as equal to within the rounding of float32.
    tolerance = np.minimum(1e-6 * np.abs(top), 1e-4 * top - 1e-4 * bottom)
    at_top, ceilings = top - tolerance <= X, np.full((len(X), 1), np.inf)
    for row in np.flatnonzero(at_top.sum(axis=1) >= 2 * _PILE):
        observed = ~np.isnan(X[row])
        resting, others = at_top[row, observed], X[row, observed & ~at_top[row]]
        n_next = np.sum(others >= others.max(initial=-np.inf) - tolerance[row])
        visits = np.sum(np.diff(resting, prepend=False) & resting)
        if resting.sum() >= _PILE * (n_next + 1) and (visits >= _VISITS or n_next == 1):
            ceilings[row] = top[row]
    return ceilings


def _cannot_be_negative(X: Array) -> Array:
    """Whether each series rests at zero, or has too many independent values for chance."""
    observed = ~np.isnan(X)
    counts = observed.sum(axis=1)
    values = np.where(observed, X, 0.0)
    values /= np.maximum(values.max(axis=1, keepdims=True), np.finfo(float).tiny)
    means = values.sum(axis=1, keepdims=True) / np.maximum(counts, 1)[:, None]
    # The crossings of its own mean count the independent stretches of a series.
    above = (values > means)[observed]
    rows = np.repeat(np.arange(len(X)), counts)
    crossed = (above[1:] != above[:-1]) & (rows[1:] == rows[:-1])
    crossings = np.bincount(rows[1:][crossed], minlength=len(X))
    # One zero may be the base of an index, such as the change since the start.
    return (crossings >= _CONVINCING) | ((X == 0).sum(axis=1) > 2)
