"""Fills the gaps of any series, each on its own."""

from dataclasses import dataclass, field

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._statistics.residuals import Calibration, ResidualModel, bridge
from trendmf._statistics.seasons import seasonal_pattern
from trendmf._trend.gaps.loadings import ROUNDING, Factors, Regression
from trendmf._trend.low_rank import Model


@dataclass(frozen=True)
class Prediction:
    """Means and standard deviations, in the units of the series. They matter in the gaps only."""

    means: Array
    deviations: Array

    def at(self, mask: Array) -> "Prediction":
        return Prediction(self.means[mask], self.deviations[mask])

    def combined(self, other: "Prediction", weight: float) -> "Prediction":
        """Weigh the two by their precisions, with that of `other` multiplied by `weight`."""
        mine = np.sqrt(weight) * self.deviations
        total = np.hypot(mine, other.deviations)
        share = np.divide(mine, total, out=np.zeros_like(total), where=total > 0) ** 2
        means = self.means + share * (other.means - self.means)
        # The two rest on the same neighbours, so their errors do not cancel.
        return Prediction(means, self.deviations + share * (other.deviations - self.deviations))


@stored("trend.filler")
@dataclass(frozen=True)
class Filler:
    """A fill is the factors' part, plus, if `bridged`, what the series' own residuals add:
    their pattern over the `periods`, and their autoregression.

    `weight_alone` is the trust in a second prediction, from the series alone. `outage_variances`
    are those of the factors at the timestamps `outages`, which next to no series had.
    """

    factors: Factors
    bridged: bool
    periods: tuple[float, ...] = ()
    weight_alone: float = 0.0
    outages: Array = field(default_factory=lambda: np.empty(0, int))
    outage_variances: Array | None = None
    held_out_error: float = np.inf
    calibration: Calibration = field(default_factory=Calibration.normal)

    @classmethod
    def of_model(cls, model: Model, *, shrinkage: bool, scaled: bool) -> "Filler":
        """For a model of complete series, whose components are the factors."""
        mean_square = model.total / (model.n_series * model.components.shape[1])
        noise = np.sqrt(max(model.noise_variance, ROUNDING * mean_square) * model.n_series) or 1.0
        values = (model.singular_values / noise)[:, None] * model.components
        rho = float(np.clip(model.autocorrelation, 0, 0.995))
        return cls(Factors(values, np.zeros((2, len(values))), rho, scaled), shrinkage)

    @classmethod
    def alone(cls, n_timestamps: int, periods: tuple[float, ...] = ()) -> "Filler":
        """Without factors: each series about its own mean."""
        factors = Factors(np.empty((0, n_timestamps)), np.empty((2, 0)), 0.0, True)
        return cls(factors, True, periods)

    def fill(self, X: Array) -> Array:
        """X with the best guess in its gaps."""
        gaps, filled = np.isnan(X), X.copy()
        for rows in self.factors.batches(np.flatnonzero(gaps.any(axis=1))):
            means = self.predict(X[rows]).means if self.weight_alone else self._means(X[rows])
            filled[rows] = np.where(gaps[rows], means, X[rows])
        return filled

    def half_widths(self, X: Array, coverage: float) -> Array:
        """How far the interval reaches on either side of `fill`."""
        widths = np.zeros(X.shape)
        for rows in self.factors.batches(np.flatnonzero(np.isnan(X).any(axis=1))):
            widths[rows] = self.predict(X[rows]).deviations
        return widths * self.calibration.half_widths(np.ones(1), coverage)

    def predict(self, X: Array) -> Prediction:
        (fit, known, residuals), design = self.split(X), self.factors.design
        model = ResidualModel.fit(residuals) if self.bridged else ResidualModel.fit(residuals, 0)
        # As in any regression, the uncertain loadings add their leverage.
        leverage = np.array([np.einsum("jt,jt->t", c @ design, design) for c in fit.covariances])
        variances = model.variance(~fit.observed) * (1 + np.maximum(leverage, 0))
        variances *= (fit.counts / fit.freedom)[:, None]
        if self.outage_variances is not None:
            unsure = fit.loadings[:, : len(self.factors.values)] ** 2 @ self.outage_variances
            variances[:, self.outages] += unsure * ~fit.observed[:, self.outages]
        means = fit.in_units(known + model.mean(residuals))
        together = Prediction(means, fit.scales * np.sqrt(variances))
        if not self.weight_alone:
            return together
        alone = Filler.alone(X.shape[1], self.periods).predict(X)
        return together.combined(alone, self.weight_alone)

    def split(self, X: Array) -> tuple[Regression, Array, Array]:
        """The regression, the part of X that is known at all times, and the rest, with its gaps."""
        fit = Regression(X, self.factors)
        residuals = np.where(fit.observed, fit.residuals, np.nan)
        seasons = _seasons(residuals, self.periods)
        return fit, fit.common + seasons, residuals - seasons

    def _means(self, X: Array) -> Array:
        """Those of `predict`, without the cost of the variances."""
        fit, known, residuals = self.split(X)
        return fit.in_units(known + bridge(residuals) if self.bridged else known)


def _seasons(X: Array, periods: tuple[float, ...]) -> Array:
    """The seasonal pattern of each row, shrunk by the share of its gain that chance would give."""
    total = np.zeros(X.shape)
    for period in sorted(periods):
        rest = X - total
        pattern = seasonal_pattern(rest, [period])
        # Changes over part of a cycle see all its harmonics, and no slow drift.
        lag = max(round(0.382 * period), 1)
        parts = np.array([rest, rest - pattern])
        before, after = np.nansum((parts[..., lag:] - parts[..., :-lag]) ** 2, axis=2)
        chance = after / np.maximum((~np.isnan(X)).sum(axis=1) / period - 1, 1e-9)
        gain = np.maximum(before - after, chance) + np.finfo(float).tiny
        total += pattern * np.where(before > after, 1 - chance / gain, 0)[:, None]
    return total
