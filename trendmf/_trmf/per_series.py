"""The last pass of a fit, which collects what the estimator keeps of each series."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from trendmf._core.types import Array
from trendmf._factor_model.loadings import BayesRule
from trendmf._factorization.panel import Totals
from trendmf._statistics.bounds import Bounds
from trendmf._statistics.scaling import Scaler
from trendmf._trmf.factorization import Factorization, without_series
from trendmf._trmf.history import Recent, history_length
from trendmf._trmf.preprocessing import Batch, Batches
from trendmf._trmf.summary import sums_of_squares, weighted_r2


class PerSeries(NamedTuple):
    """`fit` is complete. `lows` and `highs` are the bounds. `counts` are of the readings."""

    fit: Factorization
    history: Recent
    scaler: Scaler
    lows: Array
    highs: Array
    counts: Array
    n_outliers: int
    r2: float


def measure_series(batches: Batches, fit: Factorization, bounds: Bounds) -> PerSeries:
    given = () if fit.posterior else (fit.solution.slopes, fit.noise)
    measure = partial(_measure, without_series(fit), bounds, history_length(batches.shape[0]))
    squares, n_outliers, *parts = batches.total(measure, *given)
    slopes, noise, center, scale, lows, highs, counts, *history = map(np.concatenate, parts)
    fit = replace(fit, solution=replace(fit.solution, slopes=slopes), noise=noise)
    scaler, r2 = Scaler(center, scale), weighted_r2(squares)
    return PerSeries(fit, Recent(*history), scaler, lows, highs, counts, n_outliers, r2)


def _measure(
    fit: Factorization, bounds: Bounds, length: int, batch: Batch, *given: Array
) -> Totals:
    if isinstance(fit.rule, BayesRule):
        given = fit.rule.regress_with_noise(batch, fit.solution.factors)
    solution = replace(fit.solution, slopes=given[0])
    baseline = solution.baseline(batch.regressors)
    column = (len(batch.data), 1)
    arrays = (
        *given,
        np.broadcast_to(batch.scaler.center[:, :1], column),
        np.broadcast_to(batch.scaler.scale[:, :1], column),
        bounds.lows(batch.known),
        bounds.highs(batch.known),
        np.count_nonzero(batch.precisions, axis=1),
        *batch.latest(baseline, length),
    )
    squares = sums_of_squares(batch, solution.loadings @ solution.factors + baseline)
    return [squares], int(batch.outliers.sum()), *([array] for array in arrays)
