"""Maximum likelihood for the common trends by EM, and for the own trend by direct search.

With `smooth`, each trend has a penalty on its roughness, whose weight is estimated from the data.
The degrees of freedom of the fit are then the trace of its smoother, and not k τ.

References
----------
Liu, Rubin and Wu (1998), Parameter expansion to accelerate EM.
Wood and Fasiolo (2017), A generalized Fellner-Schall method for smoothing parameter optimization.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._trend.curves.functions import Functions
from trendmf._trend.curves.process import Smoother
from trendmf._trend.curves.readings import Readings

# The variance of the noise is at least this share of the mean square of the readings.
_LEAST_NOISE = 1e-10
# The range of the size of the own trend, of its reach as a share of all the time, of the factor by
# which it and the noise grow, and of the variance of the noise.
_LOG_BOUNDS = np.log([[1e-4, 1e4], [1e-6, 10.0], [1e-3, 1e3], [_LEAST_NOISE, 10.0]])
NO_OWN_TREND = (1e-12, 1e-6, 0.0)


@stored("trend.curve_parameters")
@dataclass(frozen=True)
class CurveParameters:
    functions: Functions
    coefficients: Array  # V, as (k, tau).
    mean: Array  # Of the loadings.
    variance: float  # Of the noise.
    own: tuple[float, float, float]  # The arguments of `Smoother`.
    deviance: float = np.inf
    dof: float = 0.0
    n_iter: int = 0

    def __str__(self) -> str:
        return f"basis {self.functions.name}, tau={self.functions.tau}, n_components={self.rank}"

    @property
    def rank(self) -> int:
        return len(self.coefficients)


@dataclass(frozen=True)
class LoadingMoments:
    """The posterior of each series' loadings, and the two parts of its deviance."""

    means: Array
    covariances: Array
    distances: Array  # Mahalanobis's, squared.
    log_determinants: Array

    @classmethod
    def of(cls, grams: Array, prior_mean: Array) -> "LoadingMoments":
        """`grams` are the weighted products of the k trends and then the series, over the noise."""
        products, targets = grams[:, :-1, :-1], grams[:, :-1, -1] + prior_mean
        precisions = products + np.eye(len(prior_mean))
        covariances = np.linalg.inv(precisions)
        means = np.einsum("ijk,ik->ij", covariances, targets)
        distances = grams[:, -1, -1] + prior_mean @ prior_mean - np.sum(means * targets, axis=1)
        return cls(means, covariances, np.maximum(distances, 0), np.linalg.slogdet(precisions)[1])


def fit_trends(
    readings: Readings, start: CurveParameters, smooth: bool, max_iter: int, tol: float
) -> CurveParameters:
    """Stops when a step changes the deviance by less than `tol`. All the readings are observed."""
    (k, tau), d, n = start.coefficients.shape, readings.n_series, len(readings.times)
    smoother = Smoother(readings, *start.own)
    design = np.c_[start.functions.at(readings.times), readings.values]
    grams = readings.grams(design, smoother.weigh(design))
    products, targets = grams[:, :-1, :-1].reshape(d, -1), grams[:, :-1, -1]
    roughness = start.functions.roughness()
    ridge = 1e-8 * n / tau * np.eye(k * tau)

    fit, weights = start, np.zeros(k)
    for step in range(1, max_iter + 1):
        # E step.
        outer = np.block([[fit.coefficients, np.zeros((k, 1))], [np.zeros(tau), 1.0]])
        loadings = LoadingMoments.of(outer @ grams @ outer.T / fit.variance, fit.mean)
        deviance = n * np.log(2 * np.pi * fit.variance) + smoother.log_determinants.sum()
        deviance += loadings.distances.sum() + loadings.log_determinants.sum()
        settled = step > 2 and abs(fit.deviance - deviance) < tol
        fit = replace(fit, deviance=float(deviance), n_iter=step)
        if settled or step == max_iter:
            break

        # M step: the normal equations of V are a sum of Kronecker products.
        moments = loadings.covariances + loadings.means[:, :, None] * loadings.means[:, None, :]
        system = (moments.reshape(d, -1).T @ products).reshape(k, k, tau, tau)
        system = system.transpose(0, 2, 1, 3).reshape(k * tau, -1)
        target = (loadings.means.T @ targets).ravel()
        inverse = np.linalg.inv(system + np.kron(np.diag(weights), roughness) + ridge)
        solution = inverse @ target
        errors = grams[:, -1, -1].sum() - 2 * solution @ target + solution @ system @ solution
        variance = max(errors / n, _LEAST_NOISE)
        V, dofs = (
            solution.reshape(k, tau),
            np.sum(inverse * system, axis=1).reshape(k, tau).sum(axis=1),
        )
        if smooth:
            bends = np.sum(V @ roughness * V, axis=1) + _LEAST_NOISE * variance
            weights = variance * np.maximum(dofs - 2, 0.01) / bends

        # Parameter expansion: the spread of the loadings moves into the trends. One imagined
        # series with the old spread keeps it from vanishing.
        mean = loadings.means.mean(axis=0)
        root = np.linalg.cholesky(
            (moments.sum(axis=0) - d * np.outer(mean, mean) + np.eye(k)) / (d + 1)
        )
        V, mean = root.T @ V, np.linalg.solve(root, mean)
        fit = CurveParameters(
            fit.functions, V, mean, variance, fit.own, fit.deviance, float(dofs.sum())
        )
    return fit


