"""Robust regression of series with gaps and a wandering level, on columns that they share.

The level is taken from both sides by a weighted moving average, which leaves the coefficients as
they are (Robinson, "Root-N-consistent semiparametric regression", 1988). The loss is Huber's.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from trendmf._core.blocks import row_slices
from trendmf._core.types import Array
from trendmf._statistics.pooling import MAD_TO_DEVIATION, row_quantiles

# Residuals beyond this many standard deviations get less weight.
_HUBER = 2.0
_ROUNDING = 1e-9


@dataclass(frozen=True)
class LocalRegression:
    """`coef` and its `variance` are (n_series, q). `residuals` are NaN at the gaps."""

    coef: Array
    variance: Array
    residuals: Array
    deviation: Array

    @classmethod
    def fit(cls, Y: Array, columns: Array, reach: int, ordinary: Array) -> "LocalRegression":
        """The level at a cell comes from the `ordinary` ones within `reach` of it."""
        (d, n), q = Y.shape, len(columns)
        known = ~np.isnan(Y)
        centred = Y - row_quantiles(Y, [0.5])[0]
        weights = known * _huber_weights(centred)[0] ** 2
        # Where no ordinary cell is near, the others have to serve.
        say = np.maximum(ordinary, 0.01)
        design = _less_level(columns, say * known.any(axis=0), reach)
        coef, grams = np.zeros((d, q)), np.empty((d, q, q))
        for _ in range(4):
            rest = _less_level(np.nan_to_num(centred) - coef @ columns, weights * say, reach)
            for rows in row_slices(d, q * n):
                grams[rows] = (design * weights[rows, None]) @ design.T
            # A column that the data never show gets no effect.
            grams += 1e-6 * np.eye(q)
            step = np.linalg.solve(grams, ((weights * rest) @ design.T)[..., None])[..., 0]
            coef, residuals = coef + step, np.where(known, rest - step @ design, np.nan)
            weights, deviation = _huber_weights(residuals)
        variance = deviation**2 * np.linalg.inv(grams).diagonal(axis1=1, axis2=2)
        return cls(coef, variance, residuals, deviation)


def _huber_weights(residuals: Array) -> tuple[Array, Array]:
    """The weights, which are 0 at a gap, and the robust standard deviation of each series."""
    sizes = np.abs(residuals)
    deviation = MAD_TO_DEVIATION * row_quantiles(sizes, [0.5])[0] + _ROUNDING
    return np.nan_to_num(1 / np.maximum(sizes / (_HUBER * deviation), 1)), deviation


def _less_level(Y: Array, weights: Array, reach: int) -> Array:
    """Y less the mean of the neighbours of each cell, under a triangular kernel."""
    kernel = reach + 1.0 - np.abs(np.arange(-reach, reach + 1))
    kernel[reach] = _ROUNDING
    total, mass = (ndimage.convolve1d(A, kernel, mode="constant") for A in (weights * Y, weights))
    return Y - total / np.where(mass > 0, mass, 1)
