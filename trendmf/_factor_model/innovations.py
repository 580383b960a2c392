"""Fills from an autoregression of each series, with innovations that are correlated across series.

    x[i, t] = Σₗ a[i, l] x[i, t - l] + u[i, t]        u[:, t] ~ N(0, Σ)

The factors relate the levels of the series. This model relates only their innovations, as suits
exchange rates, and so errs in other ways. It is fitted by least squares to series that have a
first fill. The next is the conditional mean of the gaps, found by conjugate gradients.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from trendmf._core.conjugate_gradients import Effort, Operator, conjugate_gradients
from trendmf._core.types import Array
from trendmf._statistics.autoregression import lag_moments, regress_on_lags
from trendmf.dynamics._filters import Filter, recurrence

_RIDGE = 1e-9
# The 1% point of the test for a unit root.
_DICKEY_FULLER = 3.43
_EFFORT = Effort(0.02, 20)


@dataclass(frozen=True)
class VectorAutoregression:
    """`law` turns the series into their innovations, and `precision` is the inverse of Σ."""

    law: Filter
    stationary: Array
    precision: Array

    @classmethod
    def fit(cls, X: Array, lags: Array) -> "VectorAutoregression":
        coef, stationary = _least_squares(X, lags)
        law = recurrence(lags, coef)
        innovations = law.apply(X)[:, lags[-1] :]
        d, n = innovations.shape
        covariance = innovations @ innovations.T / n + 1e-12 * np.eye(d)
        sizes = np.sqrt(np.diag(covariance))
        values, vectors = np.linalg.eigh(covariance / np.outer(sizes, sizes))
        # A sample spreads the eigenvalues by about d / n, which leaves the least too small.
        values += np.median(values) * d / (2 * n) + 1e-6
        precision = (vectors / values) @ vectors.T / np.outer(sizes, sizes)
        return cls(law, stationary, precision)

    def solve(self, X: Array, missing: Array) -> Array:
        """X, which has a first fill, with the conditional mean in its gaps."""
        gaps, scattered = np.flatnonzero(missing), np.zeros(X.shape)

        def gradient(X: Array) -> Array:
            result = self._adjoint(self.precision @ self._innovations(X))
            result[:, 0] += self.stationary * X[:, 0]  # Such a series starts with variance 1.
            return result.take(gaps)

        def system(values: Array) -> Array:
            scattered.put(gaps, values)
            return gradient(scattered)

        target = -gradient(np.where(missing, 0.0, X))
        inverse, filled = self._preconditioner(X, missing), X.copy()
        filled.put(gaps, conjugate_gradients(system, inverse, target, X.take(gaps), _EFFORT))
        return filled

    def _innovations(self, X: Array) -> Array:
        """The first timestamps have no past, and follow the same law backwards."""
        reach, innovations = self.law.lags[-1], self.law.apply(X)
        innovations[:, :reach] = self.law.adjoint(X[:, : 2 * reach])[:, :reach]
        return innovations

    def _adjoint(self, innovations: Array) -> Array:
        """The transpose of `_innovations`. Overwrites its argument."""
        reach = self.law.lags[-1]
        first = np.pad(innovations[:, :reach], ((0, 0), (0, reach)))
        innovations[:, :reach] = 0.0
        result = self.law.adjoint(innovations)
        result[:, : 2 * reach] += self.law.apply(first)
        return result

    def _preconditioner(self, X: Array, missing: Array) -> Operator:
        """Takes each series for an AR(2), and ignores the other series."""
        (d, n), (rows, times) = X.shape, np.nonzero(missing)
        taps = recurrence(np.array([1, 2]), _least_squares(X, np.array([1, 2]))[0]).taps
        sums = np.array([np.sum(taps[:, lag:] * taps[:, : 3 - lag], axis=1) for lag in range(4)])
        sums *= np.diag(self.precision) * np.sum(self.law.taps**2, axis=1) / sums[0]
        positions = np.append(rows * (n + 3) + times, [2 * d * n] * 2)
        distances = [positions[band:][: len(rows)] - positions[:-2] for band in range(3)]
        bands = sums[np.minimum(distances, 3), rows]
        bands[0] *= 1 + 1e-9
        root = linalg.cholesky_banded(bands, lower=True, check_finite=False)
        return partial(linalg.cho_solve_banded, (root, True), check_finite=False)


def _least_squares(X: Array, lags: Array) -> tuple[Array, Array]:
    """The coefficients, and whether each series is stationary.

    The others get an exact unit root, since over a long gap a root near 1 is far from one.
    """
    n = X.shape[1] - lags[-1]
    moments = lag_moments(X, lags)
    coef, noise = regress_on_lags(moments, _RIDGE)
    inverse = np.linalg.inv(moments[:, 1:, 1:] + _RIDGE * np.eye(len(lags)))
    shortfall, spread = 1 - coef.sum(axis=1), inverse.sum(axis=(1, 2))
    stationary = shortfall > _DICKEY_FULLER * np.sqrt(noise * spread / n)
    return coef + inverse.sum(axis=2) * (~stationary * shortfall / spread)[:, None], stationary
