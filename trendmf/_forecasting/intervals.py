"""Forecast intervals from the errors of a backtest.

The mean absolute error is a size for each series, times a curve over the steps ahead, times a
power of the forecast's level. Divided by it, the errors have one distribution.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._forecasting.history import History
from trendmf._statistics.pooling import TINY

_COVERAGES = np.linspace(0, 1, 101)
# Few errors are helped out by Student's t with 5 degrees of freedom, whose mean size is this.
_T_FREEDOM, _T_MEAN_SIZE = 5, 0.949
# A prior counts as much as this many forecasts that do not overlap.
_PRIOR_FORECASTS = 3.0


@stored("forecasting.ErrorModel")
@dataclass(frozen=True)
class ErrorModel:
    """One row for each series; `quantiles` and `trust` have a single row if they are pooled.

    `sizes` is the mean absolute error at each step of the backtest, and `growth` the power of the
    step by which it goes on. `quantiles` are those of the absolute errors over their size, and
    `trust` is their weight beside Student's t.
    """

    sizes: Array
    growth: Array
    level_power: Array
    quantiles: Array
    trust: Array

    @classmethod
    def fit(
        cls, history: History, forecasts: Array, actual: Array, span: int, pooled: bool
    ) -> "ErrorModel":
        """From arrays of shape (n_origins, n_series, horizon) that cover `span` timestamps."""
        errors = np.abs(actual - forecasts) / history.scale
        known = np.isfinite(errors)
        errors, horizon = np.where(known, errors, 0), actual.shape[2]
        n_forecasts = known.any(axis=2).mean(axis=0)[:, None] * span / np.sqrt(horizon)
        levels = np.log(_relative_level(history, np.where(known, forecasts, 0)))
        power = np.zeros((len(n_forecasts), 1))
        for _ in range(3):
            sizes = _sizes(errors / np.exp(power * levels), known, n_forecasts, pooled)
            ratios = errors / (sizes * np.exp(power * levels))
            step = _power_step(ratios, levels, known, pooled)
            power = np.clip(power + step, 0, 1)
        sizes = _sizes(errors / np.exp(power * levels), known, n_forecasts, pooled)
        ratios = np.where(known, errors / (sizes * np.exp(power * levels)), np.nan)
        # An unknown bias and an estimated size add to the error, the more the less was seen.
        widened = history.scale * sizes * np.sqrt(1 + np.arange(1, horizon + 1) / span)
        evidence = n_forecasts.sum(keepdims=True) if pooled else n_forecasts
        trust = evidence / (evidence + 5 * _PRIOR_FORECASTS)
        return cls(widened, _growth(widened), power, _quantiles(ratios, pooled), trust)

    def half_width(self, history: History, forecast: Array, coverage: float) -> Array:
        """Half the width of the interval around each entry of `forecast`."""
        steps = history.n_stale[:, None] + np.arange(1, forecast.shape[1] + 1)
        tested = np.minimum(steps, self.sizes.shape[1])
        sizes = np.take_along_axis(self.sizes, tested - 1, axis=1) * (steps / tested) ** self.growth
        position = coverage * (len(_COVERAGES) - 1)
        below, above = np.split(self.quantiles[:, int(position) : int(position) + 2], 2, axis=1)
        seen = below + (above - below) * (position % 1)
        assumed = special.stdtrit(_T_FREEDOM, (1 + coverage) / 2) / _T_MEAN_SIZE
        quantile = self.trust * seen + (1 - self.trust) * assumed
        return quantile * sizes * _relative_level(history, forecast) ** self.level_power


def _relative_level(history: History, forecasts: Array) -> Array:
    """The forecasts over the mean of their series, if that is never negative, and otherwise 1."""
    X = history.filled
    mean = X.mean(axis=1, keepdims=True)
    positive = (X.min(axis=1, keepdims=True) >= 0) & (mean > 0)
    # A forecast of 0 is not exact either.
    return np.where(positive, np.maximum(forecasts, 0) / np.where(positive, mean, 1) + 0.1, 1.0)


def _sizes(errors: Array, known: Array, n_forecasts: Array, pooled: bool) -> Array:
    """A smooth curve of mean errors for each series, which never falls with the step."""
    counts = known.sum(axis=0)
    means = errors.sum(axis=0) / np.maximum(counts, 1)
    steps = np.log(np.arange(1, errors.shape[2] + 1))
    # Without evidence, errors are those of a random walk.
    curve = np.tile(steps / 2, (len(means), 1))
    say = counts / np.arange(1, len(steps) + 1) ** 0.5
    say = n_forecasts * say / np.maximum(say.sum(axis=1, keepdims=True), TINY)
    if pooled and say.any():
        # Each series has the same say in the shape, whatever the size of its errors.
        overall = np.sum(say * means, axis=1, keepdims=True) / (n_forecasts + TINY)
        total = say.sum(axis=0, keepdims=True)
        shape = np.sum(say * means / (overall + TINY), axis=0, keepdims=True) / (total + TINY)
        size = np.median(overall[n_forecasts > 0])
        curve = curve[:1] + _revise(curve[:1], size * shape, total, steps, 0.3, degree=2)
        curve = curve + _revise(curve, means, say, steps, _PRIOR_FORECASTS, degree=1)
    else:
        curve = curve + _revise(curve, means, say, steps, _PRIOR_FORECASTS / 3, degree=2)
    return np.exp(np.maximum.accumulate(curve, axis=1))


def _revise(
    curve: Array, means: Array, say: Array, steps: Array, ridge: float, degree: int
) -> Array:
    """A polynomial in the logarithm of the step to add to `curve`, by gamma regression."""
    ratios = means / np.exp(curve)
    total = say.sum(axis=1, keepdims=True)
    size = np.sum(say * ratios, axis=1, keepdims=True) / (total + TINY)
    size = np.where(total > 0, size + 1e-12, 1.0)
    design = np.vander(steps - steps.mean(), degree + 1, increasing=True)
    penalty = np.diag([TINY, ridge, 3 * ridge][: degree + 1])
    inverse = np.linalg.pinv(np.einsum("dh,hi,hj->dij", say, design, design) + penalty)
    coef = np.zeros((len(say), degree + 1))
    for _ in range(4):  # Fisher scoring.
        score = (say * (ratios / size / np.exp(coef @ design.T) - 1)) @ design - coef @ penalty
        coef += np.clip(np.einsum("dij,dj->di", inverse, score), -0.5, 0.5)
    return np.log(size) + coef @ design.T


def _power_step(ratios: Array, levels: Array, known: Array, pooled: bool) -> Array:
    """A step of Fisher scoring for the power of the level, from its changes within each series."""
    count = np.maximum(known.sum(axis=(0, 2)), 1)[:, None]
    centred = known * (levels - (known * levels).sum(axis=(0, 2))[:, None] / count)
    axes = None if pooled else (0, 2)
    score, information = np.sum(centred * ratios, axis=axes), np.sum(centred**2, axis=axes)
    return np.reshape(score / (information + ratios.shape[2]), (-1, 1))


def _growth(sizes: Array) -> Array:
    """The power of the step over the last three quarters of the curve: 1/2 for a random walk."""
    horizon = sizes.shape[1]
    if horizon < 4:
        return np.full((len(sizes), 1), 0.5)
    first = horizon // 4
    power = np.log(sizes[:, -1:] / sizes[:, [first - 1]]) / np.log(horizon / first)
    # A steeper curve is as likely to be chance as a wrong drift, and far ahead it would be costly.
    return np.minimum(power, np.minimum(power + 0.5, 1.5) / 2)


def _quantiles(ratios: Array, pooled: bool) -> Array:
    rows = ratios.transpose(1, 0, 2).reshape(1 if pooled else ratios.shape[1], -1)
    last = np.maximum(np.isfinite(rows).sum(axis=1, keepdims=True) - 1, 0)
    positions = np.rint(_COVERAGES * last).astype(int)
    return np.nan_to_num(np.take_along_axis(np.sort(rows, axis=1), positions, axis=1))
