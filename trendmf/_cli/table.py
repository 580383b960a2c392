"""Series with everything needed to write them as they came."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from trendmf._cli.reading.grid import Dialect
from trendmf._core.types import Array


@dataclass(frozen=True)
class Table:
    """A file's content, seen with one series a column and the oldest row first."""

    values: Array  # (n_series, n_timestamps)
    names: list[str]
    times: Array  # (n_timestamps,) datetime64, timedelta64 if there is no date, or numbers
    header: Array  # (n_header_rows, n_columns) text
    labels: Array  # (n_timestamps, n_label_columns) text: the time, and any other non-series
    is_series: Array  # (n_columns,)
    # The times and labels of any positions on the grid, such as those of a forecast.
    label_slots: Callable[[Array], tuple[Array, Array]]
    step: str | None = None
    dialect: Dialect = field(default_factory=Dialect)
    transposed: bool = False
    newest_first: bool = False
    # How many of the header rows lay to the right of series in rows.
    n_trailing: int = 0

    def frame(self) -> pd.DataFrame:
        """One series a row, as the estimators want it."""
        return pd.DataFrame(self.values, index=self.names, columns=self.times)

    def continued(self, future: Array) -> "Table":
        """The table of values that follow the last timestamp."""
        times, labels = self.label_slots(len(self.times) + np.arange(future.shape[1]))
        return replace(self, values=future, times=times, labels=labels)

    def split(self, parts: Array, part_names: list[str]) -> "Table":
        """Replace each series by its parts, of shape (n_series, n_parts, n_timestamps)."""
        names = [f"{name} {part}" for name in self.names for part in part_names]
        named = [r for r, row in enumerate(self.header) if list(row[self.is_series]) == self.names]
        repeats = np.where(self.is_series, len(part_names), 1)
        header = self.header if len(self.header) else np.full((1, len(repeats)), "", dtype=object)
        header, is_series = np.repeat(header, repeats, axis=1), np.repeat(self.is_series, repeats)
        header[named[0] if named else 0, is_series] = names
        values = parts.reshape(len(names), -1)
        return replace(self, values=values, names=names, header=header, is_series=is_series)

    def describe(self) -> str:
        n_series, n_timestamps = self.values.shape
        text = f"{n_series:,} series of {n_timestamps:,} timestamps"
        if self.step:
            first, last = map(_spell_time, self.times[[0, -1]])
            text += f", {first} to {last} in steps of {self.step}"
        gaps = np.isnan(self.values)
        return f"{text}; " + (
            f"{gaps.sum():,} missing ({gaps.mean():.1%})" if gaps.any() else "no gaps"
        )


def _spell_time(time: Any) -> str:
    if isinstance(time, np.datetime64):
        return str(pd.Timestamp(time)).removesuffix(" 00:00:00")
    if isinstance(time, np.timedelta64):
        days = pd.Timedelta(time).days
        return str((pd.Timestamp(0) + time).time()) + (f" on day {days + 1}" if days else "")
    return f"{time:.15g}"
