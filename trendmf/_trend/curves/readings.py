"""The readings of many series end to end, so that the cost follows their number."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trendmf._core.types import Array


@dataclass(frozen=True)
class Readings:
    """Sorted by series and then by time. A value of NaN is a time at which the curve is wanted."""

    series: Array
    times: Array
    values: Array
    columns: Array  # Where each came from.
    n_series: int

    @classmethod
    def of(cls, X: Array, times: Array) -> "Readings":
        """`times` has the shape of X. Entries without a time are left out."""
        order = np.lexsort((X, times))
        series, positions = np.nonzero(~np.isnan(np.take_along_axis(times, order, axis=1)))
        columns = order[series, positions]
        return cls(series, times[series, columns], X[series, columns], columns, len(X))

    def __getitem__(self, kept: Array) -> "Readings":
        parts = self.series, self.times, self.values, self.columns
        return Readings(
            parts[0][kept], parts[1][kept], parts[2][kept], parts[3][kept], self.n_series
        )

    @cached_property
    def observed(self) -> Array:
        return ~np.isnan(self.values)

    def sums(self, values: Array) -> Array:
        return np.bincount(self.series, values, self.n_series)

    def grams(self, left: Array, right: Array) -> Array:
        """``left.T @ right`` over the rows of each series: (n_series, left's width, right's)."""
        result = np.zeros((self.n_series, left.shape[1], right.shape[1]))
        for series, rows in self._by_length:
            result[series] = left[rows].transpose(0, 2, 1) @ right[rows]
        return result

    @cached_property
    def _by_length(self) -> list[tuple[Array, Array]]:
        lengths = np.bincount(self.series, minlength=self.n_series)
        starts = np.cumsum(lengths) - lengths
        groups = [np.flatnonzero(lengths == length) for length in np.unique(lengths)]
        return [(group, starts[group, None] + np.arange(lengths[group[0]])) for group in groups]
