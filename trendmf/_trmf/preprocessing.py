"""From the series that a user gives to the panels that a fit sees."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from trendmf._core.blocks import add_up
from trendmf._core.types import Array
from trendmf._core.validation import is_out_of_core
from trendmf._factorization.panel import Panel, Regressors, Totals
from trendmf._factorization.regression import regress_out
from trendmf._statistics.outliers import OutlierScreen
from trendmf._statistics.scaling import Scaler
from trendmf._trmf.batches import Inputs
from trendmf._trmf.inputs import apply_weights
from trendmf._trmf.scaling import Scaling

# Over twice the longest run of spikes, so that their median is that of ordinary values.
_SURROUNDINGS = 11


@dataclass(frozen=True)
class Batch(Panel):
    """A panel, with the series that it was made from.

    `data` is as given. `known` has NaN at the `outliers` too, and where the weight is 0.
    """

    data: Array
    known: Array
    outliers: Array
    scaler: Scaler

    def unscaled(self, values: Array) -> Array:
        """A new array, in the units of the data."""
        restored = values * self.scaler.scale
        restored += self.scaler.center
        return restored

    def latest(self, baseline: Array, count: int) -> tuple[Array, Array, Array]:
        """The fields of a `Recent` of `count` timestamps."""
        last = slice(-count, None)
        outliers, values = self.outliers[:, last].copy(), self.values[:, last]
        precisions = self.precisions[:, last].copy()
        if outliers.any():
            values = np.where(outliers, self.scaler.apply(self.data)[:, last], values)
            typical = np.broadcast_to(precisions.max(axis=1, keepdims=True), values.shape)
            precisions[outliers] = typical[outliers]
        return values - baseline[:, last], precisions, outliers


@dataclass(frozen=True)
class Preprocessor:
    """Applies the weights, takes the outliers for gaps if there is a `screen`, and scales."""

    scaling: Scaling
    screen: OutlierScreen | None

    @classmethod
    def fit(
        cls,
        sample: Inputs,
        scaling: str | None,
        axis: str,
        robust: bool,
        periods: tuple[float, ...] | None = None,
    ) -> "Preprocessor":
        known = apply_weights(sample.weights, sample.X)[0]
        screen = OutlierScreen.fit(known, periods) if robust else None
        if screen is not None and scaling is not None:
            known = screen.as_gaps(known)
        return cls(Scaling.of(known, scaling, axis), screen)

    def __call__(self, inputs: Inputs) -> Batch:
        known, precisions = apply_weights(inputs.weights, inputs.X)
        regressors = inputs.regressors
        outliers = find_outliers(self.screen, known, regressors)
        if outliers.any():
            known, precisions = np.where(outliers, np.nan, known), precisions * ~outliers
        scaler = self.scaling.for_series(known)
        scaled = scaler.apply(known) if self.scaling.method else known
        values = np.where(precisions > 0, scaled, np.float64(0)).astype(np.float64, copy=False)
        return Batch(values, precisions, regressors, inputs.X, known, outliers, scaler)


def find_outliers(screen: OutlierScreen | None, X: Array, regressors: Regressors) -> Array:
    """The entries that `screen` flags, unless the regressors explain them, as in a promotion."""
    if screen is None:
        return np.zeros(X.shape, dtype=bool)
    flags = screen.flag(X)
    if any(regressors.counts) and flags.any():
        with_level = replace(regressors, common=np.vstack([np.ones(X.shape[1]), regressors.common]))
        sentinels = np.isin(X, screen.sentinels)
        coef, rest = regress_out(Panel.of(X, 1.0 * ~(np.isnan(X) | sentinels), with_level))
        effect = with_level.effect(coef)
        jumps = effect - ndimage.median_filter(effect, size=(1, _SURROUNDINGS), mode="mirror")
        flags &= sentinels | (np.abs(rest) > np.abs(jumps))
    return flags


@dataclass(frozen=True)
class Batches:
    """The `Panels` of a fit. Series in memory are prepared once, and others at each pass."""

    inputs: Inputs
    prepare: Callable[[Inputs], Any]
    sample: Batch
    prepared: list[Any] | None

    @classmethod
    def of(cls, inputs: Inputs, sample: Inputs, prepare: Preprocessor) -> "Batches":
        first, prepared = prepare(sample), None
        if len(sample.X) == len(inputs.X):
            prepared = [first]
        elif not is_out_of_core(inputs.X):
            prepared = [prepare(inputs[rows].load()) for rows in inputs.slices()]
        return cls(inputs, prepare, first, prepared)

    @property
    def shape(self) -> tuple[int, int]:
        return self.inputs.X.shape

    def map(self, step: Callable[[Any], Any]) -> "Batches":
        prepared = self.prepared and [step(panel) for panel in self.prepared]
        sample = prepared[0] if prepared and len(prepared) == 1 else step(self.sample)
        return Batches(self.inputs, partial(_after, self.prepare, step), sample, prepared)

    def total(self, measure: Callable[..., Totals], *per_series: Array) -> Totals:
        if self.prepared is None:
            return self.inputs.total(partial(_after, self.prepare, measure), *per_series)
        return add_up(
            measure(panel, *(array[rows] for array in per_series))
            for panel, rows in zip(self.prepared, self.inputs.slices(), strict=True)
        )


def _after(
    prepare: Callable[[Inputs], Any], function: Callable[..., Any], inputs: Inputs, *others: Array
) -> Any:
    return function(prepare(inputs), *others)
