"""Factors that follow a discounted summary of their past."""

import numpy as np
from numpy.typing import ArrayLike

from trendmf._core.storage import stored
from trendmf._core.validation import check_number, check_option
from trendmf.dynamics._block import Block
from trendmf.dynamics._filters import Filter


@stored("dynamics.ExponentialSmoothing")
class ExponentialSmoothing(Block):
    """Factors that stay close to the exponentially weighted mean of their past.

    Parameters
    ----------
    n_factors : int, default=1
        The number of latent series.
    alpha : float, default=0.5
        In (0, 1]. Each step into the past multiplies the weight by `1 - alpha`.
    double : bool, default=False
        Use Brown's double smoother: the line fitted to the past with those weights.
    strength : float or array-like of shape (n_factors,), default=1.0
        How firmly the factors follow their dynamics. It enters the objective squared.
    ridge : float, default=0.1
        The penalty on the size of the factors. It enters the objective squared.
    weights : array-like of shape (n_timestamps,), default=None
        Multiplies `strength` at each timestamp. A 0 allows a break there.

    Examples
    --------
    >>> from trendmf import TRMF
    >>> from trendmf.dynamics import ExponentialSmoothing
    >>> block = ExponentialSmoothing(alpha=0.3, double=True, ridge=0.0)
    >>> TRMF(block).fit([[1, 2, 3, 4, 5]]).forecast(2).round(1)
    array([[6., 7.]])
    """

    def __init__(
        self,
        n_factors: int = 1,
        alpha: float = 0.5,
        *,
        double: bool = False,
        strength: ArrayLike = 1.0,
        ridge: float = 0.1,
        weights: ArrayLike | None = None,
    ) -> None:
        self.n_factors = n_factors
        self.alpha = alpha
        self.double = double
        self.strength = strength
        self.ridge = ridge
        self.weights = weights

    def _first_row(self) -> int:
        check_option(self.double, self._name("double"), (False, True))
        if not 0 < check_number(self.alpha, self._name("alpha")) <= 1:
            raise ValueError(f"{self._name('alpha')} must be in (0, 1], got {self.alpha!r}.")
        return 2 if self.double else 1

    def _filters(self, n_timestamps: int) -> list[Filter]:
        decay = (1.0 - self.alpha) ** np.arange(n_timestamps - 1)
        lags = np.arange(1, min(int(np.sum(decay > 1e-18)) + 2, n_timestamps))
        kernels = np.array([decay[lags - 1]])
        if self.double:
            kernels = np.vstack([kernels, (lags - 1) * decay[np.maximum(lags - 2, 0)]])
        # Each row mixes the kernels so as to predict a constant (and a line) exactly.
        degree = len(kernels)
        moments = np.cumsum(lags ** np.arange(degree)[:, None, None] * kernels, axis=-1)
        gains = np.linalg.inv(moments.transpose(2, 0, 1)[degree - 1 :])[:, :, 0]
        gains = np.pad(gains, ((degree, n_timestamps - degree - len(gains)), (0, 0)), "edge")
        past = zip(kernels, gains.T, strict=True)
        present = Filter(np.zeros(1, dtype=int), np.ones((1, 1)))
        return [present, *(Filter(lags, -kernel[None], gain) for kernel, gain in past)]
