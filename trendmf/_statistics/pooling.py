"""Putting series of different sizes and lengths on one footing, to treat them together."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import softmax

from trendmf._core.types import Array

# Keeps a logarithm or a ratio finite when an error is exactly 0.
TINY = 1e-100
# Series are forecast in blocks of this many entries, which bounds the memory. The series of
# a block share their evidence, so this is a part of the model and not a free budget.
BLOCK = 2**18
# A normal variable's standard deviation over its median absolute value.
MAD_TO_DEVIATION = 1.4826
# A prior counts for this many series when the panel revises it.
PRIOR_SERIES = 5


def magnitude(X: Array) -> Array:
    """The largest absolute value of each row as a column, or 1 for a row of zeros."""
    largest = np.abs(X).max(axis=1, keepdims=True)
    return np.where(largest > 0, largest, 1.0)


def row_quantiles(X: Array, levels: Sequence[float] | Array) -> Array:
    """(n_levels, n_series, 1), without the gaps, and 0 for an empty series.

    Unlike `np.nanquantile`, this has no loop over the rows.
    """
    ordered = np.sort(X, axis=1)
    positions = np.multiply(levels, np.maximum(np.sum(~np.isnan(X), axis=1, keepdims=True) - 1, 0))
    below, above = (
        np.take_along_axis(ordered, rounded(positions).astype(int), axis=1)
        for rounded in (np.floor, np.ceil)
    )
    return np.nan_to_num(below + (above - below) * (positions % 1)).T[..., None]


def pool(values: Array, pooled: bool) -> Array:
    """The mean over the series, which run along the first axis; or each series on its own."""
    return values.mean(axis=0, keepdims=True) if pooled else values


def pooled_posterior(log_likelihood: Array, prior: Array, pooled: bool) -> Array:
    """The probabilities (n_series, n_models). If `pooled`, the panel first revises the prior.

    That is empirical Bayes, by two steps of EM.
    """
    likelihood, prior = softmax(log_likelihood, axis=1), prior / prior.sum()
    posterior = normalised(likelihood * prior)
    for _ in range(2 * pooled):
        posterior = normalised(likelihood * (posterior.sum(axis=0) + PRIOR_SERIES * prior))
    return posterior


def normalised(weights: Array) -> Array:
    return weights / weights.sum(axis=1, keepdims=True)


def by_length(
    forecast: Callable[[Array, int], Array], X: Array, starts: Array, horizon: int
) -> Array:
    """Forecast in blocks of series whose lengths since `starts` are within a quarter of another."""
    n, blocks, parts = X.shape[1], [], []
    groups = np.rint(3 * np.log2(np.maximum(n - starts, 1) / n))
    for group in np.unique(groups):
        rows, length = np.flatnonzero(groups == group), max(round(n * 2 ** (group / 3)), 1)
        for block in np.array_split(rows, min(len(rows), -(-len(rows) * length // BLOCK))):
            blocks.append(block)
            parts.append(forecast(X[block, n - length :], horizon))
    return np.concatenate(parts, axis=-2)[..., np.argsort(np.concatenate(blocks)), :]
