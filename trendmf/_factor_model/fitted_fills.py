"""Carries the fills that only the fitted series can have over to the series of a later call.

The joint fill needs all the series together, and a later call may bring any few. So each series x
is compared with the fitted series z that it correlates with most. Both are standardised on their
common readings, and δ² is the mean square of x - z there. A fill of z gets the weight

    w = max(0, 1 - δ² / v)

where v is the variance of that fill. A fitted series has w = 1 in any units, w falls
smoothly as it is edited, and a series that differs by more than a fill could be wrong has w = 0.
"""

from dataclasses import dataclass

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._statistics.scaling import fit_scaler


@stored("factor_model.fitted_fills")
@dataclass(frozen=True)
class FittedFills:
    """The fitted series with their gaps filled, and the `deviations` of the fills: 0 elsewhere."""

    values: Array
    deviations: Array

    def mix(self, X: Array, means: Array, deviations: Array) -> None:
        """Move the `means` and `deviations` of the fills of X towards these, in place."""
        n = self.values.shape[1]
        X, means, deviations = X[:, :n], means[:, :n], deviations[:, :n]
        readings = np.where(self.deviations > 0, np.nan, self.values)
        twins = np.argmax(_directions(X) @ _directions(readings).T, axis=1)
        Z, errors = readings[twins], self.deviations[twins]

        common = ~np.isnan(X + Z)
        own, other = (fit_scaler(np.where(common, each, np.nan), "standard") for each in (X, Z))
        differences = np.where(common, own.apply(X) - other.apply(Z), 0.0)
        counts = common.sum(axis=1, keepdims=True)
        distances = np.sum(differences**2, axis=1, keepdims=True) / np.maximum(counts, 1)
        errors = errors / other.scale
        # A few readings would agree by chance.
        enough = 2 * counts > np.sum(~np.isnan(Z), axis=1, keepdims=True)
        weights = np.maximum(errors**2 - distances, 0) / np.maximum(errors**2, 1e-300) * enough

        fills = own.undo(other.apply(self.values[twins]))
        means += np.where(weights > 0, weights * (fills - means), 0.0)
        deviations += weights * (errors * own.scale - deviations)


def _directions(X: Array) -> Array:
    """Rows of mean 0 and length 1, with 0 at the gaps."""
    standard = np.nan_to_num(fit_scaler(X, "standard").apply(X))
    return standard / np.maximum(np.linalg.norm(standard, axis=1, keepdims=True), 1.0)
