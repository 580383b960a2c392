"""What `TRMF.summary` says."""

import numpy as np

from trendmf._core.types import Array
from trendmf._trmf.fitting import Fit
from trendmf._trmf.scaling import Scaling


def weighted_r2(X: Array, fitted: Array, precisions: Array) -> float:
    """The share explained of the weighted variation of each series about its own mean."""
    observed = precisions > 0
    values = np.where(observed, X, 0.0).astype(np.float64, copy=False)
    peak = np.abs(values).max() or 1.0
    values /= peak
    errors = np.vdot(precisions, np.where(observed, values - fitted / peak, 0.0) ** 2)
    totals = precisions.sum(axis=1)
    values -= (np.einsum("dn,dn->d", precisions, values) / np.where(totals, totals, 1.0))[:, None]
    variation, negligible = np.vdot(precisions, values**2), 1e-26 * totals.sum()
    return float(1 - errors / variation if variation > negligible else errors <= negligible)


def describe(fit: Fit, scaling: Scaling, r2: float) -> dict[str, object]:
    solution = fit.solution
    rows: dict[str, object] = {}
    if fit.posterior is None:
        for position, block in enumerate(solution.blocks):
            rows[f"block {position}"] = " ".join(repr(block).split())
        rows["ridge"] = f"{fit.ridge:.3g}"
    else:
        k = len(solution.factors)
        rows["factors"] = f"{k} autoregressive, and a level" if k else "none, only a level"
        rows["periods"] = ", ".join(map(str, fit.periods)) or "none found"
        rows["lags"] = ", ".join(map(str, fit.posterior.prior.lags if k else [])) or "none"
        noise = np.median(fit.noise * scaling.scaler.scale.mean(axis=1))
        rows["noise"] = f"standard deviation {noise:.3g}, in the median series"
    if solution.coef.size:
        rows["regressors"] = solution.coef.shape[1]
    if scaling.method:
        rows["scaling"] = f"{scaling.method} ({scaling.axis})"
    rows["weighted R²"] = f"{r2:.4f}"
    rows["objective"] = f"{fit.curve[-1]:.6g}"
    rows["sweeps"] = f"{len(fit.curve)} ({'converged' if fit.converged else 'not converged'})"
    return rows
