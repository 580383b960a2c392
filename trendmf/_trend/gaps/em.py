"""Variational EM for the factors. Every step is one pass of sums over blocks of series."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial, reduce
from operator import add

import numpy as np

from trendmf._core.blocks import Blocks
from trendmf._core.types import Array
from trendmf._trend.gaps.factors import NormalEquations, update_factors
from trendmf._trend.gaps.loadings import ROUNDING, Factors, Regression
from trendmf._trend.paper.span import Span

_MAX_AUTOCORRELATION = 0.995  # A random walk, in effect, yet with a level that can be estimated.
_LEAST_AUTOCORRELATION = 0.1  # Less gains under 1%, at twice the cost.
_EXACT = 1e16  # The ratio of signal to noise at which a fit has nothing left to gain.
_KEPT_ENTRIES = 2**24  # Up to this size, the sums may also hold something of each series.


@dataclass(frozen=True)
class Fit:
    factors: Factors
    n_iter: int
    converged: bool


def fit_factors(
    blocks: Blocks,
    start: Factors,
    *,
    max_iter: int,
    tol: float,
    report: Callable[[str], None],
    span: Span | None = None,
    common_noise: float | None = None,
    white: bool = False,
) -> Fit:
    """Improve `start` until a step changes the fit by less than `tol`, as `TrendFactorizer` says.

    With a `span` the factors stay within it and all are kept. Without, useless ones are dropped.
    With `common_noise`, a first guess at its standard deviation, the noise is white and the
    same in all series, which makes the fit least squares. `white` alone lets it differ by series.
    """
    factors, ahead, previous, streak = start, start, np.inf, 0
    small = blocks.shape[0] * max(blocks.shape[1], len(start.values) ** 2) <= _KEPT_ENTRIES
    for step in range(1, max_iter + 1):
        if not len(factors.values):
            return Fit(factors, step, True)
        sums = blocks.sum(partial(_sums, factors=ahead, common_noise=common_noise, small=small))
        if not sums.n_series:
            return Fit(factors, step, True)
        updated, turn = _update(ahead, sums, span)
        change = _change(updated.values, turn @ factors.values)
        if common_noise:
            common_noise *= np.sqrt(sums.errors / sums.n_observed)
            factors, log_variance = updated, 2 * np.log(common_noise)
        else:
            factors = replace(updated, autocorrelation=0.0 if white else _autocorrelation(sums))
            log_variance = sums.log_errors / sums.n_observed
        report(f"gaps: step {step} of at most {max_iter}, {len(factors.values)} factors")
        # Nesterov's momentum, for series that overlap little. It restarts if it overshoots.
        overshot = np.vdot(_change(updated.values, turn @ ahead.values), change) <= 0
        streak = 1 if overshot else streak + 1
        # Small steps that keep their direction are no sign of the end.
        moved = np.square(change).mean(axis=1).sum() * (1 if overshot else 100)
        signal = factors.values.var(axis=1).sum()
        settled = moved <= tol * np.sqrt(1 + signal) and log_variance > previous - np.sqrt(tol)
        if settled or np.square(factors.values).mean(axis=1).sum() > _EXACT:
            return Fit(factors, step, True)
        ahead = replace(factors, values=factors.values + (streak - 1) / (streak + 2) * change)
        previous = log_variance
    return Fit(factors, max_iter, False)


def _change(new: Array, old: Array) -> Array:
    """The difference of nearly orthogonal rows, less any small rotation, which changes no fit."""
    products, norms = (new - old) @ new.T, np.square(new).sum(axis=1) + ROUNDING
    return new - old - (products - products.T) / np.add.outer(norms, norms) @ new


@dataclass(frozen=True)
class _Sums:
    """Over series. The matrices are moments of the loadings, in units of the noise."""

    precisions: Array
    step_precisions: Array
    targets: Array
    levels: list[tuple[Array, Array]]
    second_moment: Array
    n_series: int
    n_observed: int
    errors: float
    log_errors: float
    n_pairs: int
    log_roughness: float

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


def _sums(X: Array, factors: Factors, common_noise: float | None, small: bool) -> _Sums:
    batches = factors.batches(np.arange(len(X)))
    return reduce(add, (_batch_sums(X[rows], factors, common_noise, small) for rows in batches))


def _batch_sums(X: Array, factors: Factors, common_noise: float | None, small: bool) -> _Sums:
    fit, k = Regression(X, factors), len(factors.values)
    varied = fit.scales[:, 0] > 0  # A constant series says nothing of the factors.
    inverse_noise = fit.scales[:, 0] / common_noise if common_noise else fit.variances**-0.5
    loadings = fit.loadings * inverse_noise[:, None]
    moments = fit.covariances + loadings[:, :, None] * loadings[:, None, :]
    moments *= varied[:, None, None]
    flat = moments[:, :k, :k].reshape(len(X), -1)
    targets = (loadings[:, :k] * inverse_noise[:, None]).T @ fit.weighted
    if factors.own_levels:
        targets -= moments[:, :k, k].T @ fit.weights
    levels = []
    if factors.own_levels and small:
        shares = fit.observed / np.maximum(fit.counts, 1)[:, None]
        levels = [(shares, moments[:, :k, :k] * fit.weights.sum(axis=1)[:, None, None])]
    steps = (fit.step_weights * fit.pairs).T @ flat if fit.step_weights else np.empty(0)

    # The mean square of a step of the residuals, over theirs, is 2 (1 - autocorrelation).
    counts, pairs = fit.counts * varied, fit.pairs.sum(axis=1) * varied
    unsure = fit.loadings[:, :k] ** 2 @ factors.uncertainty.T + ROUNDING
    sizes = np.square(fit.residuals).sum(axis=1) / np.maximum(counts, 1) + unsure[:, 0]
    jumps = np.square(fit.pairs * np.diff(fit.residuals)).sum(axis=1) / np.maximum(pairs, 1)
    return _Sums(
        precisions=(fit.weights.T @ flat).reshape(-1, k, k),
        step_precisions=steps.reshape(-1, k, k),
        targets=targets,
        levels=levels,
        second_moment=flat.sum(axis=0).reshape(k, k),
        n_series=varied.sum(),
        n_observed=counts.sum(),
        errors=counts @ (fit.variances * inverse_noise**2),
        log_errors=counts @ np.log(fit.variances),
        n_pairs=pairs.sum(),
        log_roughness=pairs @ np.log((jumps + unsure[:, 1] + ROUNDING) / (2 * sizes)),
    )


def _update(factors: Factors, sums: _Sums, span: Span | None) -> tuple[Factors, Array]:
    """The new factors, and the rotation that takes the old ones to their axes."""
    # Parameter expansion: moving the spread of the loadings into the factors saves most steps.
    spreads, axes = np.linalg.eigh(sums.second_moment / sums.n_series)
    roots = np.sqrt(np.maximum(spreads, 1e-14 * spreads[-1]))
    values = (axes * roots).T @ factors.values
    # On their principal axes the factors are nearly independent, as the prior takes them to be.
    rotation = np.linalg.svd(values, full_matrices=False)[0]
    inverse = axes / roots @ rotation
    steps = inverse.T @ sums.step_precisions @ inverse if len(sums.step_precisions) else None
    levels = [(weights, inverse.T @ moments @ inverse) for weights, moments in sums.levels]
    precisions, targets = inverse.T @ sums.precisions @ inverse, inverse.T @ sums.targets
    equations = NormalEquations(precisions, steps, targets, levels)
    values, uncertainty, useful = update_factors(rotation.T @ values, equations, span)
    kept = useful | (span is not None)
    turn = (axes @ rotation).T[kept]
    return replace(factors, values=values[kept], uncertainty=uncertainty[:, kept]), turn


def _autocorrelation(sums: _Sums) -> float:
    rho = 1 - np.exp(sums.log_roughness / sums.n_pairs) if sums.n_pairs else 0.0
    return float(min(rho, _MAX_AUTOCORRELATION)) if rho > _LEAST_AUTOCORRELATION else 0.0
