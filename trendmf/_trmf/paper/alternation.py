"""Alternating least squares on the objective of given blocks."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from trendmf._core.conjugate_gradients import Effort
from trendmf._core.types import Array
from trendmf._factorization.factor_step import (
    FINE,
    ROUGH,
    Evidence,
    GramEvidence,
    LoadingEvidence,
    solve_factors,
)
from trendmf._factorization.panel import Panel, Panels, Totals
from trendmf._factorization.penalty import Penalty, learned
from trendmf._trmf.paper.loading_step import Constraint, RidgeRule
from trendmf._trmf.paper.solution import Solution


def alternate(
    panels: Panels, rule: RidgeRule, start: Solution, tol: float
) -> Iterator[tuple[Solution, bool]]:
    """The solution after each sweep, and whether it has converged. The objective never rises.

    A sweep starts from loadings carried on along their last move, as in Nesterov's method.
    """
    current = previous = start
    streak, sample = 0, panels.sample
    negligible = 1e-12 * np.vdot(sample.precisions, sample.values**2) + 1e-300

    def stalls(solution: Solution) -> bool:
        return current.objective - solution.objective < tol * (solution.objective + negligible)

    while True:
        momentum = max(streak - 1, 0) / (streak + 2)
        solution = _sweep(panels, rule, _carry_on(current, previous, momentum, rule.constraint))
        if momentum and solution.objective > current.objective:
            solution, streak = _sweep(panels, rule, current), 0
        if converged := stalls(solution) and tol > 0:
            solution = _sweep(panels, rule, solution, FINE)
            converged = stalls(solution)
        # Only rounding can make a plain sweep worse.
        previous, current = current, min(solution, current, key=lambda s: s.objective)
        streak += 1
        yield current, converged


def _carry_on(
    current: Solution, previous: Solution, momentum: float, constraint: Constraint | None
) -> Solution:
    slopes = current.slopes + momentum * (current.slopes - previous.slopes)
    factors = current.factors + momentum * (current.factors - previous.factors)
    if constraint is not None:
        slopes[:, : len(factors)] = constraint.enforce(slopes[:, : len(factors)])
    return Solution(current.blocks, factors, slopes)


def _sweep(panels: Panels, rule: RidgeRule, start: Solution, effort: Effort = ROUGH) -> Solution:
    """The factor step, the blocks' own coefficients, then the loading step."""
    n, sample = panels.shape[1], panels.sample
    evidence: Evidence
    if len(sample.values) == len(start.slopes):
        evidence, target = _factor_equations(sample, start.slopes)
    else:
        grams, target = panels.total(_factor_sums, start.slopes)
        evidence = GramEvidence(grams)
    factors = solve_factors(evidence, Penalty.of(start.blocks, n), target, start.factors, effort)

    blocks = learned(start.blocks, factors)
    costs = Penalty.of(blocks, n).costs(factors)
    gains = _balance(start.loadings, costs, rule)
    factors /= gains[:, None]

    first = np.hstack([start.loadings * gains, start.coef])
    slopes, misfit = panels.total(partial(_loading_step, rule, factors), first)
    return Solution(blocks, factors, np.vstack(slopes), float(misfit + np.sum(costs / gains**2)))


def _factor_equations(panel: Panel, slopes: Array) -> tuple[LoadingEvidence, Array]:
    loadings, coef = np.hsplit(slopes, [slopes.shape[1] - sum(panel.regressors.counts)])
    target = loadings.T @ (panel.precisions * panel.without_regressors(coef))
    return LoadingEvidence(loadings, panel.precisions), target


def _factor_sums(panel: Panel, slopes: Array) -> Totals:
    evidence, target = _factor_equations(panel, slopes)
    return evidence.grams, target


def _loading_step(rule: RidgeRule, factors: Array, panel: Panel, start: Array) -> Totals:
    """The slopes of some series, and their part of the objective."""
    slopes, k = rule.solve(panel, factors, start), len(factors)
    errors = panel.without_regressors(slopes[:, k:]) - slopes[:, :k] @ factors
    return [slopes], np.vdot(errors * panel.precisions, errors) + np.sum(slopes**2 * rule.ridges)


def _balance(loadings: Array, costs: Array, rule: RidgeRule) -> Array:
    """The best gain to move from each factor to its loadings, which sweeps find only slowly."""
    gains = np.ones(len(costs))
    if rule.constraint is not None and rule.constraint.sums_to_one:
        return gains
    sizes = rule.ridges[: len(costs)] * (loadings**2).sum(axis=0)
    live = np.minimum(sizes, costs) > 1e-100
    # A factor that costs nothing would grow without bound; the floor slows it down.
    gains[live] = np.maximum((costs[live] / sizes[live]) ** 0.25, 0.5)
    if rule.constraint is not None:
        gains[live] = np.minimum(gains[live], rule.constraint.upper / loadings.max(axis=0)[live])
    return gains
