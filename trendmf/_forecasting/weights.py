"""The weights of the members, from their errors in a backtest.

With L the typical error of member k on series i around a step ahead, and L̄ its geometric mean over
the panel,

    w_ik ∝ (L_ik L̄_k) ^ (-p / 2),        p = 10 m / (m + 3),

where m counts the forecasts of the backtest that do not overlap. These are the inverse-error
weights of Bates and Granger, "The combination of forecasts" (1969). With few forecasts they are
nearly equal, which is hard to beat. L is the squared mean of the square roots of the absolute
errors, so that an unusual day, which every member misses, does not decide.
"""

import numpy as np
from scipy.special import softmax

from trendmf._core.types import Array
from trendmf._forecasting.history import History

_POWER, _FEW_FORECASTS = 10, 3
# The last origin counts this many times as much as the first, so that a change is soon followed.
_RECENCY = 7
# The steps ahead that have weights of their own. Those between are interpolated.
_STEPS = np.array([1, 4, 16, 64])


def member_weights(history: History, errors: Array, span: int, pooled: bool) -> Array:
    """(n_series, n_members, n_steps), from absolute errors in units of `History.scale`.

    `errors` is (n_members, n_origins, n_series, horizon), and covers `span` timestamps.
    """
    tested = np.sum(~np.isnan(errors), axis=0) > 0
    # A member that gave no forecast counts as the worst of the others.
    errors = np.where(np.isnan(errors), np.nan_to_num(np.fmax.reduce(errors)), errors)
    losses = _typical_errors(errors, tested)
    rows = history.intermittent
    events = np.abs(history.filled[rows]).max(axis=1, keepdims=True) / history.scale[rows]
    losses[rows] = _root_squared_errors(errors[:, :, rows], events)[..., None]

    own = np.log(losses + 1e-12)
    own -= np.median(own, axis=1, keepdims=True)
    if pooled:
        share = tested.any(axis=2).mean(axis=0)[:, None, None]
        # A few series on which one member is exact, or absurd, must not decide for all.
        panel = np.clip(own, -1, 1).sum(axis=0) / max(np.count_nonzero(share), 1)
        own = (share * own + panel) / 2
    n_forecasts = span / np.sqrt(errors.shape[3])
    return softmax(-_POWER * n_forecasts / (n_forecasts + _FEW_FORECASTS) * own, axis=1)


def combine(weights: Array, forecasts: Array) -> Array:
    """The weighted mean of those of the `forecasts` that are finite, along the first axis."""
    steps = np.log(np.arange(1, forecasts.shape[-1] + 1))
    shares = np.array([np.interp(steps, np.log(_STEPS), row) for row in np.eye(len(_STEPS))])
    total, mass = np.zeros(forecasts.shape[1:]), np.zeros(forecasts.shape[1:])
    for member, forecast in enumerate(forecasts):
        given = np.isfinite(forecast)
        # A weight may have underflowed, and yet belong to the only member that has a forecast.
        weight = np.maximum(weights[:, member] @ shares, 1e-30)
        total += weight * np.where(given, forecast, 0)
        mass += weight * given
    return total / np.where(mass > 0, mass, np.nan)


def _typical_errors(errors: Array, tested: Array) -> Array:
    """L around each of `_STEPS`: (n_series, n_members, n_steps)."""
    recency = np.geomspace(1, _RECENCY, len(tested))
    roots = np.einsum("o,kodh->dkh", recency, np.sqrt(errors))
    counts = np.tensordot(recency, tested, 1)[:, None] + 1e-12  # (n_series, 1, horizon)
    # Errors grow with the step. Over those of the median member, far ones count no more than near.
    usual = np.maximum.accumulate(np.median(roots, axis=1, keepdims=True) / counts, axis=2)
    relative = roots / (usual + 1e-6)
    # A log-normal kernel around each of the steps: (horizon, n_steps).
    steps = np.arange(1, errors.shape[3] + 1)[:, None]
    kernel = np.exp(-(np.log(steps / np.minimum(_STEPS, len(steps))) ** 2) / 2) / steps
    return ((relative @ kernel) / (counts @ kernel)) ** 2


def _root_squared_errors(errors: Array, events: Array) -> Array:
    """L for series that are often 0, where an absolute error would favour a forecast of 0.

    One more of the largest `events` is counted, so that a quiet spell does not settle the matter.
    """
    return np.sqrt(np.sum(errors**2, axis=(1, 3)).T + errors.shape[1] * events**2)
