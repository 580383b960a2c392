"""Centring and scaling that ignore gaps and can be undone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array


def _standard(X: Array, axis: int | None) -> tuple[Array, Array]:
    return np.nanmean(X, axis, keepdims=True), np.nanstd(X, axis, keepdims=True)


def _robust(X: Array, axis: int | None) -> tuple[Array, Array]:
    percentile = np.nanpercentile if np.isnan(X).any() else np.percentile
    low, median, high = percentile(X, [25, 50, 75], axis=axis, keepdims=True)
    # Mostly equal values, as in sparse counts, have no interquartile range.
    return median, np.where(high > low, high - low, _standard(X, axis)[1])


def _range(X: Array, axis: int | None) -> tuple[Array, Array]:
    low = np.nanmin(X, axis, keepdims=True)
    return low, np.nanmax(X, axis, keepdims=True) - low


_METHODS: dict[str, Callable[[Array, int | None], tuple[Array, Array]]] = {
    "standard": _standard,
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
    # Measuring in units of the peak keeps squares from overflowing.
    peak = np.nanmax(np.abs(X), axis, keepdims=True)
    peak[peak == 0] = 1.0
    center, scale = _METHODS[method](X / peak, axis)
    return Scaler(center * peak, np.where(scale > 1e-14, scale, 1.0) * peak)
