"""Factors with small differences of some order."""

import math

import numpy as np
from numpy.typing import ArrayLike

from trendmf._core.storage import stored
from trendmf._core.validation import check_number
from trendmf.dynamics._block import Block
from trendmf.dynamics._filters import Filter


@stored("dynamics.Smooth")
class Smooth(Block):
    """Factors whose differences of a given order are small.

    Parameters
    ----------
    n_factors : int, default=1
        The number of latent series.
    order : float, default=2
        1 is a random walk, forecast as a constant. 2 is a smoothing spline, forecast as a
        line. A fractional order has a long memory.
    strength : float or array-like of shape (n_factors,), default=1.0
        How firmly the factors follow their dynamics. It enters the objective squared.
    ridge : float, default=0.1
        The penalty on the size of the factors. It enters the objective squared.
    weights : array-like of shape (n_timestamps,), default=None
        Multiplies `strength` at each timestamp. A 0 allows a break there.

    Examples
    --------
    >>> from trendmf import TRMF
    >>> from trendmf.dynamics import Smooth
    >>> TRMF(Smooth(order=2, ridge=0.0)).fit([[1, 2, 3, 4, 5]]).forecast(2).round(1)
    array([[6., 7.]])
    """

    def __init__(
        self,
        n_factors: int = 1,
        order: float = 2,
        *,
        strength: ArrayLike = 1.0,
        ridge: float = 0.1,
        weights: ArrayLike | None = None,
    ) -> None:
        self.n_factors = n_factors
        self.order = order
        self.strength = strength
        self.ridge = ridge
        self.weights = weights

    def _first_row(self) -> int:
        return math.ceil(check_number(self.order, self._name("order")))

    def _filters(self, n_timestamps: int) -> list[Filter]:
        lags = np.arange(int(self.order) + 1 if self.order % 1 == 0 else n_timestamps)
        binomials = np.cumprod(np.append(1.0, (lags[:-1] - self.order) / lags[1:]))
        return [Filter(lags, binomials[None])]
