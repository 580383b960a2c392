"""The series of a table as a matrix, and results laid out as that table.

A long table has many groups of rows and one column of values. A wide table is the same with one
group and many such columns. Each group has one series for each column of values.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from trendmf._core.types import Array
from trendmf._tables.columns import first_rows, is_constant
from trendmf._tables.time_axis import TimeAxis

# Matrices of shape (n_series, n_timestamps), under the word that is added to their titles.
Parts = Mapping[str, Array]


@dataclass(frozen=True)
class Result:
    """New cells, with the group and slot of each row, and the source and part of each column."""

    cells: pd.DataFrame
    groups: Array
    slots: Array
    columns: Array
    parts: list[str]
    is_value: Array
    # The typed time of each row.
    times: Callable[[], pd.Index]
    # For each column of labels that is copied, the row of the table behind each cell, or -1.
    copied: dict[int, Array]
    # Whether the rows are those of the table, in its order.
    same_rows: bool = False

    def numbers(self) -> Array:
        values = self.cells.loc[:, self.is_value]
        return values.to_numpy(object if values.dtypes.nunique() > 1 else None)


@dataclass(frozen=True)
class Table:
    """Series on an axis of time, with the cells that they came from."""

    values: Array  # (n_series, n_timestamps), without the empty series
    all_names: pd.Index
    is_observed: Array  # which of `all_names` are in `values`
    axis: TimeAxis
    cells: pd.DataFrame
    titles: Sequence[Any]
    key_columns: list[int]
    value_columns: list[int]
    groups: Array  # the group of each row, numbered in the order of the names
    # The slot at which a forecast starts. Only a table with regressors has rows from there on.
    origin: int
    regressors: pd.DataFrame | None  # by row, under their titles
    absent: float | None  # the value that a missing row stands for
    # The same cells on another axis.
    placed_on: Callable[[TimeAxis], "Table"]

    @cached_property
    def names(self) -> pd.Index:
        return self.all_names[self.is_observed]

    @cached_property
    def times(self) -> Array:
        return self.axis.times_at(np.arange(self.axis.length))

    @property
    def dates(self) -> Array | None:
        """The times, if they are dates on a grid."""
        return self.times if not self.axis.uneven and self.times.dtype.kind == "M" else None

    @cached_property
    def text_names(self) -> list[str]:
        return [name_as_text(name) for name in self.names]

    def on_grid(self) -> "Table":
        """The table on a regular axis, or the error that says how to get one."""
        if not self.axis.uneven:
            return self
        return self.moved_to(self.axis.uneven.grid())

    def moved_to(self, axis: TimeAxis) -> "Table":
        return replace(self.placed_on(axis), all_names=self.all_names)

    def spread(self, by_row: Array) -> Array:
        """Floats or times of the rows, in the shape of `values`."""
        cells = np.where(
            self._row_at < 0,
            np.array("nan" if by_row.dtype.kind == "f" else "NaT", by_row.dtype),
            by_row[self._row_at],
        )
        return self._by_series(cells)

    def _by_series(self, by_group: Array) -> Array:
        return np.repeat(by_group, len(self.value_columns), axis=0)[self.is_observed]

    def quote_names(self, chosen: Array) -> str:
        """The first few series of a mask, for a message."""
        rows = np.flatnonzero(chosen)
        more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
        return ", ".join(repr(self.text_names[row]) for row in rows[:5]) + more

    def to_wide(self) -> pd.DataFrame:
        """A column for each series, and a row for each timestamp."""
        index = self.axis.index_at(np.arange(self.axis.length))
        if len(self.axis.columns) == 1:
            index = index.rename(self.titles[self.axis.columns[0]] or None)
        return pd.DataFrame(self.with_empty(self.values).T, index, self.all_names)

    def to_long(self) -> pd.DataFrame:
        """A row for each reading, with columns for its series, its time and its values."""
        assert self.axis.uneven
        rows, width = self._row_at[self._row_at >= 0], len(self.value_columns)
        groups, slots = self.groups[rows], self.axis.slots[rows]
        values = self.with_empty(self.values).reshape(-1, width, self.axis.length)[groups, :, slots]
        keys = {self.titles[c] or "series": self.cells[c].array[rows] for c in self.key_columns}
        time = self.titles[self.axis.columns[0]] if len(self.axis.columns) == 1 else None
        frame = pd.DataFrame(keys | {time or "time": self.axis.uneven.index()[rows]})
        frame[[self.titles[column] for column in self.value_columns]] = values
        titles = list(frame.columns)
        frame.attrs["roles"] = {
            "series": list(keys),
            "time": time or "time",
            "value": titles[-width:],
        }
        return frame

    def with_empty(self, values: Array) -> Array:
        """Put the empty series back, as NaN or False."""
        if self.is_observed.all():
            return values
        blank = False if values.dtype == bool else np.nan
        whole = np.full((len(self.all_names), *values.shape[1:]), blank)
        whole[self.is_observed] = values
        return whole

    def at_own_rows(self, parts: Parts) -> Result:
        """The rows of the table, with other values."""
        copied = dict.fromkeys(self._label_columns, np.arange(len(self.cells)))
        return self._result(copied, parts, self.groups, self.axis.slots, same_rows=True)

    def at_all_rows(self, parts: Parts) -> Result:
        """A row for every timestamp of a grid from the first row of each group to its last."""
        if self.axis.uneven:
            rows = np.sort(self._row_at[self._row_at >= 0])
            copied = dict.fromkeys(self._label_columns, rows)
            return self._result(copied, parts, self.groups[rows], self.axis.slots[rows])
        groups, slots = self._in_order(self._covered())
        copied = self._copied(groups, self._row_at[groups, slots], blanks=True)
        return self._result(copied, parts, groups, slots)

    def with_readings(self, result: Result) -> Result:
        """Put the observed cells back in the columns whose numbers a float cannot hold."""
        cells, rows = result.cells.copy(deep=False), self._row_at[result.groups, result.slots]
        for at in np.flatnonzero(result.is_value & (np.array(result.parts) == "")):
            given = self.cells[result.columns[at]]
            if given.dtype.kind == "f" or not _rounded_as_floats(given):
                continue
            exact = given.to_numpy(object, na_value=None)[rows]
            is_decimal = infer_dtype(given, skipna=True) == "decimal"
            convert: Any = (lambda number: Decimal(repr(number))) if is_decimal else round
            for row, number in enumerate(cells[at].tolist()):
                if rows[row] < 0 or exact[row] is None or float(exact[row]) != number:
                    exact[row] = None if np.isnan(number) else convert(number)
            cells[at] = _typed_like(pd.Series(exact, dtype=object), given.dtype)
        return replace(result, cells=cells)

    def covered(self) -> Array:
        """The entries of `values` for which `at_all_rows` has a row."""
        return self._by_series(self._covered())

    def gaps_to_fill(self) -> Array:
        return self.covered() & np.isnan(self.values)

    def missing_rows(self) -> Array:
        """The entries of `values` that have no row, though earlier and later ones do."""
        if not np.isnan(self.values).any():
            return np.zeros(self.values.shape, dtype=bool)
        return self._by_series(self._covered() & (self._row_at < 0))

    def _covered(self) -> Array:
        present = self._row_at >= 0
        if self.axis.uneven:
            return present
        if self.absent is not None and not np.isnan(self.absent):
            return np.ones_like(present)
        started = np.maximum.accumulate(present, 1)
        return started & np.maximum.accumulate(present[:, ::-1], 1)[:, ::-1]

    def at_next_rows(self, parts: Parts, *, blanks: bool = False) -> Result:
        """The rows after the table. Labels that cannot be continued are left out, or blank."""
        horizon = next(iter(parts.values())).shape[1]
        groups, steps = self._in_order(np.ones((len(self._row_at), horizon), dtype=bool))
        slots, rows = self.origin + steps, np.full(len(steps), -1)
        if self.regressors is not None:
            rows, blanks = self._row_at[groups, slots], True
        copied = self._copied(groups, rows, blanks=blanks)
        return self._result(copied, parts, groups, slots, first_slot=self.origin)

    def has_all_rows(self) -> bool:
        """Whether `at_all_rows` would only put the rows in order."""
        n_present = np.count_nonzero(self._row_at >= 0)
        return bool(self._covered().sum() == n_present == len(self.cells) and not self.axis.rounded)

    def is_newest_first(self) -> bool:
        jumps = np.diff(self.axis.slots)[np.diff(self.groups) == 0]
        jumps = jumps if len(jumps) else np.diff(self.axis.slots)
        return bool((jumps < 0).any() and (jumps <= 0).all())

    def describe(self) -> str:
        n_series, n_timestamps = self.values.shape
        text = f"{n_series:,} series of {n_timestamps:,} timestamps"
        if self.axis.step:
            first, last = map(spell_time, self.times[[0, -1]])
            text += f", {first} to {last} in steps of {self.axis.step}"
        n_gaps, size = np.isnan(self.values).sum(), self.values.size
        if uneven := self.axis.uneven:
            n_gaps, size = self.gaps_to_fill().sum(), self.covered().sum()
            first, last = map(spell_time, (uneven.shown.min(), uneven.shown.max()))
            text = f"{n_series:,} series with {size:,} values at uneven times, {first} to {last}"
        return f"{text}; " + (f"{n_gaps:,} missing ({n_gaps / size:.1%})" if n_gaps else "no gaps")

    def index_at(self, groups: Array, slots: Array) -> pd.Index:
        """The typed time of each group at its slot."""
        if self.axis.uneven:
            return self.axis.uneven.index()[self._row_at[groups, slots]]
        distinct, positions = np.unique(np.append(slots, 0), return_inverse=True)
        return self.axis.index_at(distinct)[positions[:-1]]

    def times_of(self, series: Array, slots: Array) -> Any:
        """One column of times for some entries of `values`, as the table writes them if it can."""
        groups = np.flatnonzero(self.is_observed)[series] // len(self.value_columns)
        if len(self.axis.columns) != 1:
            return self.index_at(groups, slots) if self.axis.columns else slots + 1
        if self.axis.uneven:
            return self.cells[self.axis.columns[0]].array[self._row_at[groups, slots]]
        return self.time_cells(slots)[self.axis.columns[0]].array

    def time_index(self) -> pd.Index:
        """The labels of all the slots, in the types that the table has."""
        slots = np.arange(self.axis.length)
        cells = self.time_cells(slots)
        if len(cells) != 1:
            return self.axis.index_at(slots)
        ((column, labels),) = cells.items()
        return pd.Index(labels).rename(self.titles[column] or None)

    def time_cells(self, slots: Array) -> dict[int, pd.Series]:
        """The columns of time at these slots: as in the table, or else written alike."""
        wanted, positions = np.unique(slots, return_inverse=True)
        rows = first_rows(self.axis.slots, max(self.axis.length, wanted.max(initial=0) + 1))[wanted]
        new = (rows < 0) | self.axis.rounded
        written = self.axis.cells_at(wanted[new]) if new.any() else [[]] * len(self.axis.columns)
        positions = np.argsort(np.argsort(new, kind="stable"))[positions]
        columns = {}
        for column, cells in zip(self.axis.columns, written, strict=True):
            old = self.cells[column].take(rows[~new])
            if len(cells) and isinstance(old.dtype, pd.CategoricalDtype):
                old = old.astype(old.dtype.categories.dtype)
            added = _typed_like(pd.Series(cells), old.dtype)
            columns[column] = pd.concat([c for c in (old, added) if len(c)] or [old]).take(
                positions
            )
        return columns

    @property
    def _label_columns(self) -> list[int]:
        return np.setdiff1d(self.cells.columns, self.value_columns).tolist()

    @cached_property
    def _row_at(self) -> Array:
        n_groups, length = len(self.all_names) // len(self.value_columns), self.axis.length
        positions = self.groups * length + self.axis.slots
        return first_rows(positions, n_groups * length).reshape(n_groups, length)

    def _in_order(self, wanted: Array) -> tuple[Array, Array]:
        """The groups and slots of a mask: by time if the table is, and otherwise by group."""
        order = np.argsort(first_rows(self.groups, len(wanted)))
        jumps, wanted = np.diff(self.axis.slots), wanted[order]
        by_time = (jumps >= 0).all() or (jumps <= 0).all()
        backwards = (jumps < 0).any() and (jumps <= 0).all() if by_time else self.is_newest_first()
        wanted = wanted[:, ::-1] if backwards else wanted
        groups, slots = np.nonzero(wanted.T)[::-1] if by_time else np.nonzero(wanted)
        return order[groups], wanted.shape[1] - 1 - slots if backwards else slots

    def _copied(self, groups: Array, rows: Array, *, blanks: bool) -> dict[int, Array]:
        """The rows that give new rows their labels, apart from the time."""
        firsts, copied = first_rows(self.groups, len(self._row_at))[groups], {}
        for column in set(self._label_columns) - set(self.axis.columns):
            if column in self.key_columns or is_constant(self.cells[column], self.groups):
                copied[column] = np.where(rows < 0, firsts, rows)
            elif blanks:
                copied[column] = rows
        return copied

    def _result(
        self,
        copied: dict[int, Array],
        parts: Parts,
        groups: Array,
        slots: Array,
        *,
        first_slot: int = 0,
        same_rows: bool = False,
    ) -> Result:
        width = len(self.value_columns)
        labels = {} if set(self.axis.columns) <= set(copied) else self.time_cells(slots)
        for column, rows in copied.items():
            cells = self.cells[column]
            labels[column] = _nullable(cells).reindex(rows) if rows.min() < 0 else cells.take(rows)
        numbers = np.stack(
            [
                self.with_empty(part).reshape(-1, width, part.shape[1])[
                    groups, :, slots - first_slot
                ]
                for part in parts.values()
            ],
            axis=2,
        ).reshape(len(slots), -1)
        blocks = [cells.reset_index(drop=True) for cells in labels.values()]
        cells = pd.concat([*blocks, pd.DataFrame(numbers)], axis=1, ignore_index=True)
        columns = np.array([*labels, *np.repeat(self.value_columns, len(parts))])
        names = [""] * len(labels) + list(parts) * width
        order = np.argsort(columns, kind="stable")
        cells = cells.iloc[:, order].set_axis(range(len(order)), axis=1)
        names = [names[i] for i in order]
        is_value, times = order >= len(labels), partial(self.index_at, groups, slots)
        return Result(
            cells, groups, slots, columns[order], names, is_value, times, copied, same_rows
        )


def _typed_like(cells: pd.Series, dtype: Any) -> pd.Series:
    """New times in the type of the old ones, unless they would wrap around or lose a part in it."""
    with suppress(ValueError, TypeError, OverflowError):  # A label such as "forecast 1" stays text.
        typed = cells.astype(dtype)
        may_lose = dtype.kind in "iu" or cells.dtype.kind in "Mm"
        if not may_lose or (typed.astype(cells.dtype) == cells).all():
            return typed
    return cells


def _nullable(cells: pd.Series) -> pd.Series:
    """Whole numbers in a type that holds gaps. As floats they would be rounded above 2**53."""
    return (
        cells.convert_dtypes()
        if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iu"
        else cells
    )


def _rounded_as_floats(cells: pd.Series) -> bool:
    """Whether these are whole or decimal numbers with more digits than a float has."""
    kind = "integer" if cells.dtype.kind in "iu" else infer_dtype(cells, skipna=True)
    if kind == "decimal":
        return any(Decimal(repr(float(cell))) != cell for cell in cells.dropna())
    return kind == "integer" and bool((np.abs(cells.dropna().to_numpy(float)) >= 2**53).any())


def name_as_text(name: Any) -> str:
    return ", ".join(map(str, name)) if isinstance(name, tuple) else str(name)


def with_part(title: Any, part: str) -> Any:
    """The title of a part of a series, such as "sales lower"."""
    if not part:
        return title
    if isinstance(title, tuple):
        return (*title[:-1], with_part(title[-1], part))
    return part if title in ("", None) else f"{title} {part}"


def spell_time(time: Any) -> str:
    if isinstance(time, np.datetime64):
        return str(pd.Timestamp(time)).removesuffix(" 00:00:00")
    if isinstance(time, np.timedelta64):
        days = pd.Timedelta(time).days
        return str((pd.Timestamp(0) + time).time()) + (f" on day {days + 1}" if days else "")
    return f"{time:.15g}"