def fit_own_trend(readings: Readings, fit: CurveParameters) -> CurveParameters:
    """The size and the reach of the own trend, and the noise, for these common trends."""
    design = np.c_[fit.functions.at(readings.times) @ fit.coefficients.T, readings.values]
    n = len(design)

    def deviance(logs: Array) -> float:
        size, reach = np.exp(logs[:2])
        smoother, variance = Smoother(readings, size, reach, logs[2]), np.exp(logs[3])
        grams = readings.grams(design, smoother.weigh(design))
        loadings = LoadingMoments.of(grams / variance, fit.mean)
        total = smoother.log_determinants.sum() + loadings.log_determinants.sum()
        return float(total + loadings.distances.sum() + n * np.log(2 * np.pi * variance))

    start = np.clip([*np.log(fit.own[:2]), fit.own[2], np.log(fit.variance)], *_LOG_BOUNDS.T)
    steps = np.diag(np.where(start + 1 > _LOG_BOUNDS[:, 1], -1.0, 1.0))
    options = {"initial_simplex": [start, *(start + steps)], "xatol": np.inf, "fatol": 0.3}
    found = optimize.minimize(
        deviance, start, (), "Nelder-Mead", bounds=_LOG_BOUNDS, options=options
    )
    size, reach, _, variance = np.exp(found.x).tolist()
    return replace(fit, own=(size, reach, float(found.x[2])), variance=variance, deviance=found.fun)


def with_size(fit: CurveParameters, functions: Functions) -> CurveParameters:
    """The same trends on another basis, as a start."""
    times = np.linspace(0, 1, 8 * functions.tau)
    curves = fit.functions.at(times) @ fit.coefficients.T
    V = np.linalg.lstsq(functions.at(times), curves, rcond=1e-6)[0].T
    return replace(fit, functions=functions, coefficients=V)


def with_another_trend(readings: Readings, fit: CurveParameters) -> CurveParameters:
    """Add the leading principal component of the residuals, as a start."""
    basis, smoother = fit.functions.at(readings.times), Smoother(readings, *fit.own)
    design = np.c_[basis @ fit.coefficients.T, readings.values]
    weighted = smoother.weigh(design)
    loadings = LoadingMoments.of(readings.grams(design, weighted) / fit.variance, fit.mean)
    residuals = weighted[:, -1] - np.sum(weighted[:, :-1] * loadings.means[readings.series], axis=1)
    sums = readings.grams(basis, residuals[:, None])[:, :, 0]
    # Each residual's product with itself says nothing of a trend.
    moments = sums.T @ sums - (basis.T * residuals**2) @ basis
    values, axes = np.linalg.eigh(basis.T @ basis / len(basis))
    axes = axes / np.sqrt(np.maximum(values, 1e-3 * values[-1]))
    new = axes @ np.linalg.eigh(axes.T @ moments @ axes)[1][:, -1]
    size = np.sqrt(fit.variance * (1 + fit.own[0]) / 2)
    return replace(
        fit, coefficients=np.vstack([fit.coefficients, size * new]), mean=np.r_[fit.mean, 0]
    )
