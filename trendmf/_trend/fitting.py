"""From blocks of series to a model, with or without gaps."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from trendmf._core.blocks import Blocks
from trendmf._core.caller import warn
from trendmf._core.interpolation import interpolate_gaps
from trendmf._core.types import Array
from trendmf._trend.fitted import rescale
from trendmf._trend.gaps.completion import Completion, complete
from trendmf._trend.low_rank import Model, fit_model
from trendmf._trend.paper.projection import Projection
from trendmf._trend.paper.statistics import squared_norm
from trendmf._trend.streaming import Stream
from trendmf.bases import Basis


@dataclass(frozen=True)
class Settings:
    """The checked arguments of a `TrendFactorizer`."""

    basis: Basis
    rank: int
    shrinkage: bool
    solver: str
    max_iter: int
    tol: float
    scaling: str | None

    def stream(self) -> Stream:
        return Stream(self.basis, frozenset({self.shrinkage}))

    def fit(self, stream: Stream) -> Model:
        """`stream` may be on any basis that covers this one."""
        projection = full = stream.projection(self.shrinkage)
        if projection.whole or stream.basis.tau > self.basis.tau:
            projection = projection.on(self.basis)
        model = fit_model(projection, self._checked_rank(projection), self.solver, self.max_iter)
        if full.whole and model.autocorrelation:
            return _measured(model, Blocks(full.statistics.rows))
        return model

    def complete(
        self, blocks: Blocks, guess: Blocks, draft: bool = False
    ) -> tuple[Completion, int]:
        """Fit the observed entries of `blocks`, from the complete series `guess`."""
        projection = Stream(self.basis, frozenset({False})).add(guess).projection(False)
        model = fit_model(projection, self._checked_rank(projection))
        start = Completion.of_model(model, self.shrinkage, self.scaling is not None)
        start = start.with_levels_apart(model.n_series, projection.span.size)
        # A model that fits the guess exactly would never leave it.
        start = replace(start, variance=max(start.variance, 1e-3 * start.varying / start.scale**2))
        limits = (40, max(self.tol, 1e-3)) if draft else (self.max_iter, self.tol)
        completion, n_iter, converged = complete(blocks, projection.span, start, *limits)
        if not (converged or draft):
            warn(
                f"The fit around the gaps did not converge in {n_iter} steps. Lower the rank, "
                "drop nearly empty series, or raise max_iter or tol of the TrendFactorizer.",
                ConvergenceWarning,
            )
        return completion, n_iter

    def fit_with_gaps(self, blocks: Blocks, guess: Blocks | None = None) -> tuple[Model, int]:
        completion, n_iter = self.complete(blocks, guess or blocks.map(interpolate_gaps))
        # Once filled, a series is centred and scaled as a complete one would be.
        filled = blocks.map(partial(completion.fill, bridged=self.shrinkage))
        filled = filled.map(partial(rescale, scaling=self.scaling))
        model = self.fit(self.stream().add(filled))
        if model.autocorrelation and model.unexplained is None:
            model = _measured(model, filled)
        # The filled entries have no noise, and must not lower its estimate.
        variance = completion.variance * np.square(completion.scale)
        return replace(model, noise_variance=float(variance)), n_iter

    def _checked_rank(self, projection: Projection) -> int:
        if self.rank > projection.span.size:
            n = self.basis.n_timestamps
            limit = f"the length of the series (n_features={n})"
            remedy = "Lower n_components."
            if projection.span.size < n:
                limit = f"the size of the basis (tau={projection.span.size})"
                remedy = "Lower n_components or raise tau."
            raise ValueError(f"n_components={self.rank} exceeds {limit}. {remedy}")
        return self.rank


def _measured(model: Model, series: Blocks) -> Model:
    misfit, variation = series.sum(partial(_sums_of_squares, model))
    return replace(model, unexplained=float(misfit / variation)) if variation > 0 else model


def _sums_of_squares(model: Model, X: Array) -> Array:
    """About the trend, and about the mean of each series."""
    centres = X @ model.filters.T @ model.components, X.mean(axis=1, keepdims=True)
    return np.array([squared_norm(X - centre) for centre in centres])
