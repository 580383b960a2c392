"""A whole fit of given blocks, in the units of the data."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from trendmf._core.types import Array
from trendmf._factorization.panel import Panel, Panels, Totals
from trendmf._factorization.stopping import Stopping
from trendmf._trmf.paper.alternation import alternate
from trendmf._trmf.paper.loading_step import Constraint, RidgeRule
from trendmf._trmf.paper.solution import Solution
from trendmf._trmf.paper.start import first_guess, guess_noise, restart
from trendmf.dynamics._block import Block


class BlockFit(NamedTuple):
    solution: Solution
    rule: RidgeRule
    curve: list[float]
    converged: bool
    ridge: float


def fit_blocks(
    panels: Panels,
    blocks: list[Block],
    constraint: Constraint | None,
    ridge: float | None,
    stopping: Stopping,
    previous: Solution | None = None,
) -> BlockFit:
    """Minimise the objective. Without a `ridge`, one is chosen in proportion to the noise."""
    (d, n), k = panels.shape, sum(block.n_factors for block in blocks)
    # In units of the largest value, squares neither overflow nor vanish.
    unit = float(np.abs(panels.sample.values).max()) or 1.0
    panels = panels.map(partial(_divided, unit))
    sample = panels.sample
    if ridge is None:
        ridge = unit * guess_noise(sample, k) * np.sqrt(n / d)
        coef_ridges = 1e-6 * sample.precisions.mean() * sample.regressors.mean_squares()
    else:
        coef_ridges = np.full(sum(sample.regressors.counts), ridge**2)
    rule = RidgeRule(np.append(np.full(k, (ridge / unit) ** 2), coef_ridges), constraint)
    if previous is None:
        start = first_guess(sample, blocks, constraint)
    else:
        start = restart(_rescaled(previous, 1 / unit), blocks, constraint)
    if len(start.slopes) < d:
        (slopes,) = panels.total(partial(_slopes, rule, start.factors))
        start = replace(start, slopes=np.vstack(slopes))

    solution, curve, converged = stopping.run(alternate(panels, rule, start, stopping.tol), unit)
    solution, rule = _rescaled(solution, unit), replace(rule, unit=unit)
    return BlockFit(solution, rule, curve, converged, float(ridge))


def _divided(unit: float, panel: Panel) -> Panel:
    return Panel(panel.values / unit, panel.precisions, panel.regressors)


def _slopes(rule: RidgeRule, factors: Array, panel: Panel) -> Totals:
    return ([rule.solve(panel, factors)],)


def _rescaled(solution: Solution, gain: float) -> Solution:
    slopes = np.hstack([solution.loadings, solution.coef * gain])
    return Solution(solution.blocks, solution.factors * gain, slopes)
