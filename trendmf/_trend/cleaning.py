"""From series as they come, with outliers, gaps and units of their own, to complete ones."""

from dataclasses import dataclass, field

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._factor_model import Filler
from trendmf._statistics.bounds import Bounds
from trendmf._statistics.outliers import OutlierScreen
from trendmf._statistics.scaling import fit_scaler
from trendmf._trend.gaps.filler import ComponentFiller


def rescale(X: Array, scaling: str | None) -> Array:
    return X if scaling is None else fit_scaler(X, scaling).apply(X)


@stored("trend.cleaner")
@dataclass(frozen=True)
class Cleaner:
    """`screen` is None unless the model is robust, and `filler` unless the fit met gaps."""

    scaling: str | None
    screen: OutlierScreen | None = None
    bounds: Bounds = field(default_factory=Bounds)
    filler: Filler | ComponentFiller | None = None

    def trusted(self, X: Array) -> Array:
        """X with gaps for its outliers: X itself if it has none."""
        return self.screen.as_gaps(X) if self.screen else X

    def filled(self, X: Array) -> Array:
        if not np.isnan(X).any():
            return X
        # If the sample had no outlier they are rare, and a series' own neighbours will do.
        return (self.filler or ComponentFiller.alone(X.shape[1])).fill(X)

    def completed(self, X: Array, patterns: Array | None = None) -> Array:
        """Screen, fill and scale.

        Fills have no noise, which would mislead the choice of a model. With `patterns`, the
        orthonormal rows that the fills follow, the rest is divided by the share that is observed.
        That is one step of Fisher scoring, and its noise is as large as the gaps make it worth.
        """
        trusted = self.trusted(X)
        filled = self.filled(trusted)
        if patterns is not None and filled is not trusted:
            centred = filled - filled.mean(axis=1, keepdims=True)
            counts = np.sum(~np.isnan(trusted), axis=1, keepdims=True)
            excess = X.shape[1] / np.maximum(counts, 1) - 1
            filled = filled + excess * (centred - centred @ patterns.T @ patterns)
        return rescale(filled, self.scaling)
