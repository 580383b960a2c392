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
        self.model.fit(self.values, times=self.times)
        return self

    def __call__(self, method: str, rows: Any = slice(None), **arguments: Any) -> Any:
        """Call a method that gives curves, or the ends of bands, on some of the series."""
        times = self.times if self.times.ndim == 1 else self.times[rows]
        found = getattr(self.model, method)(self.values[rows], times=times, **arguments)
        return self.restore(found, rows)

    def restore(self, found: Any, rows: Any = slice(None)) -> Array:
        centres, scales = self._units
        return centres[rows] + scales[rows] * np.asarray(found)

    @cached_property
    def values(self) -> Array:
        """What the model sees."""
        return (self.table.values - self._units[0]) / self._units[1]

    @cached_property
    def _units(self) -> tuple[Array, Array]:
        """Each of several columns of a long table may have its own unit, which its series share."""
        table, width = self.table, len(self.table.value_columns)
        centres, scales = np.zeros((len(table.values), 1)), np.ones((len(table.values), 1))
        columns = np.flatnonzero(table.is_observed) % width
        for column in np.unique(columns) if table.key_columns and width > 1 else []:
            own = table.values[columns == column]
            centres[columns == column] = np.nanmean(own)
            scales[columns == column] = np.nanstd(own) or 1.0
        return centres, scales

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

    def taken_at(self, at: Array, by_entry: Array) -> Array:
        """The entries whose times are exactly among `at`, in their columns; NaN elsewhere."""
        times = np.broadcast_to(self.times, by_entry.shape)
        columns = np.minimum(np.searchsorted(at, times), len(at) - 1)
        exact, found = at[columns] == times, np.full((len(times), len(at)), np.nan)
        found[np.nonzero(exact)[0], columns[exact]] = by_entry[exact]
        return found

    def _as_numbers(self, times: Array) -> Array:
        """Dates as days, and whole numbers without the digits that a float would have to drop."""
        first = self.uneven.times.min()
        if times.dtype.kind == "M":
            return (times - first) / np.timedelta64(1, "D")
        return (times - first if abs(first) > 2**40 else times).astype(float)
