"""Fills from an autoregression of each series, with innovations that are correlated across series.

The factors relate the levels of the series. This model relates only their surprises, as suits
exchange rates, and so errs in other ways. It is fitted by stochastic EM, which draws the gaps.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from trendmf._core.residuals import ResidualModel
from trendmf._core.types import Array
from trendmf._trmf.paper.conjugate_gradients import Effort, Operator, conjugate_gradients
from trendmf.dynamics._autoregressive import lagged_moments
from trendmf.dynamics._filters import Filter, recurrence

_EM_STEPS = 2
_EFFORT = Effort(0.01, 25)


def fill_jointly(start: Array, missing: Array, lags: Array) -> tuple[Array, Array]:
    """The mean and the variance of the `missing` entries, from standardised series with a fill."""
    rng, drawn = np.random.default_rng(0), start
    model = _Model.fit(drawn, lags)
    for _ in range(_EM_STEPS):
        drawn = model.solve(drawn, missing, rng.normal(size=start.shape))
        model = _Model.fit(drawn, lags)
    mean = model.solve(start, missing)
    # The other series reveal a part of each innovation, unless they are missing too.
    hidden = 1 / (np.diag(model.precision) * np.diag(model.covariance))[:, None]
    alone = ResidualModel.fit(drawn, max_order=8, refine=False).variance(missing)
    return mean, alone * (hidden + (1 - hidden) * missing.mean(axis=0) ** 2)


@dataclass(frozen=True)
class _Model:
    """`law` turns the series into their innovations, and `whitener` makes those independent."""

    law: Filter
    whitener: Array
    precision: Array
    covariance: Array

    @classmethod
    def fit(cls, X: Array, lags: Array) -> "_Model":
        law = recurrence(lags, _least_squares(X, lags))
        innovations = law.apply(X)[:, lags[-1] :]
        d, n = innovations.shape
        covariance = innovations @ innovations.T / n + 1e-12 * np.eye(d)
        sizes = np.sqrt(np.diag(covariance))
        values, vectors = np.linalg.eigh(covariance / np.outer(sizes, sizes))
        # A sample spreads the eigenvalues by about d / n, which leaves the least too small.
        values += np.median(values) * d / (2 * n) + 1e-6
        whitener = (vectors / np.sqrt(values)).T / sizes
        precision = whitener.T @ whitener
        return cls(law, whitener, precision, np.linalg.inv(precision))

    def solve(self, X: Array, missing: Array, normal: Array | None = None) -> Array:
        """X with the conditional mean in its gaps, or with a draw made from `normal` numbers."""
        gaps, scattered = np.flatnonzero(missing), np.zeros(X.shape)

        def gradient(X: Array) -> Array:
            return self._adjoint(self.precision @ self._innovations(X)).take(gaps)

        def system(values: Array) -> Array:
            scattered.put(gaps, values)
            return gradient(scattered)

        target = -gradient(np.where(missing, 0.0, X))
        if normal is not None:
            target += self._adjoint(self.whitener.T @ normal).take(gaps)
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
        """Takes each series for an AR(2), and couples the series only where all are missing."""
        (d, n), (rows, times) = X.shape, np.nonzero(missing)
        taps = recurrence(np.array([1, 2]), _least_squares(X, np.array([1, 2]))).taps
        sums = np.array([np.sum(taps[:, lag:] * taps[:, : 3 - lag], axis=1) for lag in range(4)])
        sums *= np.diag(self.precision) * np.sum(self.law.taps**2, axis=1) / sums[0]
        positions = np.append(rows * (n + 3) + times, [2 * d * n] * 2)
        distances = [positions[band:][: len(rows)] - positions[:-2] for band in range(3)]
        bands = sums[np.minimum(distances, 3), rows]
        bands[0] *= 1 + 1e-9
        root = linalg.cholesky_banded(bands, lower=True, check_finite=False)
        in_outage, sizes = missing.all(axis=0)[times], np.sqrt(np.diag(self.precision))
        coupling = self.covariance * np.outer(sizes, sizes)

        def inverse(residual: Array) -> Array:
            half = linalg.lapack.dtbtrs(root, residual, "L")[0]
            half[in_outage] = (coupling @ half[in_outage].reshape(d, -1)).ravel()
            return linalg.lapack.dtbtrs(root, half, "L", "T")[0]

        return inverse


def _least_squares(X: Array, lags: Array) -> Array:
    moments = lagged_moments(X, lags, np.ones(X.shape[1]))
    grams = moments[:, 1:, 1:] + 1e-9 * X.shape[1] * np.eye(len(lags))
    return np.linalg.solve(grams, moments[:, 1:, :1])[:, :, 0]
