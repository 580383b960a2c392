"""Exponential smoothing of many series at once, averaged over its parameters.

The models are those of Hyndman et al., "Forecasting with exponential smoothing" (2008), with a
level gain α, a slope gain β and a damping φ. Each is linear, so its last state is a fixed weighted
sum of the series, and its likelihood is one of the periodogram (Whittle's). A whole grid of models
therefore costs a few matrix products, and no loop over time.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from typing import TypeAlias

import numpy as np
from scipy import fft, signal

from trendmf._core.types import Array
from trendmf._statistics.pooling import PRIOR_SERIES, TINY, magnitude, normalised, pooled_posterior
from trendmf._statistics.seasons import recent_seasons

# The models see this many last values.
WINDOW = 400

_GAINS = (0.005, 0.02, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9, 1.0, 1.2)
_LEVELS = tuple((gain, 0.0, 1.0) for gain in _GAINS)
_TRENDS = tuple(
    (gain, gain * share, damping)
    for gain, share, damping in product(_GAINS[2:-1], (0.03, 0.1, 0.3, 0.7), (0.8, 0.9, 0.97))
)
# A negative β gives a deviation that fades: of the gain α, only a small share lasts.
_REVERSIONS = tuple(
    (gain, -gain * (1 - lasting) * (1 - damping) / damping, damping)
    for gain, lasting, damping in product((0.5, 1.0), (0.005, 0.05, 0.3), (0.5, 0.8, 0.9, 0.97))
)


# Given seasonally adjusted series, a horizon and whether to pool, their forecasts.
Method: TypeAlias = Callable[[Array, int, bool], Array]


def exponential_smoothing(
    X: Array, horizon: int, periods: Sequence[float] = (), *, pooled: bool = False
) -> Array:
    """Forecast complete series by their level, damped trend, drift and seasons.

    With `pooled` the series share evidence on the parameters. Otherwise each is on its own.
    """
    return with_seasons([damped_trend], X, horizon, periods, pooled)[0]


def with_seasons(
    methods: Sequence[Method], X: Array, horizon: int, periods: Sequence[float], pooled: bool
) -> Array:
    """Take the seasons off once for all `methods`, and put them on each one's forecast."""
    unit = magnitude(X)
    adjusted = X / unit
    past, future = np.hsplit(recent_seasons(adjusted, periods, horizon, pooled), [X.shape[1]])
    adjusted -= past
    return unit * (future + np.array([method(adjusted, horizon, pooled) for method in methods]))


def damped_trend(X: Array, horizon: int, pooled: bool) -> Array:
    """The mean forecast of the models with a drift, a damped trend or a fading deviation."""
    recent, grid = X[:, -WINDOW:], _Grid.of(_LEVELS, _TRENDS, _REVERSIONS)
    return grid.forecast(recent, shrunk_drift(recent, pooled=pooled), horizon, pooled)


def theta(X: Array, horizon: int, pooled: bool) -> Array:
    """A smoothed level, plus half the slope of the least-squares line.

    That is the Theta method, as Hyndman and Billah (2003) write it.
    """
    time = np.arange(X.shape[1]) - (X.shape[1] - 1) / 2
    slope = X @ time[:, None] / (time @ time + TINY)
    return _Grid.of(_LEVELS).forecast(X[:, -WINDOW:], slope / 2, horizon, pooled)


