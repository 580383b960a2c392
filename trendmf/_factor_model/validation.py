"""Hides some readings and fills them again, to weigh the fills and to calibrate the intervals.

Any series has two fills: by the factors, and from its own readings alone. The fitted series have
three more: by their correlated innovations, and by a ridge regression on each other, once as they
are and once on their log scales.
"""

from dataclasses import replace

import numpy as np

from trendmf._core.blocks import CACHE_ENTRIES, rows_per_block
from trendmf._core.types import Array
from trendmf._factor_model.filler import Filler
from trendmf._factor_model.fitted_fills import FittedFills
from trendmf._factor_model.innovations import VectorAutoregression
from trendmf._factor_model.lags import choose_lags
from trendmf._factor_model.log_scale import LogScale
from trendmf._factor_model.residuals import bridged, has_memory, residuals_of
from trendmf._factor_model.stacking import END, QUIET, Fills, Stack
from trendmf._factorization.panel import Panel
from trendmf._factorization.regression import regress_out
from trendmf._statistics.gaps import gap_spans, long_end_gaps, long_end_lengths, longest_gaps
from trendmf._statistics.residuals import Calibration, hold_out
from trendmf._statistics.scaling import fit_scaler
from trendmf._statistics.seasons import recurring_peaks

# With more series their covariance is slow to use, and the factors leave it little to add.
_MOST_SERIES = 256
# The joint fills hold about ten copies of the series, which beyond this outweigh the fit.
_MOST_ENTRIES = 2**21
_SHORTEST = 24
# As a share of the series.
_FEW = 0.1
# In units of the variance of a series. It is large, to err in other ways than the factors do.
_RIDGE = 0.15


def held_out(missing: Array) -> Array:
    """Readings to hide, in a pattern like that of the gaps.

    No run is longer than a tenth of the series, or the fit would suffer. But long gaps at the ends
    are made as long again, by up to a third of what lies between them.
    """
    times, (before, after) = np.arange(missing.shape[1]), long_end_lengths(missing)
    most = (len(times) - before - after) // np.where(before * after > 0, 6, 3)
    first, last = before + np.minimum(before, most), after + np.minimum(after, most)
    held = hold_out(missing & ~long_end_gaps(missing))
    starts, _ = gap_spans(held)
    held[held] = np.nonzero(held)[1] - starts < max(len(times) // 10, 1)
    held = ~missing & (held | (times < first) | (times[::-1] < last))
    return held & (~missing & ~held).any(axis=1, keepdims=True)


def validated(filler: Filler, trial: Filler, panel: Panel, held: Array, joint: bool) -> Filler:
    """`filler` with its weights and its calibration, and with `joint` fills if it can have them.

    `panel` is standardised. The `trial` has not seen its `held` entries.
    """
    varied = np.flatnonzero(panel.precisions.any(axis=1))
    panel, held = panel[varied], held[varied]
    if not held.any():
        return filler
    d, n = held.shape
    joint = joint and d <= _MOST_SERIES and n >= _SHORTEST and d * n <= _MOST_ENTRIES
    if not (joint := joint and not _factors_suffice(filler, panel)):
        # A few series tell enough, if they hold the rarer kinds of gap.
        count = rows_per_block(n, CACHE_ENTRIES, min_rows=4)
        rows = np.argsort(-longest_gaps(held), kind="stable")[:count]
        panel, held = panel[rows], held[rows]
    missing = panel.precisions == 0
    shown = Panel.of(panel.values, panel.precisions * ~held, panel.regressors)
    hidden = missing | held
    is_held = held[hidden]
    readings, positions = panel.values[held], gap_spans(hidden)[0][is_held] / n

    tested = trial.members(shown)
    stack = own_stack = Stack.fit(tested[is_held], readings, positions)
    filler = replace(filler, stack=own_stack)
    if joint and missing.any():
        tested = _with_joint_members(tested, own_stack, shown, filler.periods)
        stack = Stack.fit(tested[is_held], readings, positions)
        fills = _with_joint_members(filler.members(panel), own_stack, panel, filler.periods)
        values, deviations = panel.values.copy(), np.zeros((d, n))
        values[missing], deviations[missing] = stack.mean(fills), np.sqrt(stack.variance(fills))
        filler = replace(filler, fitted=FittedFills(values, deviations))
    # The errors of an extrapolation go together too much to give quantiles.
    inner = is_held & (tested.kinds != END)
    errors = stack.mean(tested[inner]) - panel.values[hidden][inner]
    n_gaps = len(np.unique(positions[inner[is_held]]))
    calibration = Calibration.fit(errors, stack.variance(tested[inner]), n_gaps)
    return replace(filler, calibration=calibration)


def _factors_suffice(filler: Filler, panel: Panel) -> bool:
    """Whether few factors leave plain white noise, to which the joint fills could add nothing."""
    d, n = panel.values.shape
    sample = panel[:: max(d // rows_per_block(n, CACHE_ENTRIES, min_rows=16), 1)]
    signal = filler.signal(sample, filler.rule.posterior(sample, filler.factors)[0])
    misfits = has_memory(residuals_of(sample, signal), filler.periods)
    misfits |= LogScale.fit(sample.readings).curved[:, 0]
    return bool(max(len(filler.factors) / d, misfits.mean()) <= _FEW)


def _with_joint_members(
    fills: Fills, stack: Stack, panel: Panel, periods: tuple[float, ...]
) -> Fills:
    """Add the fills that need all the series. The first starts from what `stack` gives."""
    missing, filled, start = panel.precisions == 0, panel.values.copy(), stack.mean(fills)
    filled[missing] = start
    peaks = recurring_peaks(panel.readings, periods)
    filled -= peaks
    rest = regress_out(Panel(filled, np.ones(filled.shape), panel.regressors))[1]
    lags = choose_lags(filled.shape[1], periods)
    mean = VectorAutoregression.fit(rest, lags[4 * lags < filled.shape[1]]).solve(rest, missing)
    joint, ridge = ((each + filled - rest)[missing] for each in (mean, _from_others(mean, missing)))

    on_logs, scale = ridge, LogScale.fit(panel.readings - peaks)
    if scale.curved.any():
        filled[missing] = np.where(fills.kinds == QUIET, start - peaks[missing], joint)
        logs = scale.apply(filled)
        scaler = fit_scaler(logs, "standard")
        on_logs = scale.undo(scaler.undo(_from_others(scaler.apply(logs), missing)))[missing]
    more = np.array([joint, ridge, on_logs]) + peaks[missing]
    return replace(fills, means=np.vstack([fills.means, more]))


def _from_others(X: Array, missing: Array) -> Array:
    """The ridge regression of each filled series on the others, with autoregressive errors.

    With P the inverse of their covariance, the errors of all those regressions are P X / diag(P).
    """
    precision = np.linalg.inv(X @ X.T / X.shape[1] + _RIDGE * np.eye(len(X)))
    errors = precision @ X / np.diag(precision)[:, None]
    return X - errors + bridged(np.where(missing, np.nan, errors), ())
