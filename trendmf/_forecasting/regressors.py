"""The effect of known regressors on each series."""

import numpy as np

from trendmf._core.types import Array
from trendmf._statistics.pooling import TINY, magnitude


def effect(coef: Array, common: Array, own: Array) -> Array:
    """Of the regressors `common` to all series, (q, n), and of each series' `own`, (d, r, n)."""
    return coef[:, : len(common)] @ common + np.einsum("dr,drn->dn", coef[:, len(common) :], own)


def fit_coefficients(X: Array, common: Array, own: Array, cycle: int = 1) -> Array:
    """Regress each series on the regressors, by Cochrane and Orcutt's method: (d, q + r).

    Plain least squares would credit a regressor with any trend or season that it happens to
    resemble. So the regression is of the changes over a `cycle`, with autocorrelated errors.
    """
    coef = np.zeros((len(X), len(common) + own.shape[1]))
    if coef.size:
        for row, series in enumerate(X):
            columns = np.vstack([common, own[row], series])
            unit = magnitude(np.nan_to_num(columns))
            columns = columns / unit
            if cycle > 1:
                columns = columns[:, cycle:] - columns[:, :-cycle]
            coef[row] = _regress_last(columns) * unit[-1] / unit[:-1, 0]
    return coef


def _regress_last(columns: Array) -> Array:
    pairs = ~np.isnan(columns[-1, 1:] + columns[-1, :-1])
    now, before = columns[:, 1:][:, pairs], columns[:, :-1][:, pairs]
    count, freedom = len(columns) - 1, pairs.sum() - len(columns)
    if freedom < 2:
        return np.zeros(count)
    now, before = (part - part.mean(axis=1, keepdims=True) for part in (now, before))
    correlation = 1.0
    for _ in range(3):
        whitened = now - correlation * before
        design, target = whitened[:-1], whitened[-1]
        # The ridge leaves out a regressor of which only rounding errors remain.
        coef = np.linalg.solve(design @ design.T + 1e-12 * np.eye(count), design @ target)
        errors, earlier = now[-1] - coef @ now[:-1], before[-1] - coef @ before[:-1]
        correlation = np.clip(errors @ earlier / (earlier @ earlier + TINY), -1, 1)
    explained, left = np.sum((coef @ design) ** 2), np.sum((target - coef @ design) ** 2)
    # James and Stein's factor, 1 - 1 / F, removes the effects that chance explains.
    return coef * max(1 - left / freedom / (explained / count + TINY), 0)
