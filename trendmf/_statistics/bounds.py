"""The range that fills and forecasts must stay within."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array

# A series centred on zero has this many independent values of one sign once in a million times.
_CONVINCING = 20


@stored("core.bounds")
@dataclass(frozen=True)
class Bounds:
    """Limits for all series, or with `by_series` a floor of 0 for those whose data call for it.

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
        return np.where(floored, 0.0, -np.inf)[:, None]

    def clip(self, values: Array, X: Array) -> Array:
        """Limit `values`, which have a row for each series of X."""
        if self == Bounds():
            return values
        return np.clip(values, self.lows(X), self.high).astype(values.dtype, copy=False)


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
