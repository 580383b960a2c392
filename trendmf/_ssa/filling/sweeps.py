"""Alternate between the filters and the values that suit them best."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._ssa.filling.first_guess import first_guess, is_straight, masked_mean
from trendmf._ssa.filling.solve import solve_in_gaps
from trendmf._ssa.paper.embed import Trajectory
from trendmf._ssa.paper.reconstruct import reconstruct
from trendmf._ssa.settings import Settings
from trendmf._statistics.residuals import bridge

# Components enter from the strongest down: first those with this share of the variance, and then
# the threshold falls by a factor of 2 to `_FALL` a sweep.
_FIRST_THRESHOLD, _FALL = 0.01, 30


@stored("ssa.filling")
@dataclass(frozen=True)
class Filling:
    """Complete series, and for each the sweeps made and whether they sufficed."""

    series: Array
    n_iter: Array
    converged: Array

    def __getitem__(self, rows: slice) -> "Filling":
        return Filling(self.series[rows], self.n_iter[rows], self.converged[rows])


def fill_gaps(
    series: Array,
    find_span: Callable[[Array, Array], Array],
    settings: Settings,
    report: Callable[[str], None],
) -> Filling:
    """Fill the NaN of each row with its signal, plus what nearby residuals add to it.

    `find_span` gives the span of the filters from complete series and the places of their
    gaps. A row is finished when its filled values move by less than `tol` times its noise;
    rows that learn their filters together finish together.
    """
    gaps = np.isnan(series)
    active = np.asarray(gaps.any(axis=1) & ~gaps.all(axis=1))
    n_iter = np.ones(len(series), dtype=int)
    if not gaps.any():
        return Filling(series, n_iter, ~active)
    filled = first_guess(series)
    # Sweeps could only bend a line that a few values do not pin down.
    active &= ~is_straight(series)
    moves, steps = np.zeros_like(filled), np.ones((len(series), 1))
    counts = Trajectory(filled, settings.window).counts
    thresholds = _FIRST_THRESHOLD * filled.var(axis=1) * counts.sum()
    least, improved = np.full(len(series), np.inf), np.zeros(len(series), dtype=int)
    for sweep in range(1, settings.max_iter + 1):
        if not active.any():
            break
        rows = np.arange(len(series)) if settings.learns_together else np.flatnonzero(active)
        before = filled[rows]
        span = find_span(before, gaps[rows])
        lengths = Trajectory(before, settings.window).lengths(span)
        # A component waits while the error of the filled values could account for it. Once
        # admitted, it would hold that error in place.
        waiting = span.any(axis=2) & (lengths < thresholds[rows, None])
        after, noise = _refill(before, gaps[rows], span * ~waiting[..., None], lengths)
        move = after - before
        if sweep > 2:
            steps[rows] = _next_step(steps[rows], moves[rows], move)
        filled[rows], moves[rows], n_iter[rows] = before + steps[rows] * move, move, sweep
        change = (steps[rows] * np.sqrt(masked_mean(move**2, gaps[rows])))[:, 0]
        exact = 1e-8 * after.std(axis=1) + 1e-13 * np.abs(after).max(axis=1)
        thresholds[rows] = np.clip(move**2 @ counts, thresholds[rows] / _FALL, thresholds[rows] / 2)
        moving = change > settings.tol * noise + exact
        halved = change < least[rows] / 2
        least[rows[halved]], improved[rows[halved]] = change[halved], sweep
        moving &= sweep - improved[rows] < (settings.patience or np.inf)
        active[rows] = moving | (waiting.any(axis=1) & (noise > exact))
        report(f"sweep {sweep}: the gaps of {active.sum():,} series are still changing")
    return Filling(filled, n_iter, ~active)


def _next_step(step: Array, previous: Array, move: Array) -> Array:
    """The secant rule: lengthen the steps while they keep their direction, else shorten them.

    A component at the edge of significance would otherwise come and go for ever.
    """
    turn = previous - move
    size = np.sum(turn**2, axis=1, keepdims=True) + np.finfo(float).tiny
    factor = np.sum(previous * turn, axis=1, keepdims=True) / size
    return np.minimum(step * np.where(factor > 0, np.clip(factor, 0.25, 2), 1), 4)


def _refill(series: Array, gaps: Array, span: Array, lengths: Array) -> tuple[Array, Array]:
    """Better values for the gaps given the span, and the size of the residuals."""
    window = span.shape[2]
    trajectory = Trajectory(series, window)
    residual = reconstruct(trajectory, span) - series
    variance = masked_mean(residual**2, ~gaps)

    # Each component is drawn to the mean by its share of noise, so a long gap cannot blow up.
    lengths = np.maximum(lengths, np.finfo(float).tiny)
    noise_share = (np.minimum(variance * trajectory.n_lagged, lengths) / lengths)[..., None]
    centred = Trajectory(series - masked_mean(series, ~gaps), window)
    pull = residual - reconstruct(centred, span * np.sqrt(noise_share))
    series = series + solve_in_gaps(pull * gaps, gaps, span * np.sqrt(1 - noise_share))

    residual = np.where(gaps, np.nan, series - reconstruct(Trajectory(series, window), span))
    series = series + gaps * bridge(residual, refine=False)
    return series, np.sqrt(variance[:, 0])
