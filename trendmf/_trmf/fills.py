"""Fills from factors that minimise the published objective, and their intervals."""

from dataclasses import dataclass

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._factor_model.filler import BaseFiller
from trendmf._factor_model.loadings import MAX_LEVERAGE
from trendmf._factor_model.residuals import (
    bridged,
    outage_variance,
    residuals_of,
    root_mean_square,
    unexplained_share,
)
from trendmf._factorization.panel import Panel
from trendmf._factorization.penalty import Penalty
from trendmf._statistics.residuals import Calibration
from trendmf._trmf.paper.loading_step import RidgeRule
from trendmf._trmf.paper.solution import Solution


@stored("trmf.signal_filler")
@dataclass(frozen=True)
class SignalFiller(BaseFiller):
    """A fill is the signal, as in the paper, plus what the neighbours say if it `uses_neighbours`.

    `leverage` is the degrees of freedom of the fit for each observed entry. As in generalised
    cross-validation, the error of a fill is that of the fit over 1 - leverage. `outages` marks the
    timestamps at which no fitted series was observed, where the factors are unsure too.
    """

    factors: Array
    rule: RidgeRule
    periods: tuple[float, ...]
    outages: Array
    leverage: float
    uses_neighbours: bool
    shared_steps: tuple[int, ...] | None = None

    def _predict(self, panel: Panel, coverage: float | None) -> Array:
        solution = Solution([], self.factors, self.rule.regress(panel, self.factors))
        fills = solution.signal(panel.regressors)
        if coverage is None and not self.uses_neighbours:
            return fills[None]
        residuals = residuals_of(panel, fills)
        if self.uses_neighbours:
            fills += bridged(residuals, self.periods)
        if coverage is None:
            return fills[None]

        noise = root_mean_square(residuals) / np.sqrt(1 - self.leverage)
        own = unexplained_share(residuals, self.periods) if self.uses_neighbours else 1.0
        deviations = noise * np.sqrt(own + self.leverage / (1 - self.leverage))
        # In these units the squares cannot overflow.
        sizes, unit = root_mean_square(self.factors), root_mean_square(fills)
        unsure = outage_variance(self.factors / sizes, self.outages)
        common = unit * np.sqrt((solution.loadings * sizes.T / unit) ** 2 @ unsure)
        return Calibration.normal().interval(fills, np.hypot(deviations, common), coverage)


def mean_leverage(solution: Solution, sample: Panel) -> float:
    """The degrees of freedom of the loadings and the factors, over the number of readings."""
    d, n = len(solution.slopes), sample.values.shape[1]
    information = sample.precisions.mean() * np.sum(solution.loadings**2, axis=0)
    freedom = solution.slopes.size + n * Penalty.of(solution.blocks, n).leverages(information).sum()
    return float(min(freedom / (d * n * np.mean(sample.precisions > 0)), MAX_LEVERAGE))
