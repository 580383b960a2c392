"""Whether fewer factors, with other noise variances, explain the series as well.

Past Ledermann's bound, a factor model has more parameters than the series have covariances. There
any variances fit, so an error in them passes for further factors and is never corrected.
"""

import numpy as np
from scipy import optimize, special

from trendmf._core.types import Array

_SIGNIFICANCE = 0.001
# How far a variance may move. One that vanished (a Heywood case) would outweigh all the others.
_LOG_RATIOS = (np.log(0.01), np.log(100))


def identified_ratios(white: Array, rank: int) -> Array | None:
    """The noise variance of each row under the fewest factors that a likelihood ratio accepts.

    The rows were scaled to noise of variance 1 by a model of `rank` factors. The result is None
    if that model is identified, or if no identified one fits.
    """
    m, width = white.shape
    if is_identified(m, rank) or width <= m:
        return None
    covariance, accepted = white @ white.T / width, None
    for fewer in (k for k in range(rank - 1, 0, -1) if is_identified(m, k)):
        fit = optimize.minimize(
            _deviance, np.zeros(m), (covariance, fewer), jac=True, bounds=[_LOG_RATIOS] * m
        )
        if width * fit.fun > special.chdtri(_constraints(m, fewer), _SIGNIFICANCE):
            break
        accepted = np.exp(fit.x)
    return accepted


def is_identified(n_series: int, rank: int) -> bool:
    return _constraints(n_series, rank) > 0


def _constraints(m: int, rank: int) -> int:
    """The degrees of freedom of the test of `rank` factors among m series."""
    return ((m - rank) ** 2 - m - rank) // 2


def _deviance(log_variances: Array, covariance: Array, rank: int) -> tuple[float, Array]:
    """The deviance for each timestamp under the best loadings, and its gradient (Jöreskog)."""
    scales = np.exp(-log_variances / 2)
    values, vectors = np.linalg.eigh(covariance * np.outer(scales, scales))
    values = np.maximum(values, np.finfo(float).eps)
    values[-rank:] = np.minimum(values[-rank:], 1)  # A factor accounts for any excess.
    return float(np.sum(values - np.log(values) - 1)), vectors**2 @ (1 - values)
