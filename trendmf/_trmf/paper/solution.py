"""The state of a fit, and how it carries on in time."""

from dataclasses import dataclass, replace

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._factorization.factor_step import LoadingEvidence, solve_factors
from trendmf._factorization.panel import Regressors
from trendmf._factorization.penalty import Penalty, block_rows
from trendmf.dynamics._block import Block


@stored("trmf.solution")
@dataclass(frozen=True)
class Solution:
    """`slopes` holds each series' loadings, its level if `has_level`, and its coefficients."""

    blocks: list[Block]
    factors: Array
    slopes: Array
    objective: float = np.inf
    has_level: bool = False

    @property
    def loadings(self) -> Array:
        return self.slopes[:, : len(self.factors)]

    @property
    def n_components(self) -> int:
        return len(self.factors) + self.has_level

    @property
    def level(self) -> Array:
        return self.slopes[:, len(self.factors) : self.n_components].sum(axis=1, keepdims=True)

    @property
    def coef(self) -> Array:
        return self.slopes[:, self.n_components :]

    @property
    def components(self) -> Array:
        """The factors, and a row of ones for the level."""
        return np.vstack([self.factors, np.ones((int(self.has_level), self.factors.shape[1]))])

    def baseline(self, regressors: Regressors) -> Array:
        """What the factors need not explain: the level and the effect of the regressors."""
        return self.level + regressors.effect(self.coef)

    def signal(self, regressors: Regressors) -> Array:
        return self.loadings @ self.factors + self.baseline(regressors)

    def forecast(self, horizon: int) -> Array:
        """Each block continued by its own dynamics, without the effect of the regressors."""
        forecast = np.tile(self.level, horizon)
        for block, rows in block_rows(self.blocks):
            forecast += self.loadings[:, rows] @ block._forecast(self.factors[rows], horizon)
        return forecast

    def extended(self, rest: Array, weights: Array, n_new: int) -> "Solution":
        """Append `n_new` timestamps to the factors, and revise all those that `rest` covers.

        `rest` is the latest data less its baseline, in units of the noise once multiplied
        by `weights`.
        """
        factors = np.pad(self.factors, ((0, 0), (0, n_new)), "edge")
        if self.blocks:
            n = factors.shape[1]
            first = n - rest.shape[1]
            penalty = Penalty.of(self.blocks, n)
            start = factors[:, first:].copy()
            factors[:, first:] = 0.0
            # Moving each series' largest weight to its loadings keeps the squares in range.
            peak = weights.max(axis=1, keepdims=True)
            loadings, weights = self.loadings * peak, weights / np.where(peak > 0, peak, 1.0)
            target = loadings.T @ (weights**2 * peak * rest) - penalty.apply(factors)[:, first:]
            evidence = LoadingEvidence(loadings, weights**2)
            factors[:, first:] = solve_factors(evidence, penalty.tail(first), target, start)
        return replace(self, factors=factors)
