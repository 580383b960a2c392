"""Series and regressors in units that make their levels and sizes irrelevant."""

from dataclasses import dataclass, replace

import numpy as np

from trendmf._core.types import Array
from trendmf._factorization.panel import Panel, Regressors
from trendmf._statistics.scaling import mean_and_deviation

_GRID = 2.0**20


@dataclass(frozen=True)
class Standardized:
    """A panel whose series have mean 0 and variance 1, with the level as first regressor.

    A constant series has `scale` 0 and no weight.
    """

    panel: Panel
    center: Array
    scale: Array
    weight: Array

    @property
    def informative(self) -> Array | slice:
        """Constant and empty series say nothing of the factors. If all are so, all are kept."""
        varied = self.scale[:, 0] > 0
        return slice(None) if varied.all() or not varied.any() else varied

    @classmethod
    def of(cls, panel: Panel, origin: Array, spread: Array) -> "Standardized":
        """`origin` and `spread` standardise the regressors."""
        center, scale = mean_and_deviation(panel.values, weights=panel.precisions)
        values = panel.values - center
        values /= np.where(scale > 0, scale, np.inf)
        counts = np.count_nonzero(panel.precisions, axis=1)[:, None]
        weight = panel.precisions.sum(axis=1, keepdims=True) / np.maximum(counts, 1)
        precisions = panel.precisions / np.where(scale > 0, weight, np.inf)

        common, own = panel.regressors.common, panel.regressors.own
        q = len(common)
        common = np.vstack([np.ones(values.shape[1]), (common - origin[:q]) / spread[:q]])
        regressors = Regressors(common, (own - origin[q:]) / spread[q:])
        return cls(Panel(values, precisions, regressors), center, scale, weight)


def for_fit(panel: Panel) -> Standardized:
    """Standardised by its own regressors, and rounded to a millionth of a deviation.

    Hundreds of inexact solves amplify the last bits of the data. Rounding those away makes a fit
    the same in any units.
    """
    standard = Standardized.of(panel, *measure_regressors(panel.regressors))
    values = np.round(standard.panel.values * _GRID) / _GRID * (standard.panel.precisions > 0)
    return replace(standard, panel=replace(standard.panel, values=values))


def measure_regressors(regressors: Regressors) -> tuple[Array, Array]:
    """The mean and the standard deviation of each, as columns; infinite if it is constant."""
    rows = [*regressors.common, *regressors.own.transpose(1, 0, 2)]
    origin, spread = np.reshape([mean_and_deviation(row.ravel(), 0) for row in rows], (-1, 2)).T
    return origin[:, None], np.where(spread > 0, spread, np.inf)[:, None]
