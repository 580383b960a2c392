"""The fitted curves: what they make of any series, at its own times or at others."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from trendmf._core.blocks import row_slices
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._statistics.bounds import Bounds
from trendmf._statistics.scaling import Scaler, fit_scaler
from trendmf._trend.curves.em import CurveParameters, LoadingMoments
from trendmf._trend.curves.process import Smoother
from trendmf._trend.curves.readings import Readings
from trendmf._trend.curves.times import ReadingTimes

# In the noise of each series, that of the panel counts as this many readings: a Student process.
_PRIOR_READINGS = 6
# An outlier is this many standard errors from what all the other readings predict.
_OUTLYING, _PASSES = 7.0, 3


@dataclass(frozen=True)
class CurvePosterior:
    """At each of some `Readings`, in standard units."""

    loadings: LoadingMoments
    common: Array
    trend: Array
    variances: Array  # Of the trend, in units of `CurveParameters.variance`.
    noise: Array  # The variance of the noise, in the same units.
    deviances: Array  # Of each series.

    @classmethod
    def of(cls, readings: Readings, fit: CurveParameters) -> "CurvePosterior":
        smoother = Smoother(readings, *fit.own)
        trends = fit.functions.at(readings.times) @ fit.coefficients.T
        design = np.c_[trends, np.nan_to_num(readings.values)]
        own = smoother.smooth(design)
        rest = design - own
        grams = readings.grams(design, smoother.weigh(design, own))
        loadings = LoadingMoments.of(grams / fit.variance, fit.mean)
        means, rest = loadings.means[readings.series], rest[:, :-1]
        unsure = np.einsum("ij,ijk,ik->i", rest, loadings.covariances[readings.series], rest)
        terms = smoother.log_determinants + readings.observed * np.log(2 * np.pi * fit.variance)
        return cls(
            loadings=loadings,
            common=np.sum(trends * means, axis=1),
            trend=np.sum(rest * means, axis=1) + own[:, -1],
            variances=smoother.variances() + unsure / fit.variance,
            noise=smoother.scales**2,
            deviances=readings.sums(terms) + loadings.distances + loadings.log_determinants,
        )


def find_outliers(readings: Readings, fit: CurveParameters) -> Array:
    """By their leave-one-out errors. A bad reading bends its neighbours, so the worst go first."""
    flags = np.zeros(len(readings.times), bool)
    for _ in range(_PASSES):
        kept = replace(readings, values=np.where(flags, np.nan, readings.values))
        posterior = CurvePosterior.of(kept, fit)
        left = fit.variance * np.maximum(posterior.noise - posterior.variances, 1e-12)
        squares = np.nan_to_num(kept.values - posterior.trend) ** 2 / left
        # Each is judged by the noise that its series shows without it.
        others = np.maximum(posterior.loadings.distances[kept.series] - squares, 0)
        counts = kept.sums(kept.observed)[kept.series]
        large = squares > _OUTLYING**2 * np.maximum(
            (_PRIOR_READINGS + others) / (_PRIOR_READINGS + counts - 1), 1
        )
        if not large.any():
            break
        rows = np.flatnonzero(kept.observed)
        apart = np.diff(kept.series[rows]) > 0
        rises = np.diff(squares[rows]) > 0
        large[rows] &= np.r_[True, rises | apart] & np.r_[~rises | apart, True]
        flags |= large
    return flags


@stored("trend.curve_units")
@dataclass(frozen=True)
class CurveUnits:
    """Times run from `start` over `span`. Scaled values count from `centre`, in `unit`."""

    start: float
    span: float
    scaling: str | None
    centre: float
    unit: float

    def readings(self, X: Array, times: Array) -> tuple[Readings, Scaler]:
        scaler = fit_scaler(X, self.scaling)
        ones = np.ones((len(X), 1))
        scaler = Scaler(
            (scaler.center + scaler.scale * self.centre) * ones, scaler.scale * self.unit * ones
        )
        return Readings.of(scaler.apply(X), (times - self.start) / self.span), scaler


@stored("trend.curves")
@dataclass(frozen=True)
class CurveModel:
    """The methods take `times` in the shape of X. `grid` holds the times of `components_`."""

    fit: CurveParameters
    units: CurveUnits
    grid: ReadingTimes
    shared: bool  # Whether those are the times of all the fitted series.
    mixing: Array  # From loadings to scores.
    inflation: float  # Of the variances, since the trends are estimates.
    robust: bool
    bounds: Bounds = field(default_factory=Bounds)

    def trends_at(self, times: Array) -> Array:
        """The rows of `components_`, at any times."""
        basis = self.fit.functions.at((times - self.units.start) / self.units.span)
        return self.coefficients @ basis.T

    @property
    def coefficients(self) -> Array:
        """Those of `components_` on the basis."""
        return np.linalg.pinv(self.mixing) @ self.fit.coefficients * self.units.unit

    def component_deviations(self) -> Array:
        """About the standard error of each of `components_`, at a typical time."""
        fit, root = self.fit, np.eye(self.fit.rank) + np.outer(self.fit.mean, self.fit.mean)
        share = (self.inflation - 1) / (self.inflation + 1) / fit.rank
        squares = np.maximum(np.diag(self.mixing.T @ root @ self.mixing), 1e-300)
        return self.units.unit * np.sqrt(fit.variance * (1 + fit.own[0]) * share / squares)

    def scores(self, X: Array, times: Array) -> Array:
        means = [
            CurvePosterior.of(part[1], self.fit).loadings.means for part in self._parts(X, times)
        ]
        return np.vstack(means) @ self.mixing

    def log_likelihood(self, X: Array, times: Array) -> float:
        total = 0.0
        for _, readings, scaler in self._parts(X, times):
            total -= CurvePosterior.of(readings, self.fit).deviances.sum() / 2
            total -= readings.sums(readings.observed) @ np.log(scaler.scale[:, 0])
        return total

    def outliers(self, X: Array, times: Array) -> Array:
        flags = np.zeros(X.shape, bool)
        for rows, readings, _ in replace(self, robust=False)._parts(X, times):
            flags[rows][readings.series, readings.columns] = find_outliers(readings, self.fit)
        return flags

    def curves(
        self, X: Array, times: Array, at: Array | None, coverage: float | None, noisy: bool
    ) -> Array:
        """The trend along a first axis, or the two ends of its band, or of a `noisy` reading.

        It is given at the times `at`, or else at the series' own, with NaN where there is none.
        """
        first = 0 if at is None else X.shape[1]
        if at is not None:
            X, times = np.hstack([X, np.full(at.shape, np.nan)]), np.hstack([times, at])
        result = np.full((1 if coverage is None else 2, *X.shape), np.nan)
        for rows, readings, scaler in self._parts(X, times):
            posterior, ends = CurvePosterior.of(readings, self.fit), result[:, rows]
            reach = np.zeros((1, 1))
            if coverage is not None:
                dof = _PRIOR_READINGS + readings.sums(readings.observed)
                variances = (
                    self.inflation
                    * self.fit.variance
                    * (_PRIOR_READINGS + posterior.loadings.distances)
                    / dof
                )
                reach = (special.stdtrit(dof, (1 + coverage) / 2) * np.sqrt(variances))[
                    readings.series
                ]
                reach = np.outer(
                    [-1, 1], reach * np.sqrt(posterior.variances + noisy * posterior.noise)
                )
            ends[:, readings.series, readings.columns] = posterior.trend + reach
            ends[:] = scaler.undo(ends)
        if noisy:
            result = np.array([self.bounds.clip(end, X) for end in result])
        return result[:, :, first:]

    def _parts(self, X: Array, times: Array) -> Iterator[tuple[slice, Readings, Scaler]]:
        """Blocks of series, in standard units and without their outliers."""
        for rows in row_slices(len(X), X.shape[1] * self.fit.functions.tau // 4):
            readings, scaler = self.units.readings(X[rows], times[rows])
            if self.robust:
                flags = find_outliers(readings, self.fit)
                readings = replace(readings, values=np.where(flags, np.nan, readings.values))
            yield rows, readings, scaler
