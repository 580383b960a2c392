"""Alternating least squares on the objective of given blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._trmf.paper.factor_step import FINE, ROUGH, Effort, LoadingEvidence, solve_factors
from trendmf._trmf.paper.loading_step import Constraint, normal_equations, solve_loadings
from trendmf._trmf.paper.panel import Panel
from trendmf._trmf.paper.penalty import Penalty, block_rows
from trendmf._trmf.paper.solution import Solution
from trendmf._trmf.paper.start import (
    extreme_mixtures,
    principal_factors,
    regress_out,
    share_among_blocks,
)
from trendmf.dynamics._block import Block


@stored("trmf.ridge_rule")
@dataclass(frozen=True)
class RidgeRule:
    """Gives series their loadings and coefficients, each with its own squared ridge.

    `ridges` hold for data and factors divided by `unit`.
    """

    ridges: Array
    constraint: Constraint | None
    unit: float = 1.0

    def regress(self, panel: Panel, factors: Array) -> Array:
        slopes = self.solve(replace(panel, values=panel.values / self.unit), factors / self.unit)
        slopes[:, len(factors) :] *= self.unit
        return slopes

    def solve(self, panel: Panel, factors: Array, start: Array | None = None) -> Array:
        common = np.vstack([factors, panel.regressors.common])
        system = normal_equations(panel.values, panel.precisions, common, panel.regressors.own)
        return solve_loadings(*system, self.ridges, self.constraint, len(factors), start)


def first_guess(panel: Panel, blocks: Sequence[Block], constraint: Constraint | None) -> Solution:
    """Principal components, turned to suit the constraint or the blocks."""
    coef, rest = regress_out(panel)
    loadings, factors = principal_factors(rest, sum(block.n_factors for block in blocks))
    if constraint is None:
        mixed = share_among_blocks(loadings, factors, blocks)
    else:
        mixed = constraint.enforce(extreme_mixtures(loadings, factors))
    factors = np.linalg.pinv(mixed, 1e-6) @ loadings @ factors
    return Solution(_learn(blocks, factors), factors, np.hstack([mixed, coef]))


def restart(previous: Solution, blocks: Sequence[Block], constraint: Constraint | None) -> Solution:
    """An earlier solution, under blocks and a constraint that may have changed."""
    loadings = previous.loadings if constraint is None else constraint.enforce(previous.loadings)
    slopes = np.hstack([loadings, previous.coef])
    return Solution(_learn(blocks, previous.factors), previous.factors, slopes)


def alternate(
    panel: Panel, rule: RidgeRule, start: Solution, tol: float
) -> Iterator[tuple[Solution, bool]]:
    """The solution after each sweep, and whether it has converged. The objective never rises.

    A sweep starts from loadings carried on along their last move, as in Nesterov's method.
    """
    current = previous = start
    streak, negligible = 0, 1e-12 * np.vdot(panel.precisions, panel.values**2) + 1e-300

    def stalls(solution: Solution) -> bool:
        return current.objective - solution.objective < tol * (solution.objective + negligible)

    while True:
        momentum = max(streak - 1, 0) / (streak + 2)
        solution = _sweep(panel, rule, _carry_on(current, previous, momentum, rule.constraint))
        if momentum and solution.objective > current.objective:
            solution, streak = _sweep(panel, rule, current), 0
        if converged := stalls(solution) and tol > 0:
            solution = _sweep(panel, rule, solution, FINE)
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


def _sweep(panel: Panel, rule: RidgeRule, start: Solution, effort: Effort = ROUGH) -> Solution:
    k, n = start.factors.shape
    factors = solve_factors(
        LoadingEvidence(start.loadings, panel.precisions),
        Penalty.of(start.blocks, n),
        start.loadings.T @ (panel.precisions * panel.without_regressors(start.coef)),
        start.factors,
        effort,
    )
    blocks = _learn(start.blocks, factors)
    costs = Penalty.of(blocks, n).costs(factors)
    gains = _balance(start.loadings, costs, rule)
    factors /= gains[:, None]
    slopes = rule.solve(panel, factors, np.hstack([start.loadings * gains, start.coef]))

    errors = panel.without_regressors(slopes[:, k:]) - slopes[:, :k] @ factors
    objective = np.vdot(errors * panel.precisions, errors) + np.sum(slopes**2 * rule.ridges)
    return Solution(blocks, factors, slopes, float(objective + np.sum(costs / gains**2)))


def _learn(blocks: Sequence[Block], factors: Array) -> list[Block]:
    return [block._learn(factors[rows]) for block, rows in block_rows(blocks)]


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
