"""A seasonal part joined to a smooth basis."""

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._core.validation import check_integer
from trendmf.bases._base import Basis
from trendmf.bases._periodic import Periodic


@stored("bases.SeasonalSmooth")
class SeasonalSmooth(Basis):
    """A pattern that repeats on top of a smooth trend.

    The rows are those of the periodic basis, then those of `smooth`. Both parts hold the
    constant, so the rows are not independent; a fit leaves out the redundant ones.

    Parameters
    ----------
    smooth : Basis
        The smooth part.
    period : int
        The length of a cycle.
    """

    def __init__(self, smooth: Basis, period: int) -> None:
        self.smooth, self.period = smooth, check_integer(period, "period", minimum=2)
        self.n_timestamps, self.tau = smooth.n_timestamps, self.period + smooth.tau
        if period > self.n_timestamps:
            raise ValueError(
                f"period={period} exceeds the length of the series ({self.n_timestamps}). "
                "Give the period in timestamps, or None."
            )
        self._seasonal = Periodic(self.n_timestamps, period)

    def __repr__(self) -> str:
        return f"SeasonalSmooth({self.smooth!r}, period={self.period})"

    def project(self, X: Array) -> Array:
        return np.hstack([self._seasonal.project(X), self.smooth.project(X)])

    def expand(self, coefficients: Array) -> Array:
        seasonal, smooth = np.split(coefficients, [self.period], axis=1)
        return self._seasonal.expand(seasonal) + self.smooth.expand(smooth)

    def _gram(self, taps: Array) -> Array:
        grams = (self._seasonal._gram(taps), self.smooth._gram(taps))
        seasonal, smooth = (np.diag(gram) if gram.ndim == 1 else gram for gram in grams)
        if self.period <= self.smooth.tau:
            cross = self._seasonal._cross(self.smooth, taps)
        else:
            cross = self.smooth._cross(self._seasonal, taps).T
        return np.block([[seasonal, cross], [cross.T, smooth]])

    def _well_conditioned(self, taps: Array) -> Basis:
        smooth = self.smooth._well_conditioned(taps)
        return self if smooth is self.smooth else SeasonalSmooth(smooth, self.period)
