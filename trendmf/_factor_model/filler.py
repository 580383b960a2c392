"""Fills any series of the fitted length, each on its own, and gives the intervals of the fills."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._factor_model.fitted_fills import FittedFills
from trendmf._factor_model.loadings import BayesRule
from trendmf._factor_model.log_scale import LogScale
from trendmf._factor_model.residuals import (
    bridged,
    fill_alone,
    outage_variance,
    residuals_of,
    unexplained_share,
)
from trendmf._factor_model.stacking import ALONE, Fills, Stack, gap_kinds
from trendmf._factor_model.standardization import Standardized
from trendmf._factorization.panel import Panel
from trendmf._statistics.outliers import Steps
from trendmf._statistics.residuals import Calibration
from trendmf._statistics.seasons import recurring_peaks

# A level is quiet if its noise is less than this share of that of the whole series.
_QUIET = 0.25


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
    stack: Stack = field(default_factory=Stack.default)
    calibration: Calibration = field(default_factory=Calibration.normal)
    fitted: FittedFills | None = None
    shared_steps: tuple[int, ...] | None = None

    def members(self, panel: Panel, complete: bool = True) -> Fills:
        """The fills of standardised series by the factors, and from their own readings alone.

        Unless `complete`, they hold only what the mean of the stack needs.
        """
        missing, scale = panel.precisions == 0, LogScale.fit(panel.readings)
        means, variances = self._by_factors(panel, complete)
        alone, alone_variances = means.copy(), np.zeros(means.shape)
        # Only a curved series has quiet levels. The others are spared a fill that has no weight.
        weighs = np.zeros(missing.shape, dtype=bool)
        weighs[missing] = self.stack.weights[gap_kinds(missing), ALONE] > 0
        needed = scale.curved[:, 0] | weighs.any(axis=1) | complete
        if needed.any():
            alone[needed], alone_variances[needed] = fill_alone(
                panel[needed], self.periods, complete
            )
        # The first variance is the same at every level. The last follows the level.
        noise = scale.noise(means)[missing]
        variances = variances[missing]
        sizes = scale.noise(alone)[missing]
        quiet = np.maximum(noise, sizes) < _QUIET
        return Fills(
            np.array([means[missing], alone[missing]]),
            np.array([variances, alone_variances[missing], variances * noise**2]),
            gap_kinds(missing, quiet),
            sizes,
        )

    def signal(self, panel: Panel, slopes: Array) -> Array:
        k = len(self.factors)
        return slopes[:, :k] @ self.factors + panel.regressors.effect(slopes[:, k:])

    def _by_factors(self, panel: Panel, with_variances: bool) -> tuple[Array, Array]:
        k = len(self.factors)
        slopes, covariances, noise = self.rule.posterior(panel, self.factors)
        signal = self.signal(panel, slopes)
        residuals = residuals_of(panel, signal)
        peaks = recurring_peaks(residuals, self.periods)
        signal, residuals = signal + peaks, residuals - peaks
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
        panel, missing = standard.panel, standard.panel.precisions == 0
        fills = self.members(panel, coverage is not None)
        means, deviations = np.zeros((2, *missing.shape))
        means[missing] = self.stack.mean(fills)
        deviations[missing] = np.sqrt(self.stack.variance(fills))
        if self.fitted is not None:
            self.fitted.mix(panel.readings, means, deviations)
        ends = (
            means[None]
            if coverage is None
            else self.calibration.interval(means, deviations, coverage)
        )
        return standard.center + standard.scale * ends
