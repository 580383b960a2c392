"""The own trend of each series, and its smoother, in time proportional to the number of readings.

In variances of the noise, the process has the covariance ``size * exp(-|s - t| / reach)``.
Its precision matrix Q over the times of a series is tridiagonal. With W marking the observed times,
the smoother is ``(Q + W)⁻¹ W``, and own trend plus noise has the precision ``W - W (Q + W)⁻¹ W``.

Both may grow or fade over time, as they do in growth curves: at the time t from 0 to 1, their
deviations are multiplied by ``exp(growth * (t - 1 / 2))``.

References
----------
Rue and Held (2005), Gaussian Markov random fields, chapter 2.
"""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from trendmf._core.types import Array
from trendmf._trend.curves.readings import Readings

# Readings at the same time are this far apart, in units of the reach, so that Q is finite.
_NEAREST = 1e-7


class Smoother:
    def __init__(self, readings: Readings, size: float, reach: float, growth: float) -> None:
        self.scales = np.exp(growth * (np.clip(readings.times, 0, 1) - 0.5))
        observed = readings.observed
        self._weights = (observed / self.scales)[:, None]
        steps = np.maximum(np.diff(readings.times) / reach, _NEAREST)
        steps[np.diff(readings.series) > 0] = np.inf
        decays, innovations = np.exp(-steps), size * np.r_[1.0, -np.expm1(-2 * steps)]
        self._diagonal = 1 / innovations + np.r_[decays**2 / innovations[1:], 0] + observed
        self._beside = -decays / innovations[1:]
        self._factor = _cholesky(self._diagonal, self._beside)
        # Those of one series add up to the log-determinant of its covariance.
        self.log_determinants = np.log(self._factor[0] ** 2 * innovations)
        self.log_determinants += 2 * observed * np.log(self.scales)

    def smooth(self, columns: Array) -> Array:
        """The own trend that each column would have, from its observed entries."""
        solved = cho_solve_banded((self._factor, True), self._weights * columns, check_finite=False)
        return self.scales[:, None] * solved

    def weigh(self, columns: Array, smoothed: Array | None = None) -> Array:
        """Multiply by the precision of own trend plus noise."""
        return (
            columns - (self.smooth(columns) if smoothed is None else smoothed)
        ) * self._weights**2

    def variances(self) -> Array:
        """Of the own trend, given the readings. The pivots from both ends give that diagonal."""
        backward = _cholesky(self._diagonal[::-1], self._beside[::-1])[0, ::-1]
        return self.scales**2 / (self._factor[0] ** 2 + backward**2 - self._diagonal)


def _cholesky(diagonal: Array, beside: Array) -> Array:
    return cholesky_banded([diagonal, np.r_[beside, 0]], lower=True, check_finite=False)
