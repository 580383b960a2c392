"""Gap filling: alternate between the filters and the values that suit them best."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trendmf._core.interpolation import interpolate_gaps
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._ssa.autoregression import bridge
from trendmf._ssa.trajectory import Trajectory

_MAX_STEPS = 40
_REDUCTION = 0.03
_LONGEST_STEP = 4.0
_FIRST_FLOOR = 0.01
_FALL = 30
_CLEAR_LINE = 0.8


@stored("ssa.filling")
@dataclass(frozen=True)
class Filling:
    """Complete series, and for each the sweeps made and whether they sufficed."""

    series: Array
    n_iter: Array
    converged: Array


def extents(gaps: Array) -> Array:
    """Where the observed values of each row start and stop: (rows, 2)."""
    return np.column_stack([gaps.argmin(axis=1), gaps.shape[1] - gaps[:, ::-1].argmin(axis=1)])


def stray_fills(series: Array, filled: Array) -> int:
    """How many fills of an end go much further than a line across the observed range would."""
    gaps = np.isnan(series)
    rows = np.flatnonzero((gaps[:, 0] | gaps[:, -1]) & ~gaps.all(axis=1))
    reach = np.nanmax(series[rows], axis=1) - np.nanmin(series[rows], axis=1)
    reach *= series.shape[1] / np.diff(extents(gaps[rows]))[:, 0]
    return int(np.sum(np.ptp(filled[rows], axis=1) > 2 * reach + 1e-12))


def first_guess(series: Array) -> Array:
    """Fill the gaps from their neighbours alone. An empty series becomes zero."""
    observed = ~np.isnan(series)
    line = _line(np.nan_to_num(series), observed)
    guess = np.where(observed, series, line + bridge(series - line))
    # Without enough adjacent values there is no autoregression to learn.
    sparse = np.sum(observed[:, 1:] & observed[:, :-1], axis=1) < 8
    sparse &= ~_is_straight(series, line)
    guess[sparse] = interpolate_gaps(series[sparse])
    return guess


def _is_straight(series: Array, line: Array) -> Array:
    """Whether three or more observed values, and all of them, lie on the sloping line."""
    observed = ~np.isnan(series)
    misfit = _mean(np.nan_to_num(series - line) ** 2, observed)[:, 0]
    return (misfit < 1e-13 * line.var(axis=1)) & (observed.sum(axis=1) > 2)


def _line(series: Array, observed: Array) -> Array:
    """The least-squares line of each row, flattened as far as it fails to explain the row."""
    mean, time = _mean(series, observed), np.arange(series.shape[1])
    time = time - _mean(time, observed)
    centred, tiny = series - mean, np.finfo(float).tiny
    covariance = _mean(centred * time, observed)
    slope = covariance / (_mean(time**2, observed) + tiny)
    explained = slope * covariance / (_mean(centred**2, observed) + tiny)
    return mean + np.minimum(explained / _CLEAR_LINE, 1) ** 2 * slope * time


def fill_gaps(
    series: Array,
    find_span: Callable[[Array, Array], Array],
    window: int,
    pooled: bool,
    max_iter: int,
    tol: float,
) -> Filling:
    """Fill the NaN of each row with its signal, plus what nearby residuals add to it.

    `find_span` gives the span of the filters from complete series and the places of their
    gaps. A row is finished when its filled values move by less than `tol` times its noise;
    with `pooled`, all finish together.
    """
    gaps = np.isnan(series)
    active = np.asarray(gaps.any(axis=1) & ~gaps.all(axis=1))
    n_iter = np.ones(len(series), dtype=int)
    if not gaps.any():
        return Filling(series, n_iter, ~active)
    filled = first_guess(series)
    # Sweeps could only bend a line that a few values do not pin down.
    active &= ~_is_straight(series, _line(np.nan_to_num(series), ~gaps))
    moves, steps = np.zeros_like(filled), np.ones((len(series), 1))
    counts = Trajectory(filled, window).counts
    floors = _FIRST_FLOOR * filled.var(axis=1) * counts.sum()
    for sweep in range(1, max_iter + 1):
        if not active.any():
            break
        rows = np.arange(len(series)) if pooled else np.flatnonzero(active)
        before = filled[rows]
        span = find_span(before, gaps[rows])
        lengths = Trajectory(before, window).lengths(span)
        # A component waits while the error of the filled values could account for it. Once
        # admitted, it would hold that error in place.
        waiting = span.any(axis=2) & (lengths < floors[rows, None])
        after, noise = refill(before, gaps[rows], span * ~waiting[..., None], lengths)
        move = after - before
        if sweep > 2:
            steps[rows] = _next_step(steps[rows], moves[rows], move)
        filled[rows], moves[rows], n_iter[rows] = before + steps[rows] * move, move, sweep
        change = (steps[rows] * np.sqrt(_mean(move**2, gaps[rows])))[:, 0]
        exact = 1e-8 * after.std(axis=1) + 1e-13 * np.abs(after).max(axis=1)
        floors[rows] = np.clip(move**2 @ counts, floors[rows] / _FALL, floors[rows] / 2)
        active[rows] = (change > tol * noise + exact) | (waiting.any(axis=1) & (noise > exact))
    return Filling(filled, n_iter, ~active)


def _next_step(step: Array, previous: Array, move: Array) -> Array:
    """The secant rule: lengthen the steps of a slow creep, shorten those that swing back.

    A component at the edge of significance would otherwise come and go for ever.
    """
    turn = previous - move
    size = np.sum(turn**2, axis=1, keepdims=True) + np.finfo(float).tiny
    factor = np.sum(previous * turn, axis=1, keepdims=True) / size
    return np.minimum(step * np.where(factor > 0, np.clip(factor, 0.25, 2), 1), _LONGEST_STEP)


def refill(series: Array, gaps: Array, span: Array, lengths: Array) -> tuple[Array, Array]:
    """Better values for the gaps given the span, and the size of the residuals."""
    window = span.shape[2]
    trajectory = Trajectory(series, window)
    residual = trajectory.reconstruct(span) - series
    variance = _mean(residual**2, ~gaps)

    # Each component is drawn to the mean by its share of noise, so a long gap cannot blow up.
    lengths = np.maximum(lengths, np.finfo(float).tiny)
    doubt = (np.minimum(variance * trajectory.n_lagged, lengths) / lengths)[..., None]
    centred = Trajectory(series - _mean(series, ~gaps), window)
    pull = residual - centred.reconstruct(span * np.sqrt(doubt))
    series = series + _solve(pull * gaps, gaps, span * np.sqrt(1 - doubt), trajectory.counts)

    residual = np.where(gaps, np.nan, series - Trajectory(series, window).reconstruct(span))
    series = series + gaps * bridge(residual)
    return series, np.sqrt(variance[:, 0])


def _solve(target: Array, gaps: Array, filters: Array, counts: Array) -> Array:
    """Solve `x - reconstruction(x) = target` in the gaps of each row, by conjugate gradients.

    The operator is symmetric for the inner product weighted by `counts`.
    """
    filters = np.broadcast_to(filters, (len(target), *filters.shape[1:]))
    solution, residual, direction = np.zeros_like(target), target.copy(), target.copy()
    size = residual**2 @ counts
    goal = _REDUCTION**2 * size
    for _ in range(_MAX_STEPS):
        rows = np.flatnonzero(size > goal)
        if not len(rows):
            break
        move = direction[rows]
        image = gaps[rows] * (move - Trajectory(move, filters.shape[2]).reconstruct(filters[rows]))
        # The small ridge settles values that the filters leave undetermined.
        image += 1e-10 * move
        step = (size[rows] / ((move * image) @ counts))[:, None]
        solution[rows] += step * move
        residual[rows] -= step * image
        previous, size[rows] = size[rows], residual[rows] ** 2 @ counts
        direction[rows] = residual[rows] + (size[rows] / previous)[:, None] * move
    return solution


def _mean(values: Array, where: Array) -> Array:
    count = np.maximum(where.sum(axis=1, keepdims=True), 1)
    return np.sum(values * where, axis=1, keepdims=True) / count
