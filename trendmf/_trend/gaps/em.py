"""EM for ``X = loadings @ factors + white noise`` on the observed entries.

The factors stay within the span of the basis. The loadings are standard normal, as in probabilistic
PCA, which matters only for series with next to no readings. Every step is one pass of sums over
blocks of series.

References
----------
Tipping and Bishop (1999), Probabilistic principal component analysis.
Liu, Rubin and Wu (1998), Parameter expansion to accelerate EM.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from trendmf._core.blocks import TASK_ENTRIES, Blocks, add_up
from trendmf._core.progress import report
from trendmf._core.types import Array
from trendmf._trend.gaps.factors import NormalEquations, update_factors
from trendmf._trend.gaps.loadings import ROUNDING, Factors, LoadingPosterior
from trendmf._trend.low_rank import LowRank
from trendmf._trend.paper.span import Span

_EXACT = 1e16  # The ratio of signal to noise at which a fit has nothing left to gain.


class _Sums(NamedTuple):
    """Over series. The matrices are moments of the loadings, in units of the noise."""

    precisions: Array
    targets: Array
    levels: list[tuple[Array, Array]]
    second_moment: Array
    n_series: int
    n_observed: int
    errors: float


def fit_factors(
    blocks: Blocks, start: Factors, noise: float, span: Span, wanted: LowRank
) -> tuple[Factors, int, bool]:
    """Improve `start` and the deviation of the `noise`. Gives the steps, and if they settled."""
    factors, ahead, previous, streak = start, start, np.inf, 0
    # Up to this size, the sums may also hold something of each series.
    small = blocks.shape[0] * max(blocks.shape[1], len(start.values) ** 2) <= TASK_ENTRIES
    for step in range(1, wanted.max_iter + 1):
        sums = _Sums(*blocks.sum(partial(_sums, factors=ahead, noise=noise, small=small)))
        if not sums.n_series:
            return factors, step, True
        updated, turn = _update(ahead, sums, span)
        change = _change(updated.values, turn @ factors.values)
        factors, noise = updated, noise * np.sqrt(sums.errors / sums.n_observed)
        report("TrendFactorizer", f"gaps: step {step} of at most {wanted.max_iter}")
        # Nesterov's momentum, for series that overlap little. It restarts if it overshoots.
        overshot = np.vdot(_change(updated.values, turn @ ahead.values), change) <= 0
        streak = 1 if overshot else streak + 1
        # Small steps that keep their direction are no sign of the end.
        moved = np.square(change).mean(axis=1).sum() * (1 if overshot else 100)
        settled = moved <= wanted.tol * np.sqrt(1 + factors.values.var(axis=1).sum())
        settled &= 2 * np.log(noise) > previous - np.sqrt(wanted.tol)
        if settled or np.square(factors.values).mean(axis=1).sum() > _EXACT:
            return factors, step, True
        ahead = replace(factors, values=factors.values + (streak - 1) / (streak + 2) * change)
        previous = 2 * np.log(noise)
    return factors, wanted.max_iter, False


def _change(new: Array, old: Array) -> Array:
    """The difference of nearly orthogonal rows, less any small rotation, which changes no fit."""
    products, norms = (new - old) @ new.T, np.square(new).sum(axis=1) + ROUNDING
    return new - old - (products - products.T) / np.add.outer(norms, norms) @ new


def _sums(X: Array, factors: Factors, noise: float, small: bool) -> tuple[Any, ...]:
    batches = factors.batches(np.arange(len(X)))
    return add_up(tuple(_batch_sums(X[rows], factors, noise, small)) for rows in batches)


def _batch_sums(X: Array, factors: Factors, noise: float, small: bool) -> _Sums:
    fit, k = LoadingPosterior(X, factors), len(factors.values)
    varied = fit.scales[:, 0] > 0  # A constant series says nothing of the factors.
    scales = fit.scales / noise
    loadings = fit.loadings * scales
    moments = fit.covariances + loadings[:, :, None] * loadings[:, None, :]
    moments *= varied[:, None, None]
    flat = moments[:, :k, :k].reshape(len(X), -1)
    targets = (loadings[:, :k] * scales).T @ fit.weighted
    if factors.own_levels:
        targets -= moments[:, :k, k].T @ fit.weights
    levels = []
    if factors.own_levels and small:
        shares = fit.observed / np.maximum(fit.counts, 1)[:, None]
        levels = [(shares, moments[:, :k, :k] * fit.counts[:, None, None])]
    counts = fit.counts * varied
    return _Sums(
        precisions=(fit.weights.T @ flat).reshape(-1, k, k),
        targets=targets,
        levels=levels,
        second_moment=flat.sum(axis=0).reshape(k, k),
        n_series=varied.sum(),
        n_observed=counts.sum(),
        errors=counts @ (fit.variances * scales[:, 0] ** 2),
    )


def _update(factors: Factors, sums: _Sums, span: Span) -> tuple[Factors, Array]:
    """The new factors, and the rotation that takes the old ones to their axes."""
    # Parameter expansion: moving the spread of the loadings into the factors saves most steps.
    spreads, axes = np.linalg.eigh(sums.second_moment / sums.n_series)
    roots = np.sqrt(np.maximum(spreads, 1e-14 * spreads[-1]))
    values = (axes * roots).T @ factors.values
    # On their principal axes the factors are nearly independent, as the prior takes them to be.
    rotation = np.linalg.svd(values, full_matrices=False)[0]
    inverse = axes / roots @ rotation
    levels = [(weights, inverse.T @ moments @ inverse) for weights, moments in sums.levels]
    precisions, targets = inverse.T @ sums.precisions @ inverse, inverse.T @ sums.targets
    equations = NormalEquations(precisions, targets, levels)
    values, uncertainty = update_factors(rotation.T @ values, equations, span)
    return replace(factors, values=values, uncertainty=uncertainty), (axes @ rotation).T
