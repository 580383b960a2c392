"""The recent past of the series, from which forecasts start."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._forecasting.averages import change
from trendmf._forecasting.smoothing import exponential_smoothing
from trendmf._statistics.interpolation import interpolate_gaps
from trendmf._statistics.pooling import by_length, magnitude
from trendmf._statistics.seasons import seasonal_pattern
from trendmf._statistics.shifts import shift_offsets


def history_length(periods: Sequence[float]) -> int:
    """The number of last timestamps that a backtest has use for."""
    return max(512, round(4 * max(periods, default=0)))


def is_intermittent(X: Array) -> Array:
    """Mark the series that are 0 over a third of the time, like the sales of a spare part."""
    return 3 * (X == 0).sum(axis=1) > (~np.isnan(X)).sum(axis=1)


@stored("forecasting.History")
@dataclass(frozen=True)
class History:
    """`observed` is (n_series, n_timestamps), with NaN at the gaps. `periods` rise.

    A series that ended before these timestamps has been moved up into them by `n_moved` steps.
    """

    observed: Array
    periods: tuple[float, ...]
    n_moved: Array | int = 0

    @classmethod
    def of(cls, X: Array, periods: Sequence[float] = (), length: int | None = None) -> "History":
        """Keep the last `length` timestamps, and the periods that repeat within them."""
        length = length or history_length(periods)
        observed = np.array(X[:, -length:], dtype=np.float64)
        n = observed.shape[1]
        periods = tuple(sorted(p for p in periods if 2 <= p <= n - 1))
        n_moved, longest = np.zeros(len(X), int), max(periods, default=1)
        # Moved by whole cycles, until its readings fill the first half, it keeps its phase.
        for row in np.flatnonzero(np.isnan(observed[:, n // 2 :]).all(axis=1)):
            n_stale = np.isnan(X[row, ::-1]).argmin()
            n_moved[row] = moved = round(max(n_stale - n // 2, 0) // longest * longest)
            kept = X[row, : X.shape[1] - moved][-n:]
            observed[row] = np.append(np.full(n - len(kept), np.nan), kept)
        return cls(observed, periods, n_moved)

    @property
    def cycle(self) -> int:
        """The shortest period in whole steps, or 1 if there is none."""
        return round(min(self.periods, default=1))

    @property
    def learnable_periods(self) -> list[int]:
        """The periods, in whole steps, that leave a dozen timestamps after a cycle and a half."""
        return [round(p) for p in self.periods if self.observed.shape[1] >= 1.5 * p + 12]

    @cached_property
    def starts(self) -> Array:
        """The position of the first observation of each series."""
        return np.isnan(self.observed).argmin(axis=1)

    @cached_property
    def n_stale(self) -> Array:
        """The number of gaps after the last observation of each series."""
        return np.isnan(self.observed[:, ::-1]).argmin(axis=1)

    @property
    def n_since_reading(self) -> Array:
        """The number of timestamps that have passed since the last observation of each series."""
        return self.n_stale + self.n_moved

    @cached_property
    def filled(self) -> Array:
        """The series with their seasonal pattern on a line across gaps, and forecast to the end."""
        gaps = np.isnan(self.observed)
        if not gaps.any():
            return self.observed
        filled, rows = self.observed.copy(), gaps.any(axis=1)
        pattern = seasonal_pattern(self.observed[rows], self.periods)
        filled[rows] = pattern + interpolate_gaps(self.observed[rows] - pattern)
        # The pattern must not carry a series beyond what it has ever been.
        low = np.fmin.reduce(self.observed, axis=1, keepdims=True)
        high = np.fmax.reduce(self.observed, axis=1, keepdims=True)
        filled = np.clip(filled, np.nan_to_num(low), np.nan_to_num(high))
        if (rows := self.n_stale > 0).any():
            caught_up = self._catch_up(filled[rows], self.starts[rows], self.n_stale[rows])
            filled[rows] = np.maximum(caught_up, np.where(low[rows] >= 0, 0, -np.inf))
        return filled

    @cached_property
    def scale(self) -> Array:
        """The mean absolute change of each series over a cycle, as a column. It is never 0."""
        X, lag = self.filled, self.cycle
        times = np.arange(lag, X.shape[1])
        live = (times > self.starts[:, None]) & (times < X.shape[1] - self.n_stale[:, None])
        total = np.sum(np.abs(X[:, lag:] - X[:, :-lag]), axis=1, where=live, keepdims=True)
        return np.maximum(total / np.maximum(live.sum(axis=1), 1)[:, None], 1e-9 * magnitude(X))

    @cached_property
    def volatility(self) -> Array:
        """The size of each change over a cycle, in units of `scale`. At a gap it is the usual 1."""
        sizes = np.abs(change(self.observed, self.observed, self.cycle)) / self.scale
        sizes[:, : self.cycle] = 1
        return np.nan_to_num(sizes, nan=1)

    @cached_property
    def intermittent(self) -> Array:
        return is_intermittent(self.observed)

    @cached_property
    def sporadic(self) -> Array:
        """Mark the intermittent counts without a season, of which only the rate can be forecast."""
        return self.intermittent & ~(self.observed < 0).any(axis=1) & (not self.periods)

    @cached_property
    def positive(self) -> Array:
        """Mark the series that have a logarithm, once a small shift is added to their zeros."""
        mostly = 2 * np.count_nonzero(self.filled, axis=1) >= self.filled.shape[1]
        return (self.filled.min(axis=1) >= 0) & mostly & ~self.intermittent

    @cached_property
    def offsets(self) -> Array:
        """What brings the past of each series to its present level, if that has shifted."""
        return shift_offsets(self.filled, self.cycle) * ~self.intermittent[:, None]

    @cached_property
    def without_shifts(self) -> "History":
        return History(self.observed + self.offsets, self.periods) if self.offsets.any() else self

    def aligned(self, rows: Array) -> "History":
        """The `rows`, each moved up so that it ends at the last timestamp."""
        times = np.arange(self.observed.shape[1]) - self.n_stale[rows, None]
        moved = np.take_along_axis(self.observed[rows], times, axis=1)
        return History(np.where(times < 0, np.nan, moved), self.periods)

    def following(self, origins: Array, horizon: int) -> Array:
        """What came after each origin: (n_origins, n_series, horizon), NaN where it is unknown.

        A series that has a gap at an origin is left out there, since its fill has seen ahead.
        """
        padded = np.pad(self.observed, ((0, 0), (0, horizon)), constant_values=np.nan)
        actual = padded[:, origins[:, None] + np.arange(horizon)].transpose(1, 0, 2)
        unfit = np.isnan(self.observed[:, origins - 1]).T | (origins[:, None] < self.starts + 3)
        return np.where(unfit[..., None], np.nan, actual)

    def _catch_up(self, X: Array, starts: Array, n_stale: Array) -> Array:
        """X with a forecast in place of the last `n_stale` values of each series."""
        times, shifts = np.arange(X.shape[1]), n_stale[:, None]
        aligned = np.take_along_axis(X, np.maximum(times - shifts, 0), axis=1)
        smoothing = partial(exponential_smoothing, periods=self.periods)
        ahead = by_length(smoothing, aligned, starts + n_stale, n_stale.max())
        return np.take_along_axis(np.hstack([aligned, ahead]), times + shifts, axis=1)
