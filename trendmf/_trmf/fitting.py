"""Chooses between the published and the automatic fit, and holds what either gives."""

from dataclasses import dataclass, replace

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._trmf.automatic.fit import Trial, blocks_like, fit_automatic
from trendmf._trmf.automatic.loadings import BayesRule
from trendmf._trmf.automatic.posterior import Posterior
from trendmf._trmf.paper.fit import fit_blocks
from trendmf._trmf.paper.loading_step import Constraint, RidgeRule
from trendmf._trmf.paper.solution import Solution
from trendmf._trmf.paper.stopping import Stopping
from trendmf._trmf.preprocessing import Batches
from trendmf.dynamics._block import Block


@stored("trmf.fit")
@dataclass(frozen=True)
class Fit:
    """`rule` regresses any series on the factors.

    `noise` is what the errors of each series are divided by in the objective. The dynamics are
    `automatic` unless the user gave the blocks. Only variational Bayes has a `posterior`.
    """

    solution: Solution
    rule: RidgeRule | BayesRule
    noise: Array
    curve: list[float]
    converged: bool
    ridge: float | None = None
    periods: tuple[float, ...] = ()
    posterior: Posterior | None = None
    automatic: bool = False


@dataclass(frozen=True)
class Options:
    """The checked arguments of the estimator. None stands for "auto", except in `constraint`."""

    blocks: list[Block] | None
    constraint: Constraint | None
    ridge: float | None
    periods: tuple[float, ...] | None
    stopping: Stopping

    @property
    def bayesian(self) -> bool:
        return self.blocks is None and self.constraint is None and self.ridge is None


def fit_model(panels: Batches, options: Options, previous: Fit | None) -> tuple[Fit, Trial | None]:
    """Fit afresh or from a `previous` fit. Variational Bayes leaves the slopes and noise empty."""
    if options.bayesian:
        return _fit_bayesian(panels, options, previous)
    blocks, periods, automatic = options.blocks, options.periods, options.blocks is None
    if blocks is None and previous is not None:
        blocks, periods, automatic = previous.solution.blocks, previous.periods, previous.automatic
    elif blocks is None:
        first = fit_automatic(panels, periods, options.stopping)
        blocks, periods = blocks_like(first, panels.sample, options.constraint), first.periods
    start = previous.solution if previous else None
    fit = fit_blocks(panels, blocks, options.constraint, options.ridge, options.stopping, start)
    noise = np.ones(panels.shape[0])
    return Fit(**fit._asdict(), noise=noise, periods=periods or (), automatic=automatic), None


def _fit_bayesian(
    panels: Batches, options: Options, previous: Fit | None
) -> tuple[Fit, Trial | None]:
    periods, start, rank_is_known = options.periods, None, False
    if previous and previous.posterior and periods in (None, previous.periods):
        start = previous.posterior.with_factors(previous.solution.factors)
        periods, rank_is_known = previous.periods, previous.converged
    has_gaps = bool(np.isnan(panels.sample.data).any())
    fields = fit_automatic(
        panels, periods, options.stopping, has_gaps, start, rank_is_known
    )._asdict()
    trial = fields.pop("trial")
    return Fit(**fields, noise=np.empty(0), automatic=True), trial


def without_series(fit: Fit) -> Fit:
    """The part of a fit that applies to any series, which is small enough to send to workers."""
    solution = replace(fit.solution, slopes=np.empty((0, 0)))
    return replace(fit, solution=solution, noise=np.empty(0), posterior=None)
