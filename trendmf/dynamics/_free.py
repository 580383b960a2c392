"""Factors with no dynamics."""

import numpy as np
from numpy.typing import ArrayLike

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf.dynamics._block import Block
from trendmf.dynamics._filters import Difference, Filter


@stored("dynamics.Free")
class Free(Block):
    """Factors with no structure in time, as in plain matrix factorisation.

    Each is forecast by its mean.

    Parameters
    ----------
    n_factors : int, default=1
        The number of latent series.
    ridge : float, default=0.1
        The penalty on the size of the factors. It enters the objective squared.
    weights : array-like of shape (n_timestamps,), default=None
        Multiplies `ridge` at each timestamp.

    Examples
    --------
    >>> from trendmf import TRMF
    >>> from trendmf.dynamics import Free
    >>> X = [[1, 5, 2], [2, 10, float("nan")]]
    >>> TRMF(Free()).fit(X).impute(X).round()
    array([[ 1.,  5.,  2.],
           [ 2., 10.,  4.]])
    """

    strength = 0.0

    def __init__(
        self, n_factors: int = 1, *, ridge: float = 0.1, weights: ArrayLike | None = None
    ) -> None:
        self.n_factors = n_factors
        self.ridge = ridge
        self.weights = weights

    def _first_row(self) -> int:
        return 0

    def _filters(self, n_timestamps: int) -> list[Filter]:
        return []

    def _differences(self, n_timestamps: int) -> list[Difference]:
        return []

    def _has_fixed_law(self) -> bool:
        return False

    def _ridges(self, n_timestamps: int) -> Array:
        return (self.ridge * self._time_weights(n_timestamps)) ** 2

    def _forecast(self, factors: Array, horizon: int) -> Array:
        return np.repeat(factors.mean(axis=1, keepdims=True), horizon, axis=1)