def shrunk_drift(X: Array, *, pooled: bool = False) -> Array:
    """The mean step of each complete series as a column, shrunk as far as chance explains it.

    It is shrunk towards 0, or if `pooled` towards half the drift that is typical of the panel.
    """
    n_steps = X.shape[1] - 1
    if n_steps < 2:
        return np.zeros((len(X), 1))
    unit = magnitude(X)
    # Over a long lag, neither noise nor smoothing hides the size of the steps.
    lag = max(1, n_steps // 10)
    changes = (X[:, lag:] - X[:, :-lag]) / unit
    error = changes.std(axis=1, keepdims=True) / np.sqrt(lag * n_steps) + 1e-12
    t_value = (X[:, -1:] - X[:, :1]) / unit / n_steps / error
    # Each series is one of the panel's, so a small panel says little about it.
    typical = np.median(t_value) / 2 * (1 - 1 / len(X)) ** PRIOR_SERIES if pooled else 0.0
    kept = t_value**2 / (t_value**2 + 9)  # Half at three standard errors.
    return unit * error * (kept * t_value + (1 - kept) * np.clip(typical, -1.5, 1.5))


@dataclass(frozen=True, eq=False)
class _Grid:
    """One row for each model. The weights are those of the last `WINDOW` values."""

    prior: Array
    damping: Array
    drifts: Array
    level_weights: Array
    slope_weights: Array
    lasting_weights: Array
    # The moving-average side of the model's ARIMA(1, 1, 2) form.
    polynomials: Array

    @staticmethod
    @cache
    def of(*kinds: tuple[tuple[float, float, float], ...]) -> "_Grid":
        """Each kind of model is as likely as another."""
        alpha, beta, phi = np.concatenate(kinds).T
        polynomials = np.column_stack([phi**0, alpha + phi * beta - 1 - phi, (1 - alpha) * phi])
        impulse = signal.unit_impulse(WINDOW + 1, 1)
        responses = np.array([signal.lfilter([1], row, impulse) for row in polynomials])
        now, before = responses[:, :0:-1], responses[:, -2::-1]
        lasting = np.minimum(alpha + beta * phi / (1 - phi + TINY), 1)
        return _Grid(
            prior=np.concatenate([np.full(len(kind), 1 / len(kind)) for kind in kinds]),
            damping=phi,
            drifts=beta <= 0,
            level_weights=alpha[:, None] * now + (phi * (beta - alpha))[:, None] * before,
            slope_weights=beta[:, None] * (now - before),
            lasting_weights=(1 - lasting[:, None]) ** np.arange(WINDOW)[::-1],
            polynomials=polynomials,
        )

    def forecast(self, X: Array, drift: Array, horizon: int, pooled: bool) -> Array:
        """The posterior mean forecast. The models that have no trend of their own add `drift`."""
        n, steps = X.shape[1], np.arange(1, horizon + 1)
        rest, line = X - X[:, -1:], np.arange(1.0 - n, 1)
        posterior = self._posterior(rest, drift * line, pooled)
        # The values before the first are taken to be at the long-run level.
        start = normalised(self.lasting_weights[:, -n:])
        level, slope = self.level_weights[:, -n:], self.slope_weights[:, -n:]
        level = level + (1 - level.sum(axis=1, keepdims=True)) * start
        slope = slope - slope.sum(axis=1, keepdims=True) * start
        levels, slopes = (
            posterior * (rest @ weights.T - drift * (self.drifts * (weights @ line)))
            for weights in (level, slope)
        )
        dampings, kind = np.unique(self.damping, return_inverse=True)
        trends = (
            slopes @ np.eye(len(dampings))[kind] @ np.cumsum(dampings[:, None] ** steps, axis=1)
        )
        # A drift is trusted for no longer than it was seen.
        drifts = drift * (posterior @ self.drifts[:, None]) * np.minimum(steps, n)
        return X[:, -1:] + levels.sum(axis=1, keepdims=True) + trends + drifts

    def _posterior(self, X: Array, line: Array, pooled: bool) -> Array:
        n = X.shape[1]
        filters, log_determinants = _whittle_terms(self, n)
        errors = np.empty((len(X), len(filters)))
        for models, series in ((self.drifts, X - line), (~self.drifts, X)):
            if models.any():
                errors[:, models] = fft.dct(series)[:, 1:] ** 2 @ filters[models].T
        deviance = (n - 1) * np.log(errors + TINY) + log_determinants
        return pooled_posterior(-deviance / 2, self.prior, pooled)


@lru_cache(maxsize=8)
def _whittle_terms(grid: _Grid, n: int) -> tuple[Array, Array]:
    """Each model's weights of the periodogram in the sum of squares, and log-determinant."""
    # The cosine transform diagonalises a random walk plus noise exactly.
    cosines = np.cos(np.pi * np.arange(1, n) / n)
    first, second = grid.polynomials[:, 1:2], grid.polynomials[:, 2:]
    phi = grid.damping[:, None]
    moving = (1 - second) ** 2 + (first + 2 * cosines) * (first + 2 * second * cosines)
    spectra = moving / (1 + phi**2 - 2 * phi * cosines)
    return (1 - cosines) / spectra, np.log(spectra).sum(axis=1)
