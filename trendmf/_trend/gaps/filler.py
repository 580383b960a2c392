"""Fills the gaps of any series, each on its own, by its regression on fixed time courses."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._statistics.interpolation import interpolate_gaps
from trendmf._statistics.residuals import ResidualModel, bridge
from trendmf._statistics.scaling import fit_scaler
from trendmf._trend.automatic.own import OwnTrend
from trendmf._trend.automatic.random_matrices import count_spikes
from trendmf._trend.gaps.loadings import ROUNDING, Factors, LoadingPosterior
from trendmf._trend.low_rank import Model
from trendmf._trend.paper.singular_values import gram_eigenvalues, leading

_MOST_PATTERNS, _PATTERN_SERIES = 16, 256


@stored("trend.filler")
@dataclass(frozen=True)
class ComponentFiller:
    """A fill is the factors' part, plus, if `bridged`, an autoregression of the residuals."""

    factors: Factors
    bridged: bool

    @classmethod
    def of_model(
        cls, model: Model, own: OwnTrend | None, *, bridged: bool, scaled: bool
    ) -> "ComponentFiller":
        """For a model of complete series, whose common and minor trends are the factors."""
        mean_square = model.total / (model.n_series * model.components.shape[1])
        noise = np.sqrt(max(model.noise_variance, ROUNDING * mean_square) * model.n_series) or 1.0
        values = (model.singular_values / noise)[:, None] * model.components
        if own:
            values, scaled = np.vstack([values, own.patterns]), scaled or own.level_share > 0
        rho = float(np.clip(model.autocorrelation, 0, 0.995))
        return cls(Factors(values, np.zeros((2, len(values))), rho, scaled), bridged)

    @classmethod
    def of_series(cls, X: Array) -> "ComponentFiller":
        """For the outliers of complete series, which are too few to need an iteration."""
        intact = X[~np.isnan(X).any(axis=1)]
        # The intact series are used if they are most, so that no guess can repeat itself.
        rows = _standardised(interpolate_gaps(intact if 2 * len(intact) > len(X) else X))
        patterns = leading_patterns(rows)
        scores = rows @ patterns.T
        noise = np.mean((rows - scores @ patterns) ** 2) + ROUNDING
        values = np.sqrt(np.mean(scores**2, axis=0) / noise)[:, None] * patterns
        return cls(Factors(values, np.zeros((2, len(values))), 0.0, True), True)

    @classmethod
    def alone(cls, n_timestamps: int) -> "ComponentFiller":
        """Without factors: each series about its own mean."""
        return cls(Factors(np.empty((0, n_timestamps)), np.empty((2, 0)), 0.0, True), True)

    def fill(self, X: Array) -> Array:
        """X with the best guess in its gaps."""
        gaps, filled = np.isnan(X), X.copy()
        for rows in self.factors.batches(np.flatnonzero(gaps.any(axis=1))):
            fit = LoadingPosterior(X[rows], self.factors)
            own = bridge(np.where(fit.observed, fit.residuals, np.nan)) if self.bridged else 0
            filled[rows] = np.where(gaps[rows], fit.in_units(fit.common + own), X[rows])
        return filled

    def interval(self, X: Array, coverage: float) -> Array:
        """The lower and upper limits, (2, n_series, n_timestamps): X where it is observed."""
        deviations, design = np.zeros(X.shape), self.factors.design
        for rows in self.factors.batches(np.flatnonzero(np.isnan(X).any(axis=1))):
            fit = LoadingPosterior(X[rows], self.factors)
            residuals = np.where(fit.observed, fit.residuals, np.nan)
            own = ResidualModel.fit(residuals) if self.bridged else ResidualModel.fit(residuals, 0)
            # As in any regression, the uncertain loadings add their leverage.
            leverage = np.array([np.sum(c @ design * design, axis=0) for c in fit.covariances])
            variances = own.variance(~fit.observed) * (1 + np.maximum(leverage, 0))
            deviations[rows] = fit.scales * np.sqrt(variances * (fit.counts / fit.freedom)[:, None])
        fills, reach = self.fill(X), special.ndtri((1 + coverage) / 2) * deviations
        return np.array([fills - reach, fills + reach])


def leading_patterns(X: Array) -> Array:
    """The principal components of complete series that stand above the rest, as rows."""
    rows = _standardised(X)
    count = min(count_spikes(gram_eigenvalues(rows), *rows.shape), _MOST_PATTERNS)
    return leading(rows, count, "gram")[1] if count else rows[:0]


def _standardised(X: Array) -> Array:
    return fit_scaler(X[:_PATTERN_SERIES], "standard").apply(X[:_PATTERN_SERIES])
