"""Weighted least squares of each series on some rows, such as factors and regressors."""

import numpy as np

from trendmf._core.linalg import weighted_grams
from trendmf._core.types import Array
from trendmf._factorization.panel import Panel


def normal_equations(
    values: Array, precisions: Array, common: Array, own: Array
) -> tuple[Array, Array]:
    """Regress each series on the rows `common` (k, n) and on its `own` (d, q, n)."""
    weighted = precisions * values
    grams, targets = weighted_grams(precisions, common), weighted @ common.T
    if own.shape[1]:
        weighted_own = own * precisions[:, None]
        cross = weighted_own @ common.T
        grams = np.block(
            [[grams, cross.transpose(0, 2, 1)], [cross, weighted_own @ own.transpose(0, 2, 1)]]
        )
        targets = np.hstack([targets, np.einsum("dqn,dn->dq", own, weighted)])
    return grams, targets


def regress_out(panel: Panel) -> tuple[Array, Array]:
    """The coefficients of the regressors alone, and what they leave, with NaN at gaps."""
    regressors = panel.regressors
    common, own = regressors.common, regressors.own
    grams, targets = normal_equations(panel.values, panel.precisions, common, own)
    ridges = 1e-6 * (panel.precisions.mean() or 1.0) * regressors.mean_squares()
    coef = np.linalg.solve(grams + np.diag(ridges), targets[:, :, None])[:, :, 0]
    return coef, np.where(panel.precisions > 0, panel.without_regressors(coef), np.nan)
