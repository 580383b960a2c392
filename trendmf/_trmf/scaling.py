"""Scaling along any axis, and how it carries over to new series and new timestamps."""

from dataclasses import dataclass, replace

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._statistics.interpolation import interpolate_gaps
from trendmf._statistics.scaling import Scaler, fit_scaler

AXES = {"series": 1, "timestamp": 0, "global": None}


@stored("trmf.scaling")
@dataclass(frozen=True)
class Scaling:
    """The `scaler` of the fitted data. Entries that do not count must be NaN."""

    method: str | None
    axis: str
    scaler: Scaler

    @classmethod
    def of(cls, X: Array, method: str | None, axis: str) -> "Scaling":
        scaler = fit_scaler(X, method, AXES[axis])
        if method is None:
            return cls(None, "global", scaler)
        if axis == "timestamp":
            # A timestamp with nothing to measure borrows from its neighbours.
            empty = np.isnan(X).all(axis=0)
            parts = (np.where(empty, np.nan, part) for part in (scaler.center, scaler.scale))
            scaler = Scaler(*map(interpolate_gaps, parts))
        return cls(method, axis, scaler)

    def for_series(self, X: Array) -> Scaler:
        return fit_scaler(X, self.method) if self.axis == "series" else self.scaler

    def without_series(self) -> "Scaling":
        """The part that applies to any series."""
        return (
            replace(self, scaler=fit_scaler(np.empty(0), None)) if self.axis == "series" else self
        )

    def for_future(self) -> Scaler:
        if self.axis == "timestamp":
            raise ValueError(
                'With scaling_axis="timestamp" the scale of new timestamps is unknown. '
                'Fit with scaling_axis="series" or "global" to forecast or extend.'
            )
        return self.scaler
