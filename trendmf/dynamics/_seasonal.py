"""Factors that repeat."""

import numpy as np
from numpy.typing import ArrayLike

from trendmf._core.storage import stored
from trendmf._core.validation import check_integer, check_option
from trendmf.dynamics._block import Block
from trendmf.dynamics._filters import Difference, Filter, recurrence


@stored("dynamics.Seasonal")
class Seasonal(Block):
    """Factors that change little from one period to the next.

    Parameters
    ----------
    n_factors : int, default=1
        The number of latent series.
    period : int, default=12
        The length of a cycle. The forecast repeats the last one.
    zero_sum : bool, default=False
        Also penalise the sum of the first cycle, which leaves the level to other blocks.
    strength : float or array-like of shape (n_factors,), default=1.0
        How firmly the factors follow their dynamics. It enters the objective squared.
    ridge : float, default=0.1
        The penalty on the size of the factors. It enters the objective squared.
    weights : array-like of shape (n_timestamps,), default=None
        Multiplies `strength` at each timestamp. A 0 allows a break there.

    Examples
    --------
    >>> from trendmf import TRMF
    >>> from trendmf.dynamics import Seasonal
    >>> TRMF(Seasonal(period=3)).fit([[1, 5, 2] * 4]).forecast(4).round()
    array([[1., 5., 2., 1.]])
    """

    def __init__(
        self,
        n_factors: int = 1,
        period: int = 12,
        *,
        zero_sum: bool = False,
        strength: ArrayLike = 1.0,
        ridge: float = 0.1,
        weights: ArrayLike | None = None,
    ) -> None:
        self.n_factors = n_factors
        self.period = period
        self.zero_sum = zero_sum
        self.strength = strength
        self.ridge = ridge
        self.weights = weights

    def _first_row(self) -> int:
        check_option(self.zero_sum, self._name("zero_sum"), (False, True))
        return check_integer(self.period, self._name("period"))

    def _filters(self, n_timestamps: int) -> list[Filter]:
        return [recurrence(np.array([self.period]), np.ones(1))]

    def _differences(self, n_timestamps: int) -> list[Difference]:
        differences = super()._differences(n_timestamps)
        if self.zero_sum:
            total = Filter(np.arange(self.period), np.ones((1, self.period)))
            row = np.arange(self.period) == self.period - 1
            differences.append(Difference([total], np.outer(self.strength, row) ** 2.0))
        return differences
