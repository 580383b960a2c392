"""Hides some observed entries, to weigh two ways of filling and to calibrate the intervals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trendmf._core.threads import limit_blas_threads
from trendmf._core.types import Array
from trendmf._statistics.residuals import Calibration
from trendmf._trmf.automatic.fit import Trial
from trendmf._trmf.automatic.lags import choose_lags
from trendmf._trmf.automatic.loadings import MAX_LEVERAGE
from trendmf._trmf.fitting import Fit
from trendmf._trmf.gaps.innovations import fill_jointly
from trendmf._trmf.gaps.model import GapModel, fingerprint
from trendmf._trmf.gaps.residuals import root_mean_square
from trendmf._trmf.paper.panel import Panel
from trendmf._trmf.paper.penalty import Penalty
from trendmf._trmf.paper.solution import Solution
from trendmf._trmf.preprocessing import Batch

# With more series their covariance is slow to use, and the factors leave it little to add.
_MOST_SERIES = 256
# The joint fill holds about ten copies of the series, which beyond this outweigh the fit.
_MOST_ENTRIES = 2**21
_SHORTEST = 24
_STRETCHES = 24
# In standard errors. Five outages, each a gain, can reach only 2.2.
_SIGNIFICANT = 1.5
_WEIGHTS = np.linspace(0, 1, 11)


class _Fills(NamedTuple):
    """The `signal` of a panel, and along a first axis the two fills and their variances."""

    signal: Array
    means: Array
    variances: Array


def fit_gap_model(batch: Batch, fit: Fit, trial: Trial | None) -> GapModel:
    """From a sample of the series, and from the `trial` fit if there was one."""
    gaps = GapModel(batch.precisions.sum(axis=0) == 0, fit.automatic, fit.periods)
    if fit.posterior is None:
        return replace(gaps, leverage=_leverage(fit.solution, batch))
    if trial is None:
        return gaps
    refit = replace(fit, solution=replace(fit.solution, factors=trial.factors), rule=trial.rule)
    return _validated(gaps, batch, trial.held, fit, refit)


def _leverage(solution: Solution, sample: Panel) -> float:
    d, n = len(solution.slopes), sample.values.shape[1]
    information = sample.precisions.mean() * np.sum(solution.loadings**2, axis=0)
    freedom = solution.slopes.size + n * Penalty.of(solution.blocks, n).leverages(information).sum()
    return float(min(freedom / (d * n * np.mean(sample.precisions > 0)), MAX_LEVERAGE))


@limit_blas_threads(1)  # As in the fit itself.
def _validated(gaps: GapModel, batch: Batch, held: Array, fit: Fit, refit: Fit) -> GapModel:
    """`gaps` with a calibration, and with joint fills if they help. `refit` did not see `held`."""
    (d, n), missing = held.shape, batch.precisions == 0
    sizes, lags = _spreads(np.where(missing, np.nan, batch.values)), choose_lags(n, fit.periods)
    joint = d == len(fit.noise) <= _MOST_SERIES and n >= _SHORTEST and d * n <= _MOST_ENTRIES
    lags = lags[(4 * lags < n) & joint]
    shown = Panel.of(batch.values, batch.precisions * ~held, batch.regressors)
    with_held = replace(gaps, outages=shown.precisions.sum(axis=0) == 0)
    trial = _fill(shown, refit, with_held, sizes, lags)
    errors = trial.means[:, held] - (batch.values / sizes)[held]
    weights = _best_weights(errors, held)
    errors = weights @ errors
    shares = _best_shares(errors, trial.variances[:, held])
    gaps = replace(gaps, calibration=Calibration.fit(errors, shares @ trial.variances[:, held]))
    if not (weights[1] or shares[1]):
        return gaps

    fills = _fill(batch, fit, gaps, sizes, lags)
    corrections = weights @ fills.means[:, missing] - fills.signal[missing]
    variances, tested = (shares @ each.variances[:, missing] for each in (fills, trial))
    # Further sweeps shrink the variances faster than the errors, so their level is the trial's.
    variances *= np.exp(np.mean(np.log(tested + 1e-300) - np.log(variances + 1e-300)))
    parts = np.array([corrections, np.sqrt(variances)])
    parts *= np.broadcast_to(sizes * batch.scaler.scale, missing.shape)[missing]
    by_series = np.split(parts, np.cumsum(missing.sum(axis=1))[:-1], axis=1)
    joint_fills = dict(zip(map(fingerprint, batch.known), by_series, strict=True))
    return replace(gaps, joint_fills=joint_fills)


def _fill(panel: Panel, fit: Fit, gaps: GapModel, sizes: Array, lags: Array) -> _Fills:
    """In units of the `sizes` of the series. Without `lags` the second fill repeats the first."""
    solution = replace(fit.solution, slopes=fit.rule.regress(panel, fit.solution.factors))
    signal, missing = solution.signal(panel.regressors), panel.precisions == 0
    means = np.array([(signal + gaps.corrections(panel, signal)) / sizes] * 2)
    variances = np.array([(gaps.deviations(panel, fit) / sizes) ** 2] * 2)
    rows = variances[0].any(axis=1)  # Constant and empty series are left out.
    if len(lags) and missing[rows].any():
        baseline = (panel.regressors.effect(solution.coef) / sizes)[rows]
        baseline += np.mean(means[0, rows] - baseline, axis=1, keepdims=True)
        mean, variances[1, rows] = fill_jointly(means[0, rows] - baseline, missing[rows], lags)
        means[1, rows] = mean + baseline
    return _Fills(signal / sizes, means, variances)


def _spreads(values: Array) -> Array:
    """The standard deviation of each series, or 1 if it is constant."""
    counts = np.maximum(np.sum(~np.isnan(values), axis=1, keepdims=True), 1)
    spreads = root_mean_square(values - np.nansum(values / counts, axis=1, keepdims=True))
    return np.where(spreads > 1e-13 * root_mean_square(values) + 1e-300, spreads, 1.0)


def _best_weights(errors: Array, held: Array) -> Array:
    """Of the two fills: those with the least squared error, if they gain significantly."""
    candidates = np.column_stack([1 - _WEIGHTS, _WEIGHTS])
    mixed = candidates @ errors
    best = np.square(mixed).sum(axis=1).argmin()
    # Errors that are near in time go together, so the gains are added up by stretches. Those in
    # absolute error have light enough tails for a test.
    stretches = np.nonzero(held)[1] * _STRETCHES // held.shape[1]
    gains = np.bincount(stretches, np.abs(mixed[0]) - np.abs(mixed[best]))
    return candidates[best if gains.sum() > _SIGNIFICANT * np.linalg.norm(gains) + 1e-9 else 0]


def _best_shares(errors: Array, variances: Array) -> Array:
    """Of the two variances: those under which the errors are most likely, by Laplace's law."""
    known = variances.min(axis=0) > 0
    errors, variances = np.abs(errors[known]), variances[:, known]
    if not errors.any() or np.array_equal(*variances):
        return np.array([1.0, 0.0])
    typical = np.median(variances, axis=1)
    candidates = np.column_stack([1 - _WEIGHTS, _WEIGHTS * typical[0] / typical[1]])
    scales = np.sqrt(candidates @ variances)
    return candidates[
        np.argmin(np.log(np.mean(errors / scales, axis=1)) + np.log(scales).mean(axis=1))
    ]
