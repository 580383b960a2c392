"""The data of a fit: series, weights and regressors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from trendmf._core.types import Array

# What a pass over the series gives. From batch to batch its arrays add up, and its lists join.
Totals = tuple[Any, ...]


@dataclass(frozen=True)
class Regressors:
    """Those `common` to all series, (q, n), and each series' `own`, (d, r, n)."""

    common: Array
    own: Array

    @property
    def counts(self) -> tuple[int, int]:
        return len(self.common), self.own.shape[1]

    def effect(self, coef: Array) -> Array:
        q = len(self.common)
        effect = coef[:, :q] @ self.common
        if self.own.shape[1]:
            effect += np.einsum("dr,drn->dn", coef[:, q:], self.own)
        return effect

    def mean_squares(self) -> Array:
        """Of each regressor; 1 for one that is all zero."""
        squares = np.append((self.common**2).mean(axis=1), (self.own**2).mean(axis=(0, 2)))
        return np.where(squares > 0, squares, 1.0)


@dataclass(frozen=True)
class Panel:
    """`precisions` are the squared weights. They and `values` are 0 at gaps."""

    values: Array
    precisions: Array
    regressors: Regressors

    @classmethod
    def of(cls, X: Array, precisions: Array, regressors: Regressors) -> "Panel":
        return cls(np.where(precisions > 0, X, 0.0), precisions, regressors)

    def __getitem__(self, series: Array | slice) -> "Panel":
        regressors = Regressors(self.regressors.common, self.regressors.own[series])
        return Panel(self.values[series], self.precisions[series], regressors)

    def without_regressors(self, coef: Array) -> Array:
        return self.values - self.regressors.effect(coef) if coef.size else self.values


class Panels(Protocol):
    """All the series of a fit, in batches that need not be in memory together."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def sample(self) -> Panel:
        """All the series if they are one batch, or else a random batch of them."""

    def map(self, step: Callable[[Panel], Panel]) -> "Panels":
        """With `step` applied to each batch."""

    def total(self, measure: Callable[..., Totals], *per_series: Array) -> Totals:
        """Add up `measure(batch, *its rows of per_series)`, in one pass."""
