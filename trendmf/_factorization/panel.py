"""The data of a fit: series, weights and regressors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from trendmf._core.blocks import BLOCK_ENTRIES, rows_per_block
from trendmf._core.types import Array

# What a pass over the series gives. From batch to batch its arrays add up, and its lists join.
Totals = tuple[Any, ...]

_ENOUGH_SERIES = 256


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

    @classmethod
    def plain(cls, X: Array) -> "Panel":
        """Without weights and regressors. NaN is a gap."""
        X, (d, n) = np.asarray(X, dtype=np.float64), X.shape
        return cls.of(X, 1.0 * ~np.isnan(X), Regressors(np.empty((0, n)), np.empty((d, 0, n))))

    @property
    def readings(self) -> Array:
        """The values, with NaN at the gaps."""
        return np.where(self.precisions > 0, self.values, np.nan)

    def __getitem__(self, series: Array | slice) -> "Panel":
        regressors = Regressors(self.regressors.common, self.regressors.own[series])
        return Panel(self.values[series], self.precisions[series], regressors)

    def without_regressors(self, coef: Array) -> Array:
        return self.values - self.regressors.effect(coef) if coef.size else self.values


def sample_size(n_timestamps: int) -> int:
    """The number of series in a batch. One is the sample, and has many more series than factors."""
    enough = min(_ENOUGH_SERIES, rows_per_block(n_timestamps, 4 * BLOCK_ENTRIES, min_rows=16))
    return rows_per_block(n_timestamps, min_rows=enough)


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
