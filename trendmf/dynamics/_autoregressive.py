"""Factors that follow an autoregression."""

import copy
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from trendmf._core.blocks import CACHE_ENTRIES, row_slices
from trendmf._core.memory import check_fits
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._core.validation import check_integer
from trendmf.dynamics._block import Block
from trendmf.dynamics._filters import Filter, continue_series, recurrence
from trendmf.dynamics._stability import bounded, growth_rates


@stored("dynamics.AutoRegressive")
class AutoRegressive(Block):
    """Factors close to a linear combination of their own past (Yu, Rao and Dhillon, 2016).

    Parameters
    ----------
    n_factors : int, default=1
        The number of latent series.
    lags : sequence of int, default=(1,)
        The distinct positive lags, such as `(1, 2, 24)`.
    coef : array-like of shape (n_lags,) or (n_factors, n_lags), default=None
        The coefficient of each lag. With None each factor learns its own, and one that
        would explode is damped in forecasts. Given coefficients are used as they are.
    strength : float or array-like of shape (n_factors,), default=1.0
        How firmly the factors follow their dynamics. It enters the objective squared.
    ridge : float, default=0.1
        The penalty on the size of the factors. It enters the objective squared.
    weights : array-like of shape (n_timestamps,), default=None
        Multiplies `strength` at each timestamp. A 0 allows a break there.

    Attributes
    ----------
    coef_ : ndarray of shape (n_factors, n_lags)
        The coefficients in use, on the blocks in `TRMF.blocks_`.

    Examples
    --------
    >>> from trendmf import TRMF
    >>> from trendmf.dynamics import AutoRegressive
    >>> model = TRMF(AutoRegressive(lags=[1])).fit([[32, 16, 8, 4, 2, 1]])
    >>> model.blocks_[0].coef_.round(2)
    array([[0.5]])
    """

    coef_: Array

    def __init__(
        self,
        n_factors: int = 1,
        lags: ArrayLike = (1,),
        coef: ArrayLike | None = None,
        *,
        strength: ArrayLike = 1.0,
        ridge: float = 0.1,
        weights: ArrayLike | None = None,
    ) -> None:
        self.n_factors = n_factors
        self.lags = lags
        self.coef = coef
        self.strength = strength
        self.ridge = ridge
        self.weights = weights

    def _first_row(self) -> int:
        lags = np.asarray(self.lags)
        if lags.ndim != 1 or not 0 < len(np.unique(lags)) == len(lags):
            raise ValueError(
                f"{self._name('lags')} must be a sequence of distinct positive integers, "
                f"such as (1, 2, 24), got {self.lags!r}."
            )
        if self.coef is not None:
            coef = np.asarray(self.coef, dtype=np.float64)
            shapes = (lags.shape, (self.n_factors, len(lags)))
            if coef.shape not in shapes or not np.isfinite(coef).all():
                raise ValueError(
                    f"{self._name('coef')} must hold one finite number for each lag: shape "
                    f"{shapes[0]} or {shapes[1]}, got {coef.shape}."
                )
        return max(check_integer(lag, f"Each of {self._name('lags')}") for lag in lags.tolist())

    def _check(self, n_timestamps: int) -> None:
        # A range may be too long to list.
        if isinstance(self.lags, range) and self.lags:
            check_integer(min(self.lags[0], self.lags[-1]), f"Each of {self._name('lags')}")
            self._check_reach(max(self.lags[0], self.lags[-1]), n_timestamps)
        super()._check(n_timestamps)
        count = np.size(self.lags)
        size = count * (2 * n_timestamps + 4 * count * int(self.n_factors))
        check_fits(size, f"An autoregression on {count:,} lags", "Use fewer lags or factors.")

    def _with_coef(self, coef: ArrayLike) -> "AutoRegressive":
        block = copy.copy(self)
        block.__dict__.pop("_growth_rates", None)
        block.coef_ = np.asarray(coef) * np.ones((self.n_factors, 1))
        return block

    def _has_fixed_law(self) -> bool:
        return self.coef is not None

    def _learn(self, factors: Array) -> "AutoRegressive":
        if self.coef is not None:
            return self._with_coef(self.coef)
        weights = self._time_weights(factors.shape[1]) ** 2
        moments = lagged_moments(factors, np.asarray(self.lags), weights)
        inverse = np.linalg.pinv(moments[:, 1:, 1:], 1e-14, hermitian=True)
        # As a correction, so that the directions that rounding hides keep their value.
        coef = getattr(self, "coef_", np.zeros(inverse.shape[:2]))[:, :, None]
        coef = coef + inverse @ (moments[:, 1:, :1] - moments[:, 1:, 1:] @ coef)
        return self._with_coef(coef[:, :, 0])

    def _filters(self, n_timestamps: int) -> list[Filter]:
        order = np.argsort(self.lags)
        return [recurrence(np.asarray(self.lags, dtype=int)[order], self.coef_[:, order])]

    def _forecast(self, factors: Array, horizon: int, errors: Array | float = 0.0) -> Array:
        n = factors.shape[1]
        filters = self._filters(n)
        if self.coef is None:
            filters = bounded(filters[0], self._growth_rates, n, horizon)
        return continue_series(filters, factors, horizon, errors)

    @cached_property
    def _growth_rates(self) -> Array:
        return growth_rates(self._filters(0)[0])


def lagged_moments(factors: Array, lags: Array, weights: Array) -> Array:
    """For each factor, the weighted Gram matrix of itself and its lags: (k, 1 + p, 1 + p)."""
    first, n = lags.max(initial=0), factors.shape[1]
    moments = np.empty((len(factors), len(lags) + 1, len(lags) + 1))
    for rows in row_slices(len(factors), n * (len(lags) + 1), CACHE_ENTRIES):
        shifted = np.stack([factors[rows, first - lag : n - lag] for lag in (0, *lags)], axis=1)
        shifted *= np.sqrt(weights[first:])
        moments[rows] = shifted @ shifted.swapaxes(1, 2)
    return moments
