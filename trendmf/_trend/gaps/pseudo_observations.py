"""Complete series that carry what series with gaps know, and no more.

Filled series would not do for choosing a model: they repeat the model that filled them, with
too little noise. Here the residuals are scaled up by the inverse of the share observed. Least
squares on the result is one step of Fisher scoring from the fill, which is efficient, and its
noise is as large as the gaps make it worth.
"""

from zlib import crc32

import numpy as np

from trendmf._core.types import Array
from trendmf._statistics.residuals import ResidualModel
from trendmf._trend.gaps.filler import Filler


def pseudo_observations(X: Array, filler: Filler) -> Array:
    """Complete the rows of X that have gaps, each on its own."""
    result = X.copy()
    for rows in filler.factors.batches(np.flatnonzero(np.isnan(X).any(axis=1))):
        fit, known, residuals = filler.split(X[rows])
        model, long = ResidualModel.fit(residuals), in_long_gaps(fit.observed)
        noise = model.mean(residuals)
        # Where neighbours predict a residual, a gap loses only the part that they do not.
        inflation = (~long).sum(axis=1) / np.maximum(fit.counts, 1)
        noise += (inflation[:, None] - 1) * model.leave_one_out(noise)
        # No reading can speak for a long gap, so its noise is simulated.
        normal = np.zeros(long.shape)
        for row in np.flatnonzero(long.any(axis=1)):
            normal[row] = _generator_of(X[rows[row]]).standard_normal(X.shape[1])
        noise += model.errors(long, normal) * np.sqrt(inflation)[:, None]
        # The fill of a long gap repeats the errors of the factors, so all noise must grow to match.
        noise *= np.sqrt(X.shape[1] / np.maximum(inflation, 1) / fit.freedom)[:, None]
        # A nearly empty series that shows nothing of its noise has nothing to teach.
        silent = (fit.freedom < 2) & (2 * fit.counts < X.shape[1])
        result[rows] = fit.in_units(known + noise) * ~silent[:, None]
    return result


def in_long_gaps(observed: Array) -> Array:
    """A gap is long if scattered ones, at the rate seen beside readings, make it in 5% of rows."""
    n, times = observed.shape[1], np.arange(observed.shape[1])
    pairs = (observed[:, 1:] & observed[:, :-1]).sum(axis=1, keepdims=True)
    rates = 1 - (pairs + 1) / (observed.sum(axis=1, keepdims=True) + 2)
    longest = np.clip(np.log(0.05 / n) / np.log(rates), 4, 4 + n / 10)
    before = np.maximum.accumulate(np.where(observed, times, -1), axis=1)
    after = np.minimum.accumulate(np.where(observed, times, n)[:, ::-1], axis=1)[:, ::-1]
    return after - before - 1 > longest


def _generator_of(series: Array) -> np.random.Generator:
    """Seeded by the series, whatever its block, its position and its units."""
    return np.random.default_rng(crc32(np.packbits(series[1:] > series[:-1]).tobytes()))
