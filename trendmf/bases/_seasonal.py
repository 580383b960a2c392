"""A seasonal part joined to a smooth basis."""

from typing import Any

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf.bases._base import Basis
from trendmf.bases._harmonic import Harmonic, check_cycles
from trendmf.bases._periodic import Periodic


@stored("bases.SeasonalSmooth")
class SeasonalSmooth(Basis):
    """A pattern that repeats on top of a smooth trend.

    The rows are those of the `Periodic` or `Harmonic` basis, then those of `smooth`. Both hold the
    constant, so the rows are not independent; a fit leaves out the redundant ones.

    Parameters
    ----------
    smooth : Basis
        The smooth part.
    period : float or sequence of float
        The length of each cycle.
    n_harmonics : int or sequence, default=None
        As in `Harmonic`. With None and one whole period, the cycle is `Periodic`.
    """

    n_harmonics = None  # For a basis that was stored without it.

    def __init__(self, smooth: Basis, period: Any, n_harmonics: Any = None) -> None:
        self.smooth, self.period, self.n_harmonics = smooth, period, n_harmonics
        self.n_timestamps = n = smooth.n_timestamps
        (first, _), *others = check_cycles(n, period, n_harmonics)
        whole = not others and first % 1 == 0 and n_harmonics is None
        self._seasonal = Periodic(n, int(first)) if whole else Harmonic(n, period, n_harmonics)
        self.tau = self._seasonal.tau + smooth.tau

    def __repr__(self) -> str:
        harmonics = "" if self.n_harmonics is None else f", n_harmonics={self.n_harmonics}"
        return f"SeasonalSmooth({self.smooth!r}, period={self.period}{harmonics})"

    def project(self, X: Array) -> Array:
        return np.hstack([self._seasonal.project(X), self.smooth.project(X)])

    def expand(self, coefficients: Array) -> Array:
        seasonal, smooth = np.split(coefficients, [self._seasonal.tau], axis=1)
        return self._seasonal.expand(seasonal) + self.smooth.expand(smooth)

    def _gram(self, taps: Array) -> Array:
        grams = (self._seasonal._gram(taps), self.smooth._gram(taps))
        seasonal, smooth = (np.diag(gram) if gram.ndim == 1 else gram for gram in grams)
        if self._seasonal.tau <= self.smooth.tau:
            cross = self._seasonal._cross(self.smooth, taps)
        else:
            cross = self.smooth._cross(self._seasonal, taps).T
        return np.block([[seasonal, cross], [cross.T, smooth]])

    def _well_conditioned(self, taps: Array) -> Basis:
        smooth = self.smooth._well_conditioned(taps)
        return (
            self if smooth is self.smooth else SeasonalSmooth(smooth, self.period, self.n_harmonics)
        )
