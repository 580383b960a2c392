"""The basis that imposes nothing."""

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf.bases._base import Basis
from trendmf.bases._cosine import Cosine
from trendmf.bases._filters import is_white


@stored("bases.Identity")
class Identity(Basis):
    """No time structure: each timestamp is free, and the fit is a plain truncated SVD.

    Parameters
    ----------
    n_timestamps : int
        The length of a series.
    """

    def __init__(self, n_timestamps: int) -> None:
        super().__init__(n_timestamps, n_timestamps)

    def __repr__(self) -> str:
        return f"Identity(n_timestamps={self.n_timestamps})"

    def project(self, X: Array) -> Array:
        return X

    def expand(self, coefficients: Array) -> Array:
        return coefficients

    def _orthogonal(self, taps: Array) -> bool:
        return is_white(taps)

    def _gram(self, taps: Array) -> Array:
        return np.ones(self.tau) if is_white(taps) else super()._gram(taps)

    def _well_conditioned(self, taps: Array) -> Basis:
        return self if is_white(taps) else Cosine(self.tau, self.tau)
