"""The checked arguments of a `TrendFactorizer`, and the fits that they ask for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from trendmf._core.blocks import Blocks
from trendmf._core.caller import warn
from trendmf._core.types import Array
from trendmf._trend.fitted import Trend, rescale
from trendmf._trend.gaps.filler import Filler
from trendmf._trend.gaps.learning import learn_in_span
from trendmf._trend.low_rank import fit_model
from trendmf._trend.paper.span import Span
from trendmf._trend.quality import Quality
from trendmf._trend.reading import Reader, Reading
from trendmf._trend.streaming import Stream
from trendmf.bases import Basis


@dataclass(frozen=True)
class Fitted:
    trend: Trend
    quality: Quality
    n_iter: int


@dataclass(frozen=True)
class Settings:
    basis: Basis
    rank: int
    shrinkage: bool
    solver: str
    max_iter: int
    tol: float
    scaling: str | None
    robust: bool
    bounds: Any

    def reader(self, report: Callable[[str], None]) -> Reader:
        return Reader(
            start=Stream(self.basis, frozenset({self.shrinkage})),
            scaling=self.scaling,
            shrinkage=self.shrinkage,
            robust=self.robust,
            bounds=self.bounds,
            automatic=False,
            noisy=self.shrinkage,
            learn=partial(self._learn_filler, report=report),
        )

    def fit(self, reading: Reading) -> Fitted:
        """The statistics of `reading` may be on any basis that covers this one."""
        projection = reading.stream.projection(self.shrinkage)
        if projection.whole or reading.stream.basis.tau > self.basis.tau:
            projection = projection.on(self.basis)
        self._check_rank(projection.span)
        model = fit_model(projection, self.rank, self.solver, self.max_iter)
        quality = Quality.measure(reading.trend_of(model), reading.sample)
        quality = reading.earlier_quality + quality if reading.earlier_quality else quality
        model = replace(model, noise_variance=model.noise_variance * quality.noise_share)
        return Fitted(reading.trend_of(model), quality, reading.n_iter)

    def _learn_filler(
        self, blocks: Blocks, sample: Array, report: Callable[[str], None]
    ) -> tuple[Filler, int]:
        """Fit this model to the observed entries of `blocks`. Also gives the steps of EM."""
        span = Span(self.basis)
        self._check_rank(span)
        filler, fit = learn_in_span(
            blocks.map(partial(rescale, scaling=self.scaling)),
            rescale(sample, self.scaling),
            span,
            self.rank,
            own_noise=self.shrinkage,
            own_levels=self.scaling is not None,
            max_iter=self.max_iter,
            tol=self.tol,
            report=report,
        )
        if not fit.converged:
            warn(
                f"The fit around the gaps did not converge in {fit.n_iter} steps. Lower the rank, "
                "drop nearly empty series, or raise max_iter or tol of the TrendFactorizer.",
                ConvergenceWarning,
            )
        return filler, fit.n_iter

    def _check_rank(self, span: Span) -> None:
        if self.rank > span.size:
            n = self.basis.n_timestamps
            limit = f"the length of the series (n_features={n})"
            remedy = "Lower n_components."
            if span.size < n:
                limit = f"the size of the basis (tau={span.size})"
                remedy = "Lower n_components or raise tau."
            raise ValueError(f"n_components={self.rank} exceeds {limit}. {remedy}")
