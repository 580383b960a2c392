"""Hides some observed entries, to weigh two ways of filling and to calibrate the intervals."""

from dataclasses import replace

import numpy as np

from trendmf._core.types import Array
from trendmf._factor_model.filler import Filler
from trendmf._factor_model.fitted_fills import FittedFills
from trendmf._factor_model.innovations import fill_jointly
from trendmf._factor_model.lags import choose_lags
from trendmf._factorization.panel import Panel
from trendmf._factorization.regression import regress_out
from trendmf._statistics.interpolation import last_before_gap
from trendmf._statistics.residuals import Calibration, hold_out

# With more series their covariance is slow to use, and the factors leave it little to add.
_MOST_SERIES = 256
# The joint fill holds about ten copies of the series, which beyond this outweigh the fit.
_MOST_ENTRIES = 2**21
_SHORTEST = 24
_STRETCHES = 24
# In standard errors. Five outages, each a gain, can reach only 2.2.
_SIGNIFICANT = 1.5
_WEIGHTS = np.linspace(0, 1, 11)


def held_out(missing: Array) -> Array:
    """Entries in a pattern like the gaps, but with no run so long that the fit would suffer."""
    held, times = hold_out(missing), np.arange(missing.shape[1])
    return held & (times - last_before_gap(held | missing) <= max(len(times) // 10, 1))


def validated(filler: Filler, trial: Filler, panel: Panel, held: Array, joint: bool) -> Filler:
    """`filler` with a calibration, and with `joint` fills if they help.

    `panel` is standardised. The `trial` has not seen its `held` entries.
    """
    varied = np.flatnonzero(panel.precisions.any(axis=1))
    panel, held = panel[varied], held[varied]
    if not held.any():
        return filler
    (d, n), missing = held.shape, panel.precisions == 0
    joint = joint and d <= _MOST_SERIES and n >= _SHORTEST and d * n <= _MOST_ENTRIES
    lags = choose_lags(n, filler.periods)
    lags = lags[(4 * lags < n) & joint]
    shown = Panel.of(panel.values, panel.precisions * ~held, panel.regressors)
    means, tested = _two_fills(trial, shown, lags)
    errors = means[:, held] - panel.values[held]
    weights = _best_weights(errors, held)
    errors = weights @ errors
    shares = _best_shares(errors, tested[:, held])
    filler = replace(filler, calibration=Calibration.fit(errors, shares @ tested[:, held]))
    if not (weights[1] or shares[1]) or not missing.any():
        return filler

    means, variances = _two_fills(filler, panel, lags)
    variances, tested = (shares @ each[:, missing] for each in (variances, tested))
    # Further sweeps shrink the variances faster than the errors, so their level is the trial's.
    variances *= np.exp(np.mean(np.log(tested + 1e-300) - np.log(variances + 1e-300)))
    values, deviations = panel.values.copy(), np.zeros((d, n))
    values[missing], deviations[missing] = weights @ means[:, missing], np.sqrt(variances)
    return replace(filler, fitted=FittedFills(values, deviations))


def _two_fills(filler: Filler, panel: Panel, lags: Array) -> tuple[Array, Array]:
    """The means and the variances, each (2, d, n). Without `lags` the second repeats the first."""
    means, variances = (np.array([each] * 2) for each in filler.moments(panel))
    if len(lags):
        complete = replace(panel, values=means[0], precisions=np.ones(panel.values.shape))
        rest = regress_out(complete)[1]
        mean, variances[1] = fill_jointly(rest, panel.precisions == 0, lags)
        means[1] += mean - rest
    return means, variances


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
