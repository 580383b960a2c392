"""Series and regressors in units that make their levels and sizes irrelevant."""

from dataclasses import dataclass

import numpy as np

from trendmf._core.types import Array
from trendmf._trmf.paper.panel import Panel, Regressors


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
        total = panel.precisions.sum(axis=1, keepdims=True)
        divisor = np.where(total > 0, total, 1.0)
        peak = np.maximum(panel.values.max(axis=1), -panel.values.min(axis=1))[:, None]
        values = panel.values / np.where(peak > 0, peak, 1.0)
        center = np.einsum("dn,dn->d", panel.precisions, values)[:, None] / divisor
        values -= center
        squares = np.einsum("dn,dn,dn->d", panel.precisions, values, values)[:, None]
        scale = np.sqrt(squares / divisor)
        scale[scale < 1e-13] = 0.0
        values /= np.where(scale > 0, scale, np.inf)
        counts = np.sum(panel.precisions > 0, axis=1, keepdims=True)

        common, own = panel.regressors.common, panel.regressors.own
        q = len(common)
        common = np.vstack([np.ones(values.shape[1]), (common - origin[:q]) / spread[:q]])
        regressors = Regressors(common, (own - origin[q:]) / spread[q:])
        standard = Panel(values, panel.precisions * (counts * (scale > 0) / divisor), regressors)
        return cls(standard, center * peak, scale * peak, total / np.maximum(counts, 1))


def measure_regressors(regressors: Regressors) -> tuple[Array, Array]:
    """The mean and the standard deviation of each, as columns; infinite if it is constant."""
    rows = [*regressors.common, *regressors.own.transpose(1, 0, 2)]
    origin, spread = np.array([(row.mean(), row.std()) for row in rows]).reshape(-1, 2).T
    return origin[:, None], np.where(spread > 1e-13 * np.abs(origin), spread, np.inf)[:, None]
