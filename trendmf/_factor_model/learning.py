"""Learns the factors: on a sample of the series, and then from them all."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from trendmf._core.progress import report
from trendmf._core.types import Array
from trendmf._factor_model.factors import factor_equations, fine_effort, update_factors
from trendmf._factor_model.lags import choose_lags
from trendmf._factor_model.loadings import BayesRule
from trendmf._factor_model.posterior import Posterior
from trendmf._factor_model.standardization import Standardized, for_fit, measure_regressors
from trendmf._factor_model.variational import infer
from trendmf._factorization.panel import Panel, Panels, Totals
from trendmf._factorization.regression import regress_out
from trendmf._factorization.stopping import Stopping
from trendmf._statistics.periods import find_periods

# The tolerance of the trial fit, over that of the final one.
_ROUGHER = 25


@dataclass(frozen=True)
class FactorFit:
    """The `posterior` is that of the sample, and `rule` gives the loadings of any series.

    `curve` is the objective after each sweep. `trial` has not seen the held-out entries.
    """

    posterior: Posterior
    rule: BayesRule
    periods: tuple[float, ...]
    curve: list[float]
    converged: bool
    trial: "FactorFit | None" = None


def learn_factors(
    panels: Panels,
    periods: tuple[float, ...] | None,
    stopping: Stopping,
    held: Array | None = None,
    start: Posterior | None = None,
    rank_is_known: bool = False,
) -> FactorFit:
    """Learn the number of factors, their autoregressions, and the noise.

    The first sweeps do without the `held` entries of the sample, which gives the trial fit.
    Hidden only later, those entries would not be forgotten.
    """
    (d, n), sample = panels.shape, panels.sample
    origin, spread = measure_regressors(sample.regressors)
    standard = for_fit(sample)
    rows = np.arange(len(sample.values))[standard.informative]
    order = canonical_order(standard.panel[rows])
    panel, varied = standard.panel[rows[order]], bool(standard.scale.any())
    if periods is None:
        periods = tuple(find_periods(regress_out(panel)[1])) if varied else ()
    if start is None or len(start.slopes) != len(rows):
        start, rank_is_known = Posterior.without_factors(panel, choose_lags(n, periods)), False
    start = start.take_series(order)

    # With many series none weighs in its own fit, and its noise settles at once.
    steps = 3 if len(sample.values) < d else BayesRule.noise_steps

    def fit_of(state: Posterior, curve: list[float], converged: bool) -> FactorFit:
        rule = BayesRule(
            state.factor_covariances, state.variances, state.pooled_noise, origin, spread, steps
        )
        return FactorFit(state.take_series(np.argsort(order)), rule, periods, curve, converged)

    grow, trial = varied and not rank_is_known, None
    curve: list[float] = []
    if held is not None and held.any() and stopping.max_iter > 1:
        shown = replace(panel, precisions=panel.precisions * ~held[rows[order]])
        sweeps = infer(shown, start, grow, _ROUGHER * stopping.tol)
        start, curve, converged = replace(stopping, max_iter=stopping.max_iter // 2).run(sweeps)
        trial, grow = fit_of(start, curve, converged), False
        del shown, sweeps  # They would hold their large arrays through the rest of the fit.
    sweeps = infer(panel, start, grow, stopping.tol)
    state, curve, converged = stopping.run(sweeps, before=curve)
    state = state.ordered()
    if len(sample.values) < d and len(state.factors):
        report("TRMF", f"taking the factors from all {d:,} series", verbose=stopping.verbose)
        rule = fit_of(state, curve, converged).rule
        grams, target = panels.total(partial(_factor_sums, rule, state.factors))
        state = update_factors(panel, state, grams, target, fine_effort(panel, len(state.factors)))[
            0
        ]
    return replace(fit_of(state, curve, converged), trial=trial)


def canonical_order(panel: Panel) -> Array:
    """An order of standardised series that depends on their shapes alone.

    Random numbers that are dealt to the rows in this order do not depend on their positions.
    """
    return np.argsort(shape_keys(panel), kind="stable")


def shape_keys(panel: Panel) -> Array:
    """The size of a fixed random projection of each standardised series."""
    direction = np.random.default_rng(0).normal(size=panel.values.shape[1])
    return np.abs((panel.values * panel.precisions) @ direction)


def _factor_sums(rule: BayesRule, factors: Array, panel: Panel) -> Totals:
    standard = Standardized.of(panel, rule.origin, rule.spread).panel
    return factor_equations(standard, *rule.posterior(standard, factors))
