"""The series of a table on no grid, as curves that a model gives at any time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from trendmf._core.types import Array
from trendmf._tables.table import Table
from trendmf._tables.time_axis import Uneven

# The number of even times that stand for a curve, unless a series has more readings.
_FEWEST_POINTS = 50


@dataclass(frozen=True)
class Grid:
    """Even times: as the model takes them, as a picture shows them, and as labels."""

    at: Array
    shown: Array
    index: pd.Index


@dataclass(frozen=True)
class Curves:
    """A table with uneven times, and a model whose methods take `times`."""

    table: Table
    model: Any

    def fit(self) -> "Curves":
        self.model.fit(self.table.values, times=self.times)
        return self

    def __call__(self, method: str, rows: Any = slice(None), **arguments: Any) -> Any:
        """Call a method of the model on some of the series."""
        times = self.times if self.times.ndim == 1 else self.times[rows]
        return getattr(self.model, method)(self.table.values[rows], times=times, **arguments)

    @property
    def uneven(self) -> Uneven:
        assert self.table.axis.uneven
        return self.table.axis.uneven

    @cached_property
    def times(self) -> Array:
        """(n_timestamps,) if the series share them, or else like the values, padded with NaN."""
        by_row = self._as_numbers(self.uneven.times)
        return np.unique(by_row) if self.uneven.are_shared else self.table.spread(by_row)

    @cached_property
    def wanted(self) -> Table | None:
        """The table on the grid of `step`, which lays out the answer."""
        return self.table.moved_to(self.uneven.wanted[0]) if self.uneven.wanted else None

    def grid(self, *, prefers_own: bool = False) -> Grid:
        """That of `step`, or the shared times on request, or else even times over all readings."""
        if self.uneven.wanted and self.wanted:
            at = self._as_numbers(self.uneven.wanted[1])
            return Grid(at, self.wanted.times, self.wanted.time_index())
        if prefers_own and self.uneven.are_shared:
            return Grid(self.times, self.table.times, self.table.time_index())
        ends = [self.uneven.times.argmin(), self.uneven.times.argmax()]
        shares = np.linspace(0, 1, max(self.table.axis.length, _FEWEST_POINTS))
        at, shown, index = (
            first + (last - first) * shares
            for first, last in (
                self._as_numbers(self.uneven.times[ends]),
                self.uneven.shown[ends],
                self.uneven.index()[ends],
            )
        )
        titles = [self.table.titles[column] for column in self.table.axis.columns]
        return Grid(at, shown, pd.Index(index, name=titles[0] if len(titles) == 1 else None))

    def span_of(self, row: int, count: int) -> Grid:
        """Even times from the first row of one series to its last."""
        shown = self.shown[row][pd.notna(self.shown[row])]
        times = np.broadcast_to(self.times, self.shown.shape)[row][pd.notna(self.shown[row])]
        shares = np.linspace(0, 1, count if len(times) > 1 else 1)
        shown = shown[0] + (shown[-1] - shown[0]) * shares
        return Grid(times[0] + (times[-1] - times[0]) * shares, shown, pd.Index(shown))

    @cached_property
    def shown(self) -> Array:
        """The times of the values for a picture, with NaN or NaT where a series has no row."""
        shown = self.uneven.shown
        return self.table.spread(shown if shown.dtype.kind in "Mm" else shown.astype(float))

    def with_gaps_at(self, at: Array) -> tuple[Array, Array, tuple[Array, Array]]:
        """The values and times with a gap added at each of `at`, and where those times are now."""
        own = np.atleast_2d(self.times)
        known = np.union1d(own[~np.isnan(own)], at)
        # One number for each series and time sorts and merges the times of all series at once.
        starts = len(known) * np.arange(len(own))[:, None]
        old, new = (starts + np.searchsorted(known, times) for times in (own, at))
        keys = np.union1d(old[~np.isnan(own)], new)
        firsts = np.searchsorted(keys, starts)
        series, ranks = np.divmod(keys, len(known))
        columns = np.arange(len(keys)) - firsts[series, 0]
        times = np.full((len(own), columns.max() + 1), np.nan)
        times[series, columns] = known[ranks]
        values = np.full((len(self.table.values), times.shape[1]), np.nan)
        rows, observed = np.arange(len(values))[:, None], ~np.isnan(self.table.values)
        moved = np.broadcast_to(np.searchsorted(keys, old) - firsts, observed.shape)
        values[np.nonzero(observed)[0], moved[observed]] = self.table.values[observed]
        places = rows, np.searchsorted(keys, new) - firsts
        return values, times[0] if self.times.ndim == 1 else times, places

    def _as_numbers(self, times: Array) -> Array:
        """Dates as days, and whole numbers without the digits that a float would have to drop."""
        first = self.uneven.times.min()
        if times.dtype.kind == "M":
            return (times - first) / np.timedelta64(1, "D")
        return (times - first if abs(first) > 2**40 else times).astype(float)
