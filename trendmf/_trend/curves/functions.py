"""The smooth bases, as functions of a time that runs from 0 to 1 over the readings of the fit."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from trendmf._core.storage import stored
from trendmf._core.types import Array

SMOOTH_BASES = ("spline", "cosine", "fourier")


@stored("trend.functions")
@dataclass(frozen=True)
class Functions:
    """`quantiles` are those of the times. The knots of splines follow them, and so the readings."""

    name: str
    tau: int
    quantiles: Array

    def at(self, times: Array) -> Array:
        """As (n_times, tau). Beyond the readings, each function keeps its last value."""
        times, j = np.clip(times, 0, 1), np.arange(self.tau)
        if self.name == "cosine":
            return np.cos(np.pi * np.outer(times, j))
        if self.name == "fourier":
            sines = (j > 0) & (j % 2 == 0)
            return np.cos(2 * np.pi * np.outer(times, (j + 1) // 2) - np.pi / 2 * sines)
        degree = min(3, self.tau - 1)
        knots = np.pad(self._spread(self.tau - degree + 1), degree, mode="edge")
        return BSpline(knots, np.eye(self.tau), degree)(times)

    def roughness(self) -> Array:
        """The (tau, tau) form that gives the squared second differences of a curve."""
        bends = np.diff(self.at(self._spread(4 * self.tau)), 2, axis=0)
        return bends.T @ bends

    def _spread(self, count: int) -> Array:
        """Times from 0 to 1, closer where the readings are, and never equal."""
        even = np.linspace(0, 1, count)
        return (
            0.9 * np.interp(even, np.linspace(0, 1, len(self.quantiles)), self.quantiles)
            + 0.1 * even
        )
