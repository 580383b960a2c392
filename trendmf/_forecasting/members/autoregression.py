"""One autoregression for all the series, fitted directly for each step ahead.

Pooling gives even short series many examples to learn from (Montero-Manso and Hyndman, 2021).
The predictors are a few lags and moving averages rather than all lags, so that a period of
thousands of steps costs no more than one of four.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg, ndimage, sparse

from trendmf._core.types import Array
from trendmf._forecasting.averages import change, running_cycle, running_mean, running_scale
from trendmf._forecasting.history import History
from trendmf._forecasting.members.similar_cycles import next_cycle
from trendmf._statistics.pooling import BLOCK, TINY, magnitude

_LAGS = (1, 2, 3)
# The gains of exponentially weighted means. A gain of 0 is the plain mean so far.
_LEVEL_GAINS = (0.3, 0.1, 0.03, 0.0)
_CYCLE_GAINS = (1.0, 0.3, 0.0)
_ANOMALY_GAINS = (1.0, 0.3, 0.05)
# Each regression sees at most this many examples, drawn from the first block of series.
_EXAMPLES = 4000
# The penalty on the coefficients, in units of the squared typical error. It grows with the
# share of the past that a step covers, as the examples then overlap and saw the same shocks.
_RIDGE, _OVERLAP_RIDGE = 20.0, 1000.0
# However many the series are, fewer timestamps show too little of what can happen to them all.
_MIN_LENGTH = 30
_N_COMMON = 8
_LONG_CYCLE = 96


def pooled_autoregression(
    history: History, origins: Array, horizon: int, *, common: bool = False
) -> Array:
    """Forecast from each of the rising `origins`: (n_origins, n_series, horizon).

    With `common`, the part of each series that the common trends explain has its own predictors.
    """
    d, n = history.filled.shape
    periods = history.learnable_periods
    forecasts = np.full((len(origins), d, horizon), np.nan)
    if n < _MIN_LENGTH or (history.periods and not periods):
        return forecasts
    unit = magnitude(history.filled)
    X = np.ascontiguousarray(history.filled / unit)
    shared = _common_part(X, history.cycle, origins[0]) if common else None
    # Every block of series spans the panel. The first teaches the coefficients.
    n_blocks = min(d, -(-X.size // BLOCK))
    blocks = [slice(first, None, n_blocks) for first in range(n_blocks)]
    similar = next_cycle(X, periods)

    def predictors(rows: slice, at: Array | None = None) -> _Predictors:
        return _Predictors.of(
            X[rows], periods, similar, None if shared is None else shared[rows], at
        )

    known = ~np.isnan(history.observed[blocks[0]])
    coef = _fit_steps(predictors(blocks[0]), known, history.starts[blocks[0]], origins, horizon)
    for rows in blocks:
        forecasts[:, rows] = predictors(rows, origins - 1).forecast(origins - 1, coef)
    # Huber's loss would forecast that a rare sale never comes.
    forecasts[:, history.sporadic] = np.nan
    return unit * forecasts


def _common_part(X: Array, cycle: int, stop: int) -> Array | None:
    """X projected on the principal components of its changes before `stop`."""
    count = min(_N_COMMON, len(X) // 3)
    recent = X[:, max(0, stop - 512 - cycle) : stop]
    # Single steps would be mostly noise, and the levels of any two random walks correlate.
    changes = recent - running_mean(recent, 0.15)
    if cycle > 1:
        changes = changes[:, cycle:] - changes[:, :-cycle]
    if not count or changes.shape[1] <= count:
        return None
    deviation = changes.std(axis=1, keepdims=True)
    inverse = np.divide(1, deviation, out=np.zeros_like(deviation), where=deviation > 1e-9)
    loadings = _left_vectors(np.clip(changes * inverse, -3, 3), count)
    return deviation * loadings @ ((loadings * inverse).T @ X)


def _left_vectors(A: Array, count: int) -> Array:
    """The leading left singular vectors, from the smaller of the two Gram matrices."""
    tall = len(A) > A.shape[1]
    gram = A.T @ A if tall else A @ A.T
    vectors = linalg.eigh(gram, subset_by_index=[len(gram) - count, len(gram) - 1])[1]
    return np.linalg.qr(A @ vectors)[0] if tall else vectors


@dataclass(frozen=True)
class _Predictors:
    """What is known of the series at each timestamp, as differences from their value there.

    Each of `states` has a row for each series. Each of `profiles` is a period, how far it is
    smoothed to either side, and a mean of past cycles, which is read at the phase of the target.
    `prior` holds the coefficients of a random walk around one of them.
    """

    X: Array
    scale: Array
    states: list[Array]
    profiles: list[tuple[int, int, Array]]
    prior: Array

    @classmethod
    def of(
        cls,
        X: Array,
        periods: list[int],
        similar: sparse.csr_array | None,
        shared: Array | None,
        at: Array | None,
    ) -> "_Predictors":
        """With states for all timestamps, or only `at` those from which to forecast."""
        mean = partial(running_mean, at=at)
        states = [mean(change(X, X, lag), 1) for lag in _LAGS]
        states += [mean(X, 1) - mean(X, gain) for gain in _LEVEL_GAINS]
        profiles = []
        for period in periods:
            profiles += [(period, 0, running_cycle(X, period, gain)) for gain in _CYCLE_GAINS]
            if side := period // 24:  # The phases of a long cycle resemble their neighbours.
                smooth = ndimage.uniform_filter1d(profiles[-1][2], 2 * side + 1, mode="nearest")
                profiles.append((period, side, smooth))
        cycle = min(periods, default=1)
        # The recent cycles; for a cycle too long to have many, their smoothed mean.
        main = 1 if cycle < _LONG_CYCLE else len(_CYCLE_GAINS)
        if similar is not None:
            main = len(profiles)
            profiles.append((cycle, 0, np.ascontiguousarray(X @ similar)))
        anomaly = len(states) + main * len(_ANOMALY_GAINS)
        for period, _, profile in profiles:
            anomalies = change(X, profile, period)
            states += [mean(anomalies, gain) for gain in _ANOMALY_GAINS]
        if shared is not None:
            states += [mean(change(shared, shared, 1), 1)]
            states += [mean(shared, 1) - mean(shared, gain) for gain in _LEVEL_GAINS]
            if periods:
                anomalies = change(shared, shared, cycle)
                states += [mean(anomalies, gain) for gain in _ANOMALY_GAINS]
        scale = running_scale(X, cycle, at)
        states.append(scale)  # Its coefficient is a drift.
        prior = np.zeros(len(states) + len(profiles))
        if periods:
            prior[[anomaly, len(states) + main]] = 1
        return cls(X, scale, states, profiles, prior)

    def examples(self, rows: Array, times: Array, step: int) -> tuple[Array, Array]:
        """The predictors, and the change over `step` that the prior misses, over the scale."""
        now, scale = self.X[rows, times], self.scale[rows, times]
        seasonal = [
            profile[rows, _same_phase(times, step, period, side)] - now
            for period, side, profile in self.profiles
        ]
        entries = rows * self.X.shape[1] + times
        design = np.array([*(state.take(entries) for state in self.states), *seasonal])
        missed = self.X[rows, times + step] - now - self.prior @ design
        return (design / scale).T, missed / scale

    def forecast(self, times: Array, coef: Array) -> Array:
        """From each of the `times` of the states. `coef` adds to the prior."""
        now, steps = self.X.T[times, :, None], np.arange(1, coef.shape[2] + 1)
        own, seasonal = np.split(coef + self.prior[:, None], [len(self.states)], axis=1)
        forecasts = now + np.transpose(self.states) @ own
        for k, (period, side, profile) in enumerate(self.profiles):
            ahead = profile[:, _same_phase(times[:, None], steps, period, side)].swapaxes(0, 1)
            forecasts += seasonal[:, [k]] * (ahead - now)
        return forecasts


def _same_phase(times: Array | int, steps: Array | int, period: int, side: int) -> Array:
    """The last timestamp with the phase of the target whose `side` neighbours are known too."""
    return np.maximum(times + steps - period * ((steps + side - 1) // period + 1), 0)


def _fit_steps(
    predictors: _Predictors, known: Array, starts: Array, origins: Array, horizon: int
) -> Array:
    """The coefficients (n_origins, n_predictors, horizon), interpolated between a few steps."""
    n = known.shape[1]
    periods = [period for period, *_ in predictors.profiles]
    first = max([2, *periods])
    # Steps are spaced geometrically, and lie on both sides of the end of each cycle.
    spaced = np.outer([1, 3], 2 ** np.arange(n.bit_length())).ravel()
    steps = np.unique([*spaced, *periods, *np.add(periods, 1)]).astype(int)
    steps = steps[: np.searchsorted(steps, horizon) + 1]
    steps = steps[(3 * steps <= n - first) | (steps == 1)]
    usable = known & (predictors.scale > 1e-9) & (np.arange(n) >= starts[:, None] + first)
    fits = np.zeros((len(steps), len(origins), len(predictors.prior)))
    for index, step in enumerate(steps):
        rows, times, weights = _draw(len(known), first, n - step, seed=step)
        kept = usable[rows, times] & known[rows, times + step]
        rows, times, weights = rows[kept], times[kept], weights[kept]
        design, target = predictors.examples(rows, times, step)
        coef = None
        for position, origin in enumerate(origins):
            seen = slice(np.searchsorted(times, origin - step))
            if seen.stop and (index == 0 or origin - first >= 2 * step):
                ridge = _RIDGE + _OVERLAP_RIDGE * step / (origin - first)
                coef = _huber(design[seen], target[seen], weights[seen], ridge, coef)
            fits[index, position] = fits[max(index - 1, 0), position] if coef is None else coef
    hats = [np.interp(np.arange(1, horizon + 1), steps, row) for row in np.eye(len(steps))]
    return np.tensordot(fits, hats, axes=(0, 0))


def _draw(n_series: int, start: int, stop: int, seed: int) -> tuple[Array, Array, Array]:
    """The series, rising timestamps and weights of examples. Importance rises linearly in time."""
    length = max(stop - start, 0)
    if n_series * length <= _EXAMPLES:
        times, rows = np.divmod(np.arange(n_series * length), n_series)
        return rows, start + times, 2 * (times + 1) / (length + 1)
    random = np.random.default_rng(seed)
    times = (length * np.sqrt(np.sort(random.random(_EXAMPLES)))).astype(int)
    return random.integers(n_series, size=_EXAMPLES), start + times, np.ones(_EXAMPLES)


def _huber(
    design: Array, target: Array, weights: Array, ridge: float, start: Array | None
) -> Array:
    """Ridge regression with Huber's loss, by reweighted least squares from `start`."""
    coef = np.zeros(design.shape[1]) if start is None else start
    for _ in range(4 if start is None else 1):
        errors = np.abs(target - design @ coef)
        typical = np.minimum(errors, 10).mean() + 1e-9
        weighted = design.T * (weights * typical / np.maximum(errors, 0.3 * typical))
        gram = weighted @ design
        # Each predictor is also shrunk by one example's worth of its own size.
        penalty = ridge * typical**2 + np.diag(gram) / len(target) + TINY
        coef = np.linalg.solve(gram + np.diag(penalty), weighted @ target)
    return coef
