"""Chooses between the published fit and the dynamic factor model, and holds what either gives."""

from dataclasses import dataclass, replace

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.threads import limit_blas_threads
from trendmf._core.types import Array
from trendmf._factor_model import Filler, fit_factor_model
from trendmf._factor_model.autoregression import Prior
from trendmf._factor_model.lags import choose_lags
from trendmf._factor_model.learning import FactorFit, learn_factors
from trendmf._factor_model.loadings import BayesRule
from trendmf._factor_model.posterior import Posterior
from trendmf._factorization.panel import Panel
from trendmf._factorization.stopping import Stopping
from trendmf._trmf.fills import SignalFiller, mean_leverage
from trendmf._trmf.paper.fit import fit_blocks
from trendmf._trmf.paper.loading_step import Constraint, RidgeRule
from trendmf._trmf.paper.solution import Solution
from trendmf._trmf.paper.start import first_guess
from trendmf._trmf.preprocessing import Batches
from trendmf.dynamics import Free
from trendmf.dynamics._block import Block

# How much less noise denoised factors are taken to hold than those of raw data.
_DENOISING_GAIN = 30.0


@stored("trmf.fit")
@dataclass(frozen=True)
class Factorization:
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


@stored("trmf.options")
@dataclass(frozen=True)
class FitOptions:
    """The checked arguments of the estimator. None stands for "auto", except in `constraint`."""

    blocks: list[Block] | None
    constraint: Constraint | None
    ridge: float | None
    periods: tuple[float, ...] | None
    stopping: Stopping

    @property
    def bayesian(self) -> bool:
        return self.blocks is None and self.constraint is None and self.ridge is None


def fit_model(
    panels: Batches, options: FitOptions, previous: Factorization | None, validate: bool = True
) -> tuple[Factorization, Filler | SignalFiller]:
    """Fit afresh or from a `previous` fit. Variational Bayes leaves the slopes and noise empty.

    Without `validate` no time is spent on improving the fills.
    """
    if options.bayesian:
        return _fit_bayesian(panels, options, previous, validate)
    blocks, periods, automatic = options.blocks, options.periods, options.blocks is None
    if blocks is None and previous is not None:
        blocks, periods, automatic = previous.solution.blocks, previous.periods, previous.automatic
    elif blocks is None:
        with limit_blas_threads(1):
            first = learn_factors(panels, periods, options.stopping)
        blocks, periods = _blocks_like(first, panels.sample, options.constraint), first.periods
    start, periods = previous.solution if previous else None, periods or ()
    fit = fit_blocks(panels, blocks, options.constraint, options.ridge, options.stopping, start)
    outages = panels.sample.precisions.sum(axis=0) == 0
    leverage = mean_leverage(fit.solution, panels.sample)
    filler = SignalFiller(fit.solution.factors, fit.rule, periods, outages, leverage, automatic)
    noise = np.ones(panels.shape[0])
    return Factorization(**fit._asdict(), noise=noise, periods=periods, automatic=automatic), filler


def without_series(fit: Factorization) -> Factorization:
    """The part of a fit that applies to any series, which is small enough to send to workers."""
    solution = replace(fit.solution, slopes=np.empty((0, 0)))
    return replace(fit, solution=solution, noise=np.empty(0), posterior=None)


def _fit_bayesian(
    panels: Batches, options: FitOptions, previous: Factorization | None, validate: bool
) -> tuple[Factorization, Filler]:
    periods, start, rank_is_known = options.periods, None, False
    if previous and previous.posterior and periods in (None, previous.periods):
        start = previous.posterior.with_factors(previous.solution.factors)
        periods, rank_is_known = previous.periods, previous.converged
    validate = validate and bool(np.isnan(panels.sample.data).any())
    fit, filler = fit_factor_model(
        panels, periods, options.stopping, start, rank_is_known, validate
    )
    return Factorization(
        _solution(fit),
        fit.rule,
        np.empty(0),
        fit.curve,
        fit.converged,
        periods=fit.periods,
        posterior=fit.posterior,
        automatic=True,
    ), filler


def _solution(fit: FactorFit) -> Solution:
    """Without slopes, which the rule of the fit gives."""
    factors, prior = fit.posterior.factors, fit.posterior.prior
    blocks: list[Block] = [prior.block(factors)] if len(factors) else []
    return Solution(blocks, factors, np.empty((0, 0)), has_level=True)


def _blocks_like(fit: FactorFit, panel: Panel, constraint: Constraint | None) -> list[Block]:
    """A block for the objective, with the rank and the dynamics of an automatic fit."""
    slopes, noises = fit.rule.regress_with_noise(panel, fit.posterior.factors)
    solution = replace(_solution(fit), slopes=slopes)
    signal = solution.signal(panel.regressors)
    peak = np.abs(signal).max() or 1.0
    noise = peak * max(np.sqrt(np.mean((noises / peak) ** 2)), 1e-6)
    k = solution.n_components + (constraint is not None and constraint.sums_to_one)
    clean = Panel(signal / noise, np.ones_like(signal), panel.regressors)
    start = first_guess(clean, [Free(min(k, *signal.shape))], constraint)
    information = _DENOISING_GAIN * (np.sum(start.loadings**2, axis=0) + 1e-3)
    lags = choose_lags(signal.shape[1], fit.periods)
    return [Prior.first(lags, start.factors, information).block(start.factors)]
