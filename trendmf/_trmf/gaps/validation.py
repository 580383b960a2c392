"""Hides some observed entries, to weigh two ways of filling and to calibrate the intervals."""

from dataclasses import replace

import numpy as np

from trendmf._core.residuals import Calibration
from trendmf._core.types import Array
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
_SHORTEST = 24
_STRETCHES = 24
# In standard errors. Five outages, each a gain, can reach only 2.2.
_SIGNIFICANT = 1.5
# The candidates for how much more the joint fills count than their variances say.
_ODDS = np.append(0.0, np.geomspace(1 / 16, 256, 13))


class _Fills:
    """The fills of a panel and their variances, in units of the size of each series."""

    def __init__(self, panel: Panel, fit: Fit, gaps: GapModel, sizes: Array) -> None:
        solution = replace(fit.solution, slopes=fit.rule.regress(panel, fit.solution.factors))
        signal = solution.signal(panel.regressors)
        self.missing = panel.precisions == 0
        self.signal = signal / sizes
        self.mean = self.signal + gaps.corrections(panel, signal) / sizes
        self.variance = (gaps.deviations(panel, fit) / sizes) ** 2
        self.varied = self.variance.any(axis=1)
        self.effect = panel.regressors.effect(solution.coef) / sizes
        self.joint_mean, self.joint_variance = self.mean.copy(), self.variance.copy()

    def add_joint_fills(self, lags: Array) -> None:
        rows = self.varied
        if self.missing[rows].any():
            series = (self.mean - self.effect)[rows]
            level = series.mean(axis=1, keepdims=True)
            mean, variance = fill_jointly(series - level, self.missing[rows], lags)
            self.joint_mean[rows] = mean + level + self.effect[rows]
            self.joint_variance[rows] = variance

    def combined(self, odds: float, where: Array) -> tuple[Array, Array]:
        """The two fills, weighted by their precisions and by `odds`; and the variance."""
        first, second = self.variance[where], self.joint_variance[where]
        weight = odds * first / (odds * first + second + 1e-300)
        mean = self.mean[where] + weight * (self.joint_mean[where] - self.mean[where])
        return mean, first + weight * (second - first)


def fit_gap_model(batch: Batch, fit: Fit, trial: Trial | None) -> GapModel:
    """From a sample of the series, and from the `trial` fit if there was one."""
    gaps = GapModel(~batch.precisions.any(axis=0), fit.automatic, fit.periods)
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


def _validated(gaps: GapModel, batch: Batch, held: Array, fit: Fit, refit: Fit) -> GapModel:
    """`gaps` with a calibration, and with joint fills if they do well."""
    missing = batch.precisions == 0
    (d, n), values = missing.shape, np.where(missing, np.nan, batch.values)
    sizes = _spreads(values)
    shown = Panel.of(batch.values, batch.precisions * ~held, batch.regressors)
    outages = ~shown.precisions.any(axis=0)
    trial = _Fills(shown, refit, replace(gaps, outages=outages), sizes)
    truth, odds = (values / sizes)[held], 0.0

    if d == len(fit.noise) <= _MOST_SERIES and n >= _SHORTEST:
        lags = choose_lags(n, fit.periods)
        lags = lags[4 * lags < n]
        trial.add_joint_fills(lags)
        odds = _best_odds([trial.combined(odds, held)[0] - truth for odds in _ODDS], held)
        if odds:
            fills = _Fills(batch, fit, gaps, sizes)
            fills.add_joint_fills(lags)
            gaps = replace(gaps, joint_fills=_by_series(fills, odds, batch, sizes))
    mean, variance = trial.combined(odds, held)
    return replace(gaps, calibration=Calibration.fit(mean - truth, variance))


def _spreads(values: Array) -> Array:
    """The standard deviation of each series, or 1 if it is constant."""
    counts = np.maximum(np.sum(~np.isnan(values), axis=1, keepdims=True), 1)
    spreads = root_mean_square(values - np.nansum(values / counts, axis=1, keepdims=True))
    return np.where(spreads > 1e-13 * root_mean_square(values) + 1e-300, spreads, 1.0)


def _best_odds(errors: list[Array], held: Array) -> float:
    """Those with the least squared `errors`, if their gain over 0 is significant."""
    best = np.nanargmin(np.square(errors).sum(axis=1))
    # Errors that are near in time go together, so the gains are added up by stretches. Those in
    # absolute error have light enough tails for a test.
    stretches = np.nonzero(held)[1] * _STRETCHES // held.shape[1]
    gains = np.bincount(stretches, np.abs(errors[0]) - np.abs(errors[best]))
    return float(_ODDS[best]) if gains.sum() > _SIGNIFICANT * np.linalg.norm(gains) else 0.0


def _by_series(fills: _Fills, odds: float, batch: Batch, sizes: Array) -> dict[bytes, Array]:
    missing = fills.missing
    mean, variance = fills.combined(odds, missing)
    units = np.broadcast_to(sizes * batch.scaler.scale, missing.shape)[missing]
    parts = units * [mean - fills.signal[missing], np.sqrt(variance)]
    ends = np.cumsum(missing.sum(axis=1))[:-1]
    return dict(zip(map(fingerprint, batch.known), np.split(parts, ends, axis=1), strict=True))
