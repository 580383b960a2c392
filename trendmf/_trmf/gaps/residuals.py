"""Fills from the factors and from each series' own neighbours, and the size of their errors."""

from collections.abc import Sequence

import numpy as np

from trendmf._core.types import Array
from trendmf._statistics.residuals import ResidualModel
from trendmf._trmf.paper.panel import Panel

# In standard errors. One white series in 2,000 passes at each lag, and gets slightly worse fills.
_SIGNIFICANT = 3.5


def residuals_of(panel: Panel, signal: Array) -> Array:
    """With NaN at the gaps. Those of little weight are shrunk, or a fill would copy them."""
    residuals, observed = panel.values - signal, panel.precisions > 0
    counts = np.maximum(observed.sum(axis=1, keepdims=True), 1)
    typical = panel.precisions.sum(axis=1, keepdims=True) / counts
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.sqrt(np.minimum(panel.precisions / typical, 1.0))
    return np.where(observed, residuals * shares, np.nan)


def bridged(residuals: Array, periods: Sequence[float]) -> Array:
    """The residuals, with their conditional mean in the gaps."""
    filled, rows = np.where(np.isnan(residuals), 0.0, residuals), _correlated(residuals, periods)
    # The long default order is there for cycles.
    model = ResidualModel.fit(residuals[rows]) if periods else _short_model(residuals[rows])
    filled[rows] = model.mean(residuals[rows])
    return filled


def unexplained_share(residuals: Array, periods: Sequence[float]) -> Array:
    """The variance of each residual given its neighbours, over its variance without them."""
    shares, rows = np.ones(residuals.shape), _correlated(residuals, periods)
    standard = residuals[rows] / root_mean_square(residuals[rows])
    shares[rows] = _short_model(standard).variance(np.isnan(standard))
    return shares


def outage_variance(factors: Array, outages: Array) -> Array:
    """The variance of the error of each factor across `outages`, relative to its own variance."""
    if not outages.any():
        return np.zeros(factors.shape)
    seen = np.where(outages, np.nan, factors - factors.mean(axis=1, keepdims=True))
    return _short_model(seen / root_mean_square(seen)).variance(np.isnan(seen))


def root_mean_square(X: Array) -> Array:
    """Of each row without its gaps, as a column that is never 0. Squares cannot overflow."""
    observed = ~np.isnan(X)
    X = np.where(observed, X, 0.0)
    peaks = np.maximum(np.abs(X).max(axis=1, keepdims=True), np.finfo(float).tiny)
    counts = np.maximum(observed.sum(axis=1, keepdims=True), 1)
    squares = np.sum((X / peaks) ** 2, axis=1, keepdims=True) / counts
    return np.maximum(peaks * np.sqrt(squares), np.finfo(float).tiny)


def _short_model(X: Array) -> ResidualModel:
    return ResidualModel.fit(X, max_order=8)


def _correlated(residuals: Array, periods: Sequence[float]) -> Array:
    """The series with gaps that are not plainly white. The test costs a twentieth of a fit."""
    observed = ~np.isnan(residuals)
    standard = np.where(observed, residuals, 0.0) / root_mean_square(residuals)
    counts = observed.sum(axis=1)
    correlated = 4 * np.sum(observed[:, 1:] & observed[:, :-1], axis=1) < counts
    for lag in {1, 2, *map(round, periods)}:
        pairs = np.sum(observed[:, lag:] & observed[:, :-lag], axis=1)
        products = np.einsum("dn,dn->d", standard[:, lag:], standard[:, :-lag])
        correlated |= np.abs(products) > _SIGNIFICANT * np.sqrt(pairs)
    return correlated & (counts < residuals.shape[1])
