"""The variance of the error of a fitted trend, at each timestamp of each series.

It is the sum of three terms.

- The scores are linear in the series, so they carry its noise, whose spectrum `spectra` estimates.
- The components are estimates too, and their errors enter in proportion to the scores.
- The Wiener filter of an own trend leaves ``gain * noise`` at each frequency.

In a gap, the first and the last also carry the variance of the fill.
"""

import numpy as np

from trendmf._core.types import Array
from trendmf._trend.automatic.cycles import to_cosines
from trendmf._trend.automatic.own import OwnTrend
from trendmf._trend.automatic.spectra import LEAST_DOF, fit_spectra, shapes
from trendmf._trend.low_rank import Model


def trend_variance(X: Array, unsure: Array, model: Model, own: OwnTrend | None) -> Array:
    """X is complete, and `unsure` holds the variance of each fill in it, or 0."""
    n, filters, patterns = X.shape[1], model.filters, model.components
    if n == 1:
        return unsure
    grid, scores = shapes(n), X @ filters.T
    rest = X - scores @ patterns
    if own:
        rest -= (rest - rest.mean(axis=1, keepdims=True)) @ own.filters.T @ own.patterns
        level = np.full((1, n), n**-0.5)
        filters = np.vstack([filters, own.filters, max(own.level_share, not filters.any()) * level])
        patterns = np.vstack([patterns, own.patterns, level])
    dof = np.maximum(1 - np.sum(to_cosines(filters) * to_cosines(patterns), axis=0), LEAST_DOF)
    # Without the panel's prior, each series is judged by itself.
    prior = own.prior if own and own.prior is not None else 1.0 * grid.is_plain
    spectra = fit_spectra(to_cosines(rest) ** 2, dof, prior, bool(own and own.white))
    gains = spectra.gains * bool(own and own.prior is not None)
    noise = np.where(gains.any(axis=1, keepdims=True), spectra.noise, spectra.total)

    # A fill repeats its neighbours, so the readings that there are weigh that much more.
    observed = np.maximum(np.mean(unsure == 0, axis=1, keepdims=True), 1 / n)
    responses = grid.binned(to_cosines(filters) ** 2)
    responses[:, 0] += filters.sum(axis=1) ** 2 / n
    variances = noise @ responses.T / observed**2 @ patterns**2
    variances += np.sum(scores @ model.errors * scores, axis=1, keepdims=True)
    variances += grid.mean(gains * noise)[:, None] / observed
    # Of the error of a fill, an own trend keeps the part that is not noise.
    white = grid.mean(noise)[:, None] / observed
    return variances + gains.any(axis=1, keepdims=True) * np.maximum(unsure - white, 0)
