"""Fills any series of the fitted length, each on its own, and gives the intervals of the fills."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._factor_model.fitted_fills import FittedFills
from trendmf._factor_model.loadings import BayesRule
from trendmf._factor_model.residuals import (
    bridged,
    outage_variance,
    residuals_of,
    unexplained_share,
)
from trendmf._factor_model.standardization import Standardized
from trendmf._factorization.panel import Panel
from trendmf._statistics.outliers import Steps
from trendmf._statistics.residuals import Calibration


class BaseFiller(ABC):
    """Fills a series that has lone steps as if it had none, and puts the steps back.

    `shared_steps` are the timestamps whose steps are left to the factors. With None all are.
    """

    shared_steps: tuple[int, ...] | None

    def fill(self, X: Array | Panel) -> Array:
        """X, (n_series, n_timestamps), with a fill for each NaN."""
        return self._ends(X, None)[0]

    def interval(self, X: Array | Panel, coverage: float) -> Array:
        """The lower and upper limits, (2, n_series, n_timestamps): X where it is observed."""
        return self._ends(X, coverage)

    @abstractmethod
    def _predict(self, panel: Panel, coverage: float | None) -> Array:
        """Along a first axis, the two limits; or without a `coverage`, the fills alone."""

    def _ends(self, X: Array | Panel, coverage: float | None) -> Array:
        panel = X if isinstance(X, Panel) else Panel.plain(X)
        ends = np.repeat(panel.values[None], 1 if coverage is None else 2, axis=0)
        rows = np.flatnonzero(~panel.precisions.all(axis=1))
        if not len(rows):
            return ends
        panel = panel[rows]
        found = self._predict(panel, coverage)
        if self.shared_steps is not None and (
            steps := Steps.find(panel.readings, self.shared_steps)
        ):
            stepped = panel[steps.rows]
            level = Panel.of(steps.without, stepped.precisions, stepped.regressors)
            without = self._predict(level, coverage)
            if coverage is None:
                found = steps.fills(found[0], without[0])[None]
            else:
                found = steps.limits(found, without)
        ends[:, rows] = np.where(panel.precisions > 0, panel.values, found)
        return ends


@stored("factor_model.filler")
@dataclass(frozen=True)
class Filler(BaseFiller):
    """The fitted dynamic factor model, as far as fills need it.

    `rule` regresses a series on the `factors`. `outages` marks the timestamps at which no fitted
    series was observed. `fitted` holds the better fills that the fitted series gave each other.
    """

    factors: Array
    rule: BayesRule
    periods: tuple[float, ...]
    outages: Array
    calibration: Calibration = field(default_factory=Calibration.normal)
    fitted: FittedFills | None = None
    shared_steps: tuple[int, ...] | None = None

    def moments(self, panel: Panel, with_variances: bool = True) -> tuple[Array, Array]:
        """The mean and the variance of each entry of standardised series, given its own row."""
        k = len(self.factors)
        slopes, covariances, noise = self.rule.posterior(panel, self.factors)
        signal = slopes[:, :k] @ self.factors + panel.regressors.effect(slopes[:, k:])
        residuals = residuals_of(panel, signal)
        means = signal + bridged(residuals, self.periods)
        if not with_variances:
            return means, np.zeros(means.shape)
        variances = noise[:, None] * unexplained_share(residuals, self.periods)
        variances += self.rule.signal_variance(panel, self.factors, slopes, covariances)
        if self.outages.any():
            variances += slopes[:, :k] ** 2 @ outage_variance(self.factors, self.outages)
        return means, variances

    def _predict(self, panel: Panel, coverage: float | None) -> Array:
        standard = Standardized.of(panel, self.rule.origin, self.rule.spread)
        means, variances = self.moments(standard.panel, coverage is not None)
        deviations = np.sqrt(variances)
        if self.fitted is not None:
            self.fitted.mix(standard.panel.readings, means, deviations)
        if coverage is None:
            ends = means[None]
        else:
            reach = deviations * self.calibration.half_width(coverage)
            ends = np.array([means - reach, means + reach])
        return standard.center + standard.scale * ends
