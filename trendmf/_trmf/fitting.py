"""A whole fit, of given blocks or of automatic ones, in the units of the data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from trendmf._core.periods import find_periods
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._trmf.automatic.autoregression import Prior
from trendmf._trmf.automatic.lags import choose_lags
from trendmf._trmf.automatic.loadings import BayesRule
from trendmf._trmf.automatic.posterior import Posterior
from trendmf._trmf.automatic.standardization import Standardized, measure_regressors
from trendmf._trmf.automatic.variational import infer
from trendmf._trmf.paper.alternation import RidgeRule, alternate, first_guess, restart
from trendmf._trmf.paper.loading_step import Constraint
from trendmf._trmf.paper.panel import Panel
from trendmf._trmf.paper.solution import Solution
from trendmf._trmf.paper.start import guess_noise, regress_out
from trendmf.dynamics import Free
from trendmf.dynamics._block import Block

State = TypeVar("State", Solution, Posterior)

# How much less noise denoised factors are taken to hold than those of raw data.
_DENOISING_GAIN = 30.0


@dataclass(frozen=True)
class Stopping:
    """When the sweeps end, and whether they are reported."""

    max_iter: int
    tol: float
    verbose: int

    def run(
        self, sweeps: Iterator[tuple[State, bool]], unit: float = 1.0
    ) -> tuple[State, list[float], bool]:
        """The last state, the objective after each sweep, and whether the fit converged."""
        curve: list[float] = []
        while True:
            state, converged = next(sweeps)
            curve.append(state.objective * unit * unit)
            done = converged or len(curve) == self.max_iter
            if self.verbose and (self.verbose > 1 or len(curve) % 10 == 1 or done):
                report = f"{len(state.factors)} factors, objective {curve[-1]:.8g}"
                print(f"[TRMF] sweep {len(curve)}: {report}", flush=True)
            if done:
                return state, curve, converged


@stored("trmf.fit")
@dataclass(frozen=True)
class Fit:
    """`noise` is what the errors of each series are divided by in the objective."""

    solution: Solution
    rule: RidgeRule | BayesRule
    noise: Array
    curve: list[float]
    converged: bool
    ridge: float | None = None
    periods: tuple[float, ...] = ()
    posterior: Posterior | None = None
    automatic: bool = False
    history_length: int = 0


def fit_blocks(
    panel: Panel,
    blocks: list[Block],
    constraint: Constraint | None,
    ridge: float | None,
    stopping: Stopping,
    previous: Solution | None = None,
) -> Fit:
    """Minimise the objective. Without a `ridge`, one is chosen in proportion to the noise."""
    (d, n), k = panel.values.shape, sum(block.n_factors for block in blocks)
    # In units of the largest value, squares neither overflow nor vanish.
    unit = float(np.abs(panel.values).max()) or 1.0
    panel = replace(panel, values=panel.values / unit)
    if ridge is None:
        ridge = unit * guess_noise(panel, k) * np.sqrt(n / d)
        coef_ridges = 1e-6 * panel.precisions.mean() * panel.regressors.mean_squares()
    else:
        coef_ridges = np.full(sum(panel.regressors.counts), ridge**2)
    rule = RidgeRule(np.append(np.full(k, (ridge / unit) ** 2), coef_ridges), constraint)
    if previous is None:
        start = first_guess(panel, blocks, constraint)
    else:
        start = restart(_rescaled(previous, 1 / unit), blocks, constraint)

    solution, curve, converged = stopping.run(alternate(panel, rule, start, stopping.tol), unit)
    solution, rule = _rescaled(solution, unit), replace(rule, unit=unit)
    return Fit(solution, rule, np.ones(d), curve, converged, float(ridge))


def fit_automatic(panel: Panel, stopping: Stopping, previous: Fit | None = None) -> Fit:
    """Learn the number of factors, their lags, coefficients and strengths, and the noise."""
    origin, spread = measure_regressors(panel.regressors)
    standard = Standardized.of(panel, origin, spread)
    # Constant and empty series say nothing of the factors.
    varied = standard.scale[:, 0] > 0
    inner = standard.panel if varied.all() or not varied.any() else standard.panel[varied]
    if previous and previous.posterior and len(previous.posterior.slopes) == len(inner.values):
        periods, grow = previous.periods, not previous.converged
        state = previous.posterior.with_factors(previous.solution.factors)
    else:
        periods, grow = tuple(find_periods(regress_out(inner)[1])) if varied.any() else (), True
        state = Posterior.without_factors(inner, choose_lags(inner.values.shape[1], periods))

    state, curve, converged = stopping.run(
        infer(inner, state, grow and bool(varied.any()), stopping.tol)
    )
    state = state.ordered()
    rule = BayesRule(state.factor_covariances, state.variances, state.pooled_noise, origin, spread)
    slopes, noise = rule.regress_with_noise(panel, state.factors)
    blocks: list[Block] = [state.prior.block(state.factors, periods)] if len(state.factors) else []
    solution = Solution(blocks, state.factors, slopes, has_level=True)
    return Fit(solution, rule, noise, curve, converged, periods=periods, posterior=state)


def blocks_like(fit: Fit, panel: Panel, constraint: Constraint | None) -> list[Block]:
    """A block for the objective, with the rank and the dynamics of an automatic fit."""
    signal = fit.solution.signal(panel.regressors)
    peak = np.abs(signal).max() or 1.0
    noise = peak * max(np.sqrt(np.mean((fit.noise / peak) ** 2)), 1e-6)
    k = fit.solution.n_components + (constraint is not None and constraint.sums_to_one)
    clean = Panel(signal / noise, np.ones_like(signal), panel.regressors)
    start = first_guess(clean, [Free(min(k, *signal.shape))], constraint)
    information = _DENOISING_GAIN * (np.sum(start.loadings**2, axis=0) + 1e-3)
    lags = choose_lags(signal.shape[1], fit.periods)
    return [Prior.first(lags, start.factors, information).block(start.factors, fit.periods)]


def _rescaled(solution: Solution, gain: float) -> Solution:
    slopes = np.hstack([solution.loadings, solution.coef * gain])
    return Solution(solution.blocks, solution.factors * gain, slopes)
