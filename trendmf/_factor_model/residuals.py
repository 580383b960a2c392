"""What a series' own neighbours in time say of its gaps.

The residuals e = x - signal of each series follow an autoregression of their own, whose order the
BIC chooses. A fill adds their conditional mean to the signal.
"""

from collections.abc import Sequence

import numpy as np

from trendmf._core.types import Array
from trendmf._factor_model.log_scale import LogScale
from trendmf._factorization.panel import Panel
from trendmf._factorization.regression import regress_out
from trendmf._statistics.residuals import ResidualModel
from trendmf._statistics.scaling import mean_and_deviation
from trendmf._statistics.seasons import recurring_peaks

# In standard errors. One white series in 2,000 passes at each lag, and gets slightly worse fills.
_SIGNIFICANT = 3.5
# The order that is enough for variances, and for means where there is no cycle.
SHORT_ORDER = 8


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
    filled, rows = np.where(np.isnan(residuals), 0.0, residuals), has_memory(residuals, periods)
    rest = residuals[rows]
    model = ResidualModel.fit(rest) if periods else ResidualModel.fit(rest, SHORT_ORDER)
    filled[rows] = model.mean(rest)
    return filled


def fill_alone(panel: Panel, periods: Sequence[float], with_variances: bool) -> tuple[Array, Array]:
    """The mean and the variance of each entry, under an autoregression of its series' log scale."""
    peaks = recurring_peaks(panel.readings, periods)
    scale = LogScale.fit(panel.readings - peaks)
    logs = Panel.of(scale.apply(panel.values - peaks), panel.precisions, panel.regressors)
    center, spread = mean_and_deviation(logs.values, weights=logs.precisions)
    logs = Panel.of(logs.values - center, logs.precisions, logs.regressors)
    baseline = logs.regressors.effect(regress_out(logs)[0])
    rest = residuals_of(logs, baseline)
    model = ResidualModel.fit(rest, SHORT_ORDER)
    variances = model.variance(np.isnan(rest) & (scale.curved | with_variances))
    # The mean of x exceeds exp(mean of y). Far from any reading, this makes it the series' mean: 0.
    excess = (np.log(np.abs(scale.pole)) - center) * scale.curved
    unknown = np.minimum(variances / np.maximum(spread**2, np.finfo(float).tiny), 1.0)
    means = scale.undo(center + baseline + model.mean(rest) + excess * unknown)
    return means + peaks, variances * (means - scale.pole) ** 2


def unexplained_share(residuals: Array, periods: Sequence[float]) -> Array:
    """The variance of each residual given its neighbours, over its variance without them."""
    shares, rows = np.ones(residuals.shape), has_memory(residuals, periods)
    standard = residuals[rows] / root_mean_square(residuals[rows])
    shares[rows] = ResidualModel.fit(standard, SHORT_ORDER).variance(np.isnan(standard))
    return shares


def outage_variance(factors: Array, outages: Array) -> Array:
    """The variance of the error of each factor, given its values outside the `outages`.

    Timestamps beyond those of `outages` are taken as observed.
    """
    outages = np.pad(outages, (0, factors.shape[1] - len(outages)))
    if not (len(factors) and outages.any()):
        return np.zeros(factors.shape)
    seen = np.where(outages, np.nan, factors - factors.mean(axis=1, keepdims=True))
    return ResidualModel.fit(seen, SHORT_ORDER).variance(np.isnan(seen))


def root_mean_square(X: Array) -> Array:
    """Of each row without its gaps, as a column that is never 0."""
    return np.maximum(np.hypot(*mean_and_deviation(X)), np.finfo(float).tiny)


def has_memory(residuals: Array, periods: Sequence[float]) -> Array:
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
