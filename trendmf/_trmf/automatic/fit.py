"""A whole automatic fit: on a sample of the series, then with the factors taken from them all."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from trendmf._core.progress import report
from trendmf._core.threads import limit_blas_threads
from trendmf._core.types import Array
from trendmf._statistics.interpolation import last_before_gap
from trendmf._statistics.periods import find_periods
from trendmf._statistics.residuals import hold_out
from trendmf._trmf.automatic.autoregression import Prior
from trendmf._trmf.automatic.factors import fine_effort, normal_equations, update_factors
from trendmf._trmf.automatic.lags import choose_lags
from trendmf._trmf.automatic.loadings import BayesRule
from trendmf._trmf.automatic.long_gaps import solved_further
from trendmf._trmf.automatic.posterior import Posterior
from trendmf._trmf.automatic.standardization import Standardized, measure_regressors
from trendmf._trmf.automatic.variational import infer
from trendmf._trmf.paper.loading_step import Constraint
from trendmf._trmf.paper.panel import Panel, Panels, Totals
from trendmf._trmf.paper.solution import Solution
from trendmf._trmf.paper.start import first_guess, regress_out
from trendmf._trmf.paper.stopping import Stopping
from trendmf.dynamics import Free
from trendmf.dynamics._block import Block

# The tolerance of the trial fit, over that of the final one.
_ROUGHER = 25
# How much less noise denoised factors are taken to hold than those of raw data.
_DENOISING_GAIN = 30.0


class Trial(NamedTuple):
    """A fit that has not seen the `held` entries of the sample, and so can be tested on them."""

    held: Array
    factors: Array
    rule: BayesRule


class AutomaticFit(NamedTuple):
    """The `solution` has no slopes yet: `rule` gives them."""

    solution: Solution
    rule: BayesRule
    curve: list[float]
    converged: bool
    periods: tuple[float, ...]
    posterior: Posterior
    trial: Trial | None


# The matrices are small, and the threads of NumPy and SciPy would only get in each other's way.
@limit_blas_threads(1)
def fit_automatic(
    panels: Panels,
    periods: tuple[float, ...] | None,
    stopping: Stopping,
    validate: bool = False,
    start: Posterior | None = None,
    rank_is_known: bool = False,
) -> AutomaticFit:
    """Learn the number of factors, their lags, coefficients and strengths, and the noise.

    To `validate`, a trial fit is kept on the way.
    """
    (d, n), sample = panels.shape, panels.sample
    origin, spread = measure_regressors(sample.regressors)
    standard = Standardized.of(sample, origin, spread)
    panel, varied = standard.panel[standard.informative], bool(standard.scale.any())
    if periods is None:
        periods = tuple(find_periods(regress_out(panel)[1])) if varied else ()
    if start is None or len(start.slopes) != len(panel.values):
        start, rank_is_known = Posterior.without_factors(panel, choose_lags(n, periods)), False

    # With many series none weighs in its own fit, and its noise settles at once.
    steps = 3 if len(sample.values) < d else BayesRule.noise_steps

    def rule_of(state: Posterior) -> BayesRule:
        return BayesRule(
            state.factor_covariances, state.variances, state.pooled_noise, origin, spread, steps
        )

    grow, trial, fine = varied and not rank_is_known, None, fine_effort(panel)
    curve: list[float] = []
    if validate and stopping.max_iter > 1 and (held := _held_out(sample)).any():
        # The first sweeps do without some entries. Hidden later, they would not be forgotten.
        shown = replace(panel, precisions=panel.precisions * ~held[standard.informative])
        sweeps = infer(shown, start, grow, _ROUGHER * stopping.tol, fine)
        start, curve, _ = replace(stopping, max_iter=stopping.max_iter // 2).run(sweeps)
        if periods:  # Without a cycle, the gain is a few percent for several times the time.
            start = solved_further(shown, start, held[standard.informative])
        trial, grow = Trial(held, start.factors, rule_of(start)), False
        del shown, sweeps  # They would hold their large arrays through the rest of the fit.
    state, curve, converged = stopping.run(
        infer(panel, start, grow, stopping.tol, fine), before=curve
    )
    state = state.ordered()
    rule = rule_of(state)
    if len(sample.values) < d and len(state.factors):
        report("TRMF", f"taking the factors from all {d:,} series", verbose=stopping.verbose)
        grams, target = panels.total(partial(_factor_sums, rule, state.factors))
        state = update_factors(panel, state, grams, target, fine)[0]
        rule = replace(rule, covariances=state.factor_covariances)
    blocks: list[Block] = [state.prior.block(state.factors, periods)] if len(state.factors) else []
    solution = Solution(blocks, state.factors, np.empty((0, 0)), has_level=True)
    return AutomaticFit(solution, rule, curve, converged, periods, state, trial)


def _held_out(sample: Panel) -> Array:
    """Entries in a pattern like the gaps, but with no run so long that the fit would suffer."""
    held = hold_out(sample.precisions == 0)
    times = np.arange(held.shape[1])
    starts = last_before_gap(held | (sample.precisions == 0))
    return held & (times - starts <= max(len(times) // 10, 1))


def blocks_like(fit: AutomaticFit, panel: Panel, constraint: Constraint | None) -> list[Block]:
    """A block for the objective, with the rank and the dynamics of an automatic fit."""
    slopes, noises = fit.rule.regress_with_noise(panel, fit.solution.factors)
    signal = replace(fit.solution, slopes=slopes).signal(panel.regressors)
    peak = np.abs(signal).max() or 1.0
    noise = peak * max(np.sqrt(np.mean((noises / peak) ** 2)), 1e-6)
    k = fit.solution.n_components + (constraint is not None and constraint.sums_to_one)
    clean = Panel(signal / noise, np.ones_like(signal), panel.regressors)
    start = first_guess(clean, [Free(min(k, *signal.shape))], constraint)
    information = _DENOISING_GAIN * (np.sum(start.loadings**2, axis=0) + 1e-3)
    lags = choose_lags(signal.shape[1], fit.periods)
    return [Prior.first(lags, start.factors, information).block(start.factors, fit.periods)]


def _factor_sums(rule: BayesRule, factors: Array, panel: Panel) -> Totals:
    standard = Standardized.of(panel, rule.origin, rule.spread).panel
    return normal_equations(standard, *rule.posterior(standard, factors))
