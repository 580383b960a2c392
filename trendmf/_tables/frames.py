"""Tables from pandas, and results as the same kind of object."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from trendmf._tables.checks import check_numbers, check_order, warn_of_named_rows
from trendmf._tables.columns import Columns, find_keys, find_values, set_aside
from trendmf._tables.frame_times import find_frame_times, is_typed_time, regular_axis, typed_times
from trendmf._tables.options import ReadOptions, Report
from trendmf._tables.parsing.kinds import COUNTER_NAME, SERIES_NAME, YEAR, Kind, kind_of
from trendmf._tables.parsing.labels import is_period, name_series
from trendmf._tables.parsing.numbers import without_codes
from trendmf._tables.parsing.orientation import are_names, time_run
from trendmf._tables.parsing.series import numbers_the_rows
from trendmf._tables.parsing.time_columns import is_time_name
from trendmf._tables.reshaping import make_axis, make_table
from trendmf._tables.seasons import may_be_seasonal, unfold_seasons, with_named_seasons
from trendmf._tables.table import Result, with_part

_NUMBERS = ("floating", "integer", "mixed-integer-float", "decimal")


class PandasSource:
    """A frame with its times down the rows. The levels of its index count as columns."""

    def __init__(self, frame: pd.DataFrame, options: ReadOptions, report: Report) -> None:
        if frame.empty:
            raise ValueError("The table is empty. It needs a row for each time.")
        self.frame = frame = _without_dropped(frame, options)
        # A nameless index of numbers tells the time only if nothing else does.
        counts_rows = frame.index.names == [None] and frame.index.dtype.kind in "iuf"
        columns = self._columns(with_index=not counts_rows)
        times = find_frame_times(columns, self.n_levels, options)
        if times:
            numeric = [column for column in columns.numeric if column not in times.columns]
            labels = [column for column in columns.labels if column not in times.columns]
            columns = replace(columns, numeric=numeric, labels=labels)
        columns, known, options = set_aside(columns, options)
        keys = find_keys(columns, times, options)
        if not times and not keys.columns and frame.index.dtype.kind in "iuf":
            columns, known, options = set_aside(self._columns(with_index=True), options)
            if options.time != "none":
                if not options.series:
                    check_order(frame.index)
                times = typed_times(columns.cells[0], 0)
        values = find_values(columns, keys, options)
        check_numbers(columns, values, [*range(self.n_levels), *keys.columns], options)
        if not (times or keys.columns or options.series or options.series_in or options.time):
            warn_of_named_rows(columns, len(values))

        stated = times and times.columns == [0] and self.n_levels == 1 and not keys.columns
        axis = regular_axis(frame.index) if stated and options.step is None else None
        axis = axis or make_axis(columns, keys, times, options)
        numbers = columns.cells[values].to_numpy(float, na_value=np.nan)
        numbers = without_codes(numbers, options.missing)
        quote = times.quote if times else lambda row: f"(row {row})"
        regressors = columns.titled(known)
        self.table = make_table(
            columns, keys, values, numbers, axis, quote, options, report, regressors
        )
        if not keys.columns:
            names = frame.columns[np.array(values) - self.n_levels]
            self.table = replace(self.table, all_names=names)

    def _columns(self, *, with_index: bool) -> Columns:
        index, cells = self.frame.index, self.frame.reset_index(drop=True)
        self.n_levels = index.nlevels if with_index else 0
        levels = [pd.Series(index.get_level_values(level)) for level in range(self.n_levels)]
        cells = pd.concat([*levels, cells], axis=1, ignore_index=True)
        titles = [*index.names[: self.n_levels], *self.frame.columns]
        numeric: list[int] = []
        labels: list[int] = []
        for column, dtype in enumerate(cells.dtypes):
            if str(dtype).startswith(
                "dictionary<"
            ):  # pandas can do little with Arrow's categories.
                cells[column] = cells[column].astype(pd.ArrowDtype(dtype.pyarrow_dtype.value_type))
            elif isinstance(dtype, pd.CategoricalDtype) and is_typed_time(dtype.categories):
                cells[column] = cells[column].astype(dtype.categories.dtype)
            is_number = dtype.kind in "iuf" or (
                dtype.kind == "O" and infer_dtype(cells[column], skipna=True) in _NUMBERS
            )
            is_number = is_number and column >= self.n_levels
            counter = (
                is_number and len(titles) > 2 and _is_row_number(titles[column], cells[column])
            )
            (numeric if is_number and not counter else labels).append(column)
        return Columns(cells, titles, numeric, labels)

    def wrap(self, result: Result) -> Any:
        in_index = result.columns < self.n_levels
        frame = result.cells.loc[:, ~in_index]
        titles = self.frame.columns[result.columns[~in_index] - self.n_levels]
        types = {}
        for at, (column, dtype) in enumerate(zip(result.columns, result.cells.dtypes, strict=True)):
            if result.is_value[at]:
                if self._is_single and dtype == np.float64:
                    types[at] = np.dtype(np.float32)
            elif not in_index[at] and str(self._type_of(column)).startswith("dictionary<"):
                types[at] = self._type_of(column)
        frame = frame.astype(types) if types else frame
        if any(result.parts):
            parts = np.array(result.parts)[~in_index]
            titles = pd.Index(list(map(with_part, titles, parts.tolist()))).set_names(titles.names)
        frame = frame.set_axis(titles, axis=1)
        if result.same_rows:
            return frame.set_axis(self.frame.index)
        if not in_index.any():
            return frame
        names = [self.frame.index.names[level] for level in result.columns[in_index]]
        index = pd.MultiIndex.from_frame(result.cells.loc[:, in_index], names=names)
        index = index if len(names) > 1 else index.get_level_values(0)
        if isinstance(index, pd.DatetimeIndex) and getattr(self.frame.index, "freq", None):
            # It may not fit, and each library of time zones has its own error for a skipped hour.
            with suppress(Exception):
                index.freq = self.frame.index.freq
        return frame.set_axis(index)

    def _type_of(self, column: int) -> Any:
        return self.frame.dtypes.iloc[column - self.n_levels]

    @cached_property
    def _is_single(self) -> bool:
        return bool((self.table.cells.dtypes[self.table.value_columns] == np.float32).all())

    def wrap_groups(self, groups: pd.Series) -> Any:
        return groups

    def wrap_by_time(self, frame: pd.DataFrame) -> Any:
        return frame

    wrap_by_series = wrap_by_time


class SeriesSource(PandasSource):
    """A pandas Series: one series, or many if its index has their names."""

    def __init__(self, series: pd.Series, options: ReadOptions, report: Report) -> None:
        self.name = series.name
        title = "value" if series.name is None else series.name
        super().__init__(series.to_frame(title), replace(options, value=[title]), report)

    def wrap(self, result: Result) -> Any:
        frame = super().wrap(result)
        return frame if any(result.parts) else frame.iloc[:, 0].rename(self.name)


class RowsSource(PandasSource):
    """A frame with a series in each row, and its times across the columns."""

    def __init__(self, frame: pd.DataFrame, options: ReadOptions, report: Report) -> None:
        timed = _timed_columns(frame)
        if not timed.any():
            timed = np.array([dtype.kind in "iuf" for dtype in frame.dtypes])
        self.labels, self.n_leading = frame.loc[:, ~timed], int(timed.argmax())
        names = frame.index
        if not timed.all() and names.names == [None] and names.dtype.kind in "iu":
            text = self.labels.astype(object).fillna("").map(str).to_numpy()
            names = pd.Index(name_series(text.T))
        self.labels = self.labels[~names.isin(options.drop)]
        wide = frame.loc[:, timed].set_axis(names).T
        wide.index = wide.index.infer_objects()
        super().__init__(wide, replace(options, series=["none"]), report)

    def wrap(self, result: Result) -> Any:
        frame = super().wrap(result).T
        labels = self.labels.iloc[result.columns[result.is_value] - self.n_levels]
        if labels.shape[1] == 0:
            return frame
        if any(result.parts):
            labels = labels.assign(part=np.array(result.parts)[result.is_value])
        frame, lead = frame.set_axis(labels.index), self.n_leading
        return pd.concat([labels.iloc[:, :lead], frame, labels.iloc[:, lead:]], axis=1)


def open_pandas(frame: pd.DataFrame, options: ReadOptions, report: Report) -> PandasSource:
    """Find how a frame is laid out."""
    if not frame.empty:
        frame = with_named_seasons(frame, options)
        plain = isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0
        titles = [*([] if plain else frame.index.names), *frame.columns]
        if may_be_seasonal(titles, frame.iloc[:, 0] if plain else frame.index, options):
            cells = frame if plain else frame.reset_index(allow_duplicates=True)
            if (unfolded := unfold_seasons(cells, titles, report)) is not None:
                return PandasSource(unfolded, options, report)
    if options.series_in == "rows" or (not options.series_in and _has_times_across(frame, options)):
        report("The header holds times, so each row is a series.")
        return RowsSource(frame, options, report)
    return PandasSource(frame, options, report)


def _timed_columns(frame: pd.DataFrame) -> np.ndarray:
    if is_typed_time(frame.columns.to_flat_index()):
        return np.ones(frame.shape[1], dtype=bool)
    titles = list(map(str, frame.columns))
    dates = np.array([kind_of(title) is Kind.TIME for title in titles], dtype=bool)
    years = np.array([bool(re.fullmatch(YEAR, title)) for title in titles], dtype=bool)
    # Columns that are numbered from 0 pass through the years too.
    numbers = np.array([title.isdecimal() for title in titles], dtype=bool)
    timed = dates if dates.any() or (numbers != years).any() else years
    if timed.any() or numbers.any():
        return timed
    # Labels such as Jan or Week 1 need names beside them, which an index of text is too.
    names = [] if frame.index.dtype.kind in "iuf" else [""]
    return time_run(np.array([*names, *titles], dtype=object))[len(names) :]


def _has_times_across(frame: pd.DataFrame, options: ReadOptions) -> bool:
    timed = _timed_columns(frame)
    if options.time is not None or timed.sum() < 3 or timed.mean() < 0.5:
        return False
    levels = [pd.Series(frame.index.get_level_values(at)) for at in range(frame.index.nlevels)]
    labels = [*levels, *(frame.iloc[:, column] for column in np.flatnonzero(~timed))]
    if any(are_names(list(map(str, cells.iloc[:200]))) for cells in labels):
        return True
    # Days by years have times both ways. Then the rows are the steps.
    if any(cells.nunique() > len(frame) / 2 and _tells_time(cells) for cells in labels):
        return False
    # Numbers near 2000 may name the series, unless something else does.
    are_numbers = all(str(title).isdecimal() for title in frame.columns[timed])
    return not are_numbers or any(c.name or c.dtype.kind not in "iuf" for c in labels)


def _tells_time(cells: pd.Series) -> bool:
    first = str(cells.iloc[0])
    named = is_time_name(str(cells.name)) and not COUNTER_NAME.fullmatch(str(cells.name))
    return named or is_typed_time(cells) or kind_of(first) is Kind.TIME or is_period(first)


def _without_dropped(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Leave out columns, or the rows of a series in a long table."""
    for wanted in options.drop:
        columns = np.array([wanted in (title, str(title)) for title in frame.columns])
        if columns.any():
            frame = frame.loc[:, ~columns]
            continue
        names = frame.index.to_frame(index=False)
        # Numbers name a series only under a title that says so, unlike row numbers and values.
        rows = np.zeros(len(frame), dtype=bool)
        for title, cells in (*names.items(), *frame.items()):
            is_name = title in options.series or SERIES_NAME.fullmatch(str(title))
            if is_name or cells.dtype.kind not in "iufb":
                rows |= cells.isin([wanted]).to_numpy()
        if not rows.any():
            raise ValueError(f"`drop={wanted!r}` matches no column and no series.")
        frame = frame[~rows]
    if frame.empty:
        raise ValueError("No series is left. Check `drop`.")
    return frame


def _is_row_number(title: Any, cells: pd.Series) -> bool:
    if not (title and isinstance(title, str) and COUNTER_NAME.fullmatch(title)):
        return False
    return cells.dtype.kind in "iu" and numbers_the_rows(title, cells.to_numpy(float, na_value=0))
