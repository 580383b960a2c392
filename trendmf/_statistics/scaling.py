"""Centring and scaling that ignore gaps and can be undone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array

_TINY = np.finfo(float).tiny
# As a share of the largest value.
_ROUNDING = 1e-14


def mean_and_deviation(
    X: Array, axis: int | None = 1, weights: Array | None = None
) -> tuple[Array, Array]:
    """The mean and the standard deviation along `axis`, which is kept, without the gaps.

    A slice that is constant up to rounding has a deviation of 0, and an empty one a mean of 0 too.
    """
    observed = ~np.isnan(X) if weights is None else weights > 0
    weights = observed if weights is None else weights
    values = np.where(observed, X, np.float64(0)).astype(np.float64, copy=False)
    total = np.maximum(weights.sum(axis, keepdims=True), _TINY)
    # Measuring in units of the peak keeps squares from overflowing.
    peak = np.abs(values).max(axis, keepdims=True, initial=_TINY)
    values /= peak
    mean = np.sum(weights * values, axis, keepdims=True) / total
    values -= mean
    values *= values
    deviation = np.sqrt(np.sum(weights * values, axis, keepdims=True) / total)
    return mean * peak, np.where(deviation > _ROUNDING, deviation * peak, 0.0)


def _robust(X: Array, axis: int | None) -> tuple[Array, Array]:
    percentile = np.nanpercentile if np.isnan(X).any() else np.percentile
    low, median, high = percentile(X, [25, 50, 75], axis=axis, keepdims=True)
    # Mostly equal values, as in sparse counts, have no interquartile range.
    return median, np.where(high > low, high - low, mean_and_deviation(X, axis)[1])


def _range(X: Array, axis: int | None) -> tuple[Array, Array]:
    low = np.nanmin(X, axis, keepdims=True)
    return low, np.nanmax(X, axis, keepdims=True) - low


_METHODS: dict[str, Callable[[Array, int | None], tuple[Array, Array]]] = {
    "standard": mean_and_deviation,
    "robust": _robust,
    "range": _range,
}
SCALINGS = (None, *_METHODS)


@stored("core.scaler")
@dataclass(frozen=True)
class Scaler:
    """The map `(X - center) / scale`; both broadcast against X."""

    center: Array
    scale: Array

    def apply(self, X: Array) -> Array:
        return (X - self.center) / self.scale

    def undo(self, X: Array) -> Array:
        return X * self.scale + self.center


def fit_scaler(X: Array, method: str | None, axis: int | None = 1) -> Scaler:
    """Measure X per series (`axis=1`), per timestamp (0) or as a whole (None).

    An empty slice gets centre 0 and scale 1. A constant one is scaled by its own size.
    """
    if method is None:
        return Scaler(np.zeros((1, 1)), np.ones((1, 1)))
    X = np.where(np.isnan(X).all(axis, keepdims=True), 0.0, X.astype(np.float64, copy=False))
    peak = np.nanmax(np.abs(X), axis, keepdims=True)
    peak[peak == 0] = 1.0
    center, scale = _METHODS[method](X / peak, axis)
    return Scaler(center * peak, np.where(scale > _ROUNDING, scale, 1.0) * peak)
