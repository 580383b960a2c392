"""The fills of models stored in format 1, which must keep their results. Nothing else uses this.

A series is regressed on the components, with a ridge that grows if its residuals persist or
its fill overshoots. With shrinkage, the expectation of an AR(1) residual is added.
"""

import numpy as np

from trendmf._core.linalg import weighted_grams
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._statistics.scaling import fit_scaler
from trendmf._trend.fitted import Trend


@stored("trend.trend_of_format_1")
class Format1Trend(Trend):
    def log_likelihood(self, X: Array) -> Array:
        return self._with_common_noise(X)

    def _fills(self, X: Array) -> Array:
        trend = self.parts(self._filled(X))[1]
        return trend + _bridge(X - trend) if self.shrinkage else trend

    def _filled(self, X: Array) -> Array:
        if not np.isnan(X).any():
            return X
        scaler, (factors, variance, unit) = (
            fit_scaler(X, self.cleaner.scaling),
            self._gaussian_model(),
        )
        Z = scaler.apply(X) / unit
        trend = _regress(Z, factors, variance, self.cleaner.scaling is not None)
        trend += _bridge(Z - trend) if self.shrinkage else 0.0
        return np.where(np.isnan(X), scaler.undo(trend * unit), X)


def _regress(X: Array, F: Array, variance: float, recentre: bool) -> Array:
    mask, X, k = (~np.isnan(X)).astype(float), np.nan_to_num(X), len(F)
    counts, totals, energies = mask.sum(axis=1), X.sum(axis=1), np.einsum("ij,ij->i", X, X)
    grams, sums, squares = weighted_grams(mask, F), mask @ F.T, (F**2).sum(axis=0)
    widths = np.maximum(1, energies / (4 * (mask @ squares + counts * variance + 1e-300)))
    spreads = np.maximum(energies - totals**2 / np.maximum(counts, 1), 0) / np.maximum(counts, 1)
    slack = recentre * spreads * (1 - counts / X.shape[1])

    def solve(variances: Array) -> tuple[Array, Array, Array]:
        """The factors' part, the offsets, and the degrees of freedom."""
        pulls = (slack / (slack * counts + variances))[:, None]
        ridges = (variances / widths)[:, None] + 1e-14 * np.einsum("ijj->ij", grams)
        system = grams - (pulls * sums)[:, :, None] * sums[:, None, :]
        inverses = np.linalg.inv(system + ridges[:, :, None] * np.eye(k))
        loadings = np.einsum("ijk,ik->ij", inverses, X @ F.T - pulls * sums * totals[:, None])
        offsets = pulls * (totals - (sums * loadings).sum(axis=1))[:, None]
        return loadings @ F, offsets, np.maximum(k - np.einsum("ijj,ij->i", inverses, ridges), 0)

    common, offsets, freedom = solve(np.full(len(X), variance))
    residuals = mask * (X - offsets - common)
    variances = ((residuals**2).sum(axis=1) + (freedom + 4) * variance) / (counts + 4)
    sparse = (3 * counts < X.shape[1]) & (_persistence(residuals, mask) > 0)
    floors = variance * np.minimum(X.shape[1] / np.maximum(counts, 1) - 2, 10)
    variances = np.where(sparse, np.maximum(variances, floors), variances)
    common, offsets, _ = solve(variances)
    rho = _persistence(mask * (X - offsets - common), mask)
    variances = variances * (1 + rho) / (1 - rho)

    seen, gaps = (m / np.maximum(m.sum(axis=1, keepdims=True), 1) for m in (mask, 1 - mask))
    means = seen @ F.T
    usual = seen @ squares - (means**2).sum(axis=1)
    further = np.maximum(gaps @ squares + (means * (means - 2 * gaps @ F.T)).sum(axis=1), usual)
    for _ in range(9):
        common, offsets, _ = solve(variances)
        level = (seen * (X - offsets)).sum(axis=1, keepdims=True)
        inside = (seen * (X - offsets - level) ** 2).sum(axis=1)
        outside = (gaps * (common - level) ** 2).sum(axis=1)
        overshoots = (rho > 0) & (outside * usual > 2 * inside * further)
        if not overshoots.any():
            break
        variances = variances * np.where(overshoots, 3, 1)
    return common + offsets


def _bridge(residuals: Array) -> Array:
    observed, result = ~np.isnan(residuals), np.nan_to_num(residuals)
    rhos = _persistence(result, observed)
    for row in np.flatnonzero((rhos > 0) & ~observed.all(axis=1)):
        gaps, known = np.flatnonzero(~observed[row]), np.r_[0.0, result[row, observed[row]], 0.0]
        times = np.r_[-np.inf, np.flatnonzero(observed[row]), np.inf]
        after = np.searchsorted(times, gaps)
        left, right = rhos[row] ** (gaps - times[after - 1]), rhos[row] ** (times[after] - gaps)
        sides = known[after - 1] * left * (1 - right**2) + known[after] * right * (1 - left**2)
        result[row, gaps] = sides / (1 - (left * right) ** 2)
    return result


def _persistence(residuals: Array, mask: Array) -> Array:
    peaks = np.abs(residuals).max(axis=1, keepdims=True)
    residuals = residuals / np.where(peaks > 0, peaks, 1.0)
    rhos, pairs = _autocorrelation(residuals, mask, 1)
    for row in np.flatnonzero((pairs == 0) & (mask.sum(axis=1) > 1)):
        step = int(np.bincount(np.diff(np.flatnonzero(mask[row]))).argmax())
        rhos[row] = _autocorrelation(residuals[[row]], mask[[row]], step)[0][0] ** (1 / step)
    return np.minimum(rhos, 0.95)


def _autocorrelation(residuals: Array, mask: Array, lag: int) -> tuple[Array, Array]:
    before, after = residuals[:, :-lag] * mask[:, lag:], residuals[:, lag:] * mask[:, :-lag]
    pairs = (mask[:, lag:] * mask[:, :-lag]).sum(axis=1)
    rho = 2 * (before * after).sum(axis=1) / np.maximum((before**2 + after**2).sum(axis=1), 1e-300)
    return np.where(rho * np.sqrt(pairs) > 4.5, rho, 0.0), pairs
