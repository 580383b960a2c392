"""What every block has in common."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from trendmf._core.storage import Storable
from trendmf._core.types import Array
from trendmf._core.validation import check_integer, check_number
from trendmf.dynamics._filters import Difference, Filter, continue_series


class Block(Storable, BaseEstimator, ABC):
    """Latent series f that each cost `strength² ‖weights ∘ D f‖² + ridge² ‖f‖²`.

    A new kind of block defines `_first_row` and `_filters`.
    """

    n_factors: int
    strength: Any
    ridge: float
    weights: Any

    @abstractmethod
    def _first_row(self) -> int:
        """Check the block's own arguments, and give the first row of D whose terms all exist."""

    @abstractmethod
    def _filters(self, n_timestamps: int) -> list[Filter]:
        """Filters that add up to D."""

    def _check(self, n_timestamps: int) -> None:
        check_integer(self.n_factors, self._name("n_factors"))
        check_number(self.ridge, self._name("ridge"))
        if np.shape(self.strength) not in ((), (self.n_factors,)):
            raise ValueError(f"{self._name('strength')} must be a number, or one for each factor.")
        for strength in np.ravel(self.strength).tolist():
            check_number(strength, self._name("strength"))
        self._check_reach(self._first_row(), n_timestamps)
        if self.weights is not None:
            weights = np.asarray(self.weights, dtype=np.float64)
            if weights.shape != (n_timestamps,):
                raise ValueError(
                    f"{self._name('weights')} must have one value for each timestamp, shape "
                    f"({n_timestamps},), got {weights.shape}."
                )
            if not (np.isfinite(weights) & (weights >= 0)).all():
                raise ValueError(f"{self._name('weights')} must be finite and not negative.")

    def _check_reach(self, reach: int, n_timestamps: int) -> None:
        if reach >= n_timestamps:
            raise ValueError(
                f"{type(self).__name__} looks back {reach} timestamps, beyond series of only "
                f"{n_timestamps} (n_features={n_timestamps}). Use a shorter lag, period or "
                "order, or longer series."
            )

    def _name(self, argument: str) -> str:
        return f"{type(self).__name__}'s {argument}"

    def _time_weights(self, n_timestamps: int) -> Array:
        """`weights`, with 1 for timestamps that were appended after the fit."""
        weights = np.ones(n_timestamps)
        if self.weights is not None:
            weights[: len(self.weights)] = self.weights
        return weights

    def _row_weights(self, n_timestamps: int) -> Array:
        weights = self._time_weights(n_timestamps)
        weights[: self._first_row()] = 0.0
        return np.outer(self.strength, weights) ** 2

    def _ridges(self, n_timestamps: int) -> Array:
        return np.full(n_timestamps, float(self.ridge) ** 2)

    def _differences(self, n_timestamps: int) -> list[Difference]:
        return [Difference(self._filters(n_timestamps), self._row_weights(n_timestamps))]

    def _has_fixed_law(self) -> bool:
        """Whether D is known before the fit."""
        return True

    def _learn(self, factors: Array) -> "Block":
        """The block whose free coefficients suit `factors` best."""
        return self

    def _public(self) -> "Block":
        """This block as users see it in `TRMF.blocks_`."""
        return self

    def _forecast(self, factors: Array, horizon: int) -> Array:
        return continue_series(self._filters(factors.shape[1] + horizon), factors, horizon)
