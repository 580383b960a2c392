"""What `TRMF.summary` says."""

import numpy as np

from trendmf._core.types import Array
from trendmf._trmf.factorization import Factorization
from trendmf._trmf.preprocessing import Batch
from trendmf._trmf.scaling import Scaling


def sums_of_squares(batch: Batch, fitted: Array) -> Array:
    """The largest value, then in its units the weighted errors, variation and count."""
    precisions = batch.precisions
    values, errors = batch.unscaled(batch.values), (batch.values - fitted) * batch.scaler.scale
    peak = np.abs(values).max() or 1.0
    values /= peak
    errors /= peak
    totals = precisions.sum(axis=1)
    values -= (np.einsum("dn,dn->d", precisions, values) / np.where(totals, totals, 1.0))[:, None]
    squares = (np.einsum("dn,dn,dn->", precisions, part, part) for part in (errors, values))
    return np.array([peak, *squares, totals.sum()])


def weighted_r2(batches: list[Array]) -> float:
    """The share explained of the variation of each series about its mean, from those sums."""
    peaks, *sums = np.transpose(batches)
    errors, variation, count = np.dot(sums, (peaks / peaks.max()) ** 2)
    negligible = 1e-26 * count
    return float(1 - errors / variation if variation > negligible else errors <= negligible)


def describe(
    fit: Factorization, scaling: Scaling, r2: float, n_outliers: int | None
) -> dict[str, object]:
    solution = fit.solution
    rows: dict[str, object] = {}
    if fit.posterior is None:
        for position, block in enumerate(solution.blocks):
            rows[f"block {position}"] = " ".join(repr(block).split())
        rows["ridge"] = f"{fit.ridge:.3g}"
    else:
        k = len(solution.factors)
        rows["factors"] = f"{k} autoregressive, and a level" if k else "none, only a level"
        rows["periods"] = ", ".join(f"{period:.6g}" for period in fit.periods) or "none found"
        rows["lags"] = ", ".join(map(str, fit.posterior.prior.lags if k else [])) or "none"
        noise = np.median(fit.noise * scaling.scaler.scale.mean(axis=1))
        rows["noise"] = f"standard deviation {noise:.3g}, in the median series"
    if solution.coef.size:
        rows["regressors"] = solution.coef.shape[1]
    if scaling.method:
        rows["scaling"] = f"{scaling.method} ({scaling.axis})"
    if n_outliers is not None:
        rows["outliers"] = f"{n_outliers:,} (treated as gaps)" if n_outliers else "none"
    rows["weighted R²"] = f"{r2:.4f}"
    rows["objective"] = f"{fit.curve[-1]:.6g}"
    rows["sweeps"] = f"{len(fit.curve)} ({'converged' if fit.converged else 'not converged'})"
    return rows
