"""The mixture of the factors that their autoregressions explain best.

Replacing f by R f and L by L R⁻¹ leaves the signal as it is, so sweeps find the best R only slowly.
It is what parts a drift from a cycle. With s and v at their best for each R, the bound on the
evidence is greatest at the least of

    n Σⱼ log sⱼ²(R) + d Σⱼ log vⱼ(R) - 2 (n - d) log |det R|

for d series and n timestamps (Luttinen, 2013).
"""

from dataclasses import replace

import numpy as np
from scipy import optimize

from trendmf._core.types import Array
from trendmf._factor_model.autoregression import Prior
from trendmf._factor_model.posterior import Posterior

_STEPS = 10


def rotated(state: Posterior) -> Posterior:
    """The same fit by a better mixture of the factors, whose covariances are then out of date."""
    (k, n), d = state.factors.shape, len(state.slopes)
    covariance = state.factor_covariances.mean(axis=0)
    rotation = np.eye(k)
    if k > 1:
        moments = state.loadings.T @ state.loadings / d + state.loading_covariances.mean(axis=0)
        rotation = _best_rotation(state.factors, covariance, moments, state.prior, d)
    squares = state.factors @ state.factors.T / n + covariance
    rotation /= np.sqrt(np.einsum("ij,jk,ik->i", rotation, squares, rotation))[:, None]
    return replace(
        state.with_loadings_times(np.linalg.inv(rotation)),
        factors=rotation @ state.factors,
        prior=state.prior.scaled(np.diag(rotation)),
    )


def _best_rotation(
    factors: Array, covariance: Array, loading_moments: Array, prior: Prior, n_series: int
) -> Array:
    """The matrix to apply to `factors`, given their mean posterior `covariance`."""
    k, n = factors.shape
    errors = _error_moments(factors, covariance, prior)
    share = n / (n + n_series)

    def cost(step: Array) -> tuple[float, Array]:
        rotation = np.eye(k) + step.reshape(k, k)
        inverse = np.linalg.inv(rotation)
        pulled, pushed = np.einsum("jxy,jy->jx", errors, rotation), loading_moments @ inverse
        innovations, variances = (pulled * rotation).sum(axis=1), (pushed * inverse).sum(axis=0)
        value = share * np.log(innovations).sum() + (1 - share) * np.log(variances).sum()
        value -= 2 * (2 * share - 1) * np.linalg.slogdet(rotation)[1]
        slope = share * pulled / innovations[:, None] - (2 * share - 1) * inverse.T
        slope -= (1 - share) * inverse.T @ (pushed / variances) @ inverse.T
        return value / 2, slope.ravel()

    options = {"maxiter": _STEPS}
    step = optimize.minimize(cost, np.zeros(k * k), jac=True, method="L-BFGS-B", options=options).x
    return np.eye(k) + step.reshape(k, k)


def _error_moments(factors: Array, covariance: Array, prior: Prior) -> Array:
    """For each autoregression, the expected Gram matrix of its errors on all the factors."""
    k, n = factors.shape
    lags, taps = prior.law.lags, prior.law.taps
    products = np.zeros((len(lags) * k, len(lags) * k))
    step = max(1, 2**20 // len(products))
    for start in range(lags[-1], n, step):
        stop = min(start + step, n)
        shifted = np.vstack([factors[:, start - lag : stop - lag] for lag in lags])
        products += shifted @ shifted.T
    products = products.reshape(len(lags), k, len(lags), k).transpose(0, 2, 1, 3)
    pairs = taps[:, :, None] * taps[:, None]
    seen = np.tensordot(pairs, products) / (n - lags[-1])
    return seen + covariance + 1e-12 * np.eye(k)
