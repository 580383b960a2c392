"""The columns of a data frame that tell the time."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_numeric_dtype

from trendmf._core.types import Array
from trendmf._tables.calendars import has_own_calendar, read_calendar
from trendmf._tables.columns import Columns, codes_of, combine, first_rows
from trendmf._tables.options import ReadOptions
from trendmf._tables.parsing.dates import has_date
from trendmf._tables.parsing.grid import Grid
from trendmf._tables.parsing.kinds import SERIES_NAME, YEAR, Kind, kind_of
from trendmf._tables.parsing.layout import Layout
from trendmf._tables.parsing.time_columns import find_times, is_time_name, may_tell_time
from trendmf._tables.time_axis import TimeAxis, Times, in_zone
from trendmf._tables.timeline import ORIGIN, Stamps, in_ticks

_MANY_TIMES = 10_000
_TYPED = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")


def is_typed_time(cells: pd.Series | pd.Index) -> bool:
    sample = pd.Series(cells[:1000] if isinstance(cells, pd.Index) else cells.iloc[:1000])
    return infer_dtype(sample, skipna=True) in _TYPED or has_own_calendar(sample)


def find_frame_times(columns: Columns, n_levels: int, options: ReadOptions) -> Times | None:
    """Prefer dates in the index, whose levels are the first columns, then any other dates."""
    if options.time == "none":
        return None
    if options.time is not None:
        column = columns.find(options.time, "time")
        cells = columns.cells[column]
        return (
            typed_times(cells, column)
            if is_typed_time(cells)
            else _parse(columns, [column], options)
        )
    typed = [column for column in columns.labels if is_typed_time(columns.cells[column])]
    if len(typed) > 1:
        typed = [c for c in typed if columns.cells[c].nunique() > 1] or typed
    named = [column for column in typed if is_time_name(str(columns.titles[column]))]
    for found in (typed, [column for column in typed if column < n_levels], named):
        if len(found) == 1:
            times = typed_times(columns.cells[found[0]], found[0])
            clocks = [c for c in columns.cells if c != found[0] and _is_time_of_day(columns, c)]
            if clocks and _are_repeated_days(times):
                return _parse(columns, [found[0], clocks[0]], options)
            return times
    if typed:
        raise ValueError(
            f"There are times in {columns.name(typed)}. Choose one, as in "
            f"`time={columns.titles[typed[0]]!r}`."
        )
    candidates = [
        column
        for column, title in enumerate(columns.titles)
        if may_tell_time(str(title))
        or (column in columns.labels and _looks_dated(columns.cells[column]))
    ]
    if not candidates and n_levels and all(re.fullmatch(YEAR, str(c)) for c in columns.cells[0]):
        return _parse(replace(columns, titles=["year", *columns.titles[1:]]), [0], options)
    return _parse(columns, candidates, options) if candidates else None


def _is_time_of_day(columns: Columns, column: int) -> bool:
    if str(columns.titles[column]).lower() in ("hour", "hr"):
        return True
    if column not in columns.labels:
        return False
    first = str(columns.cells[column].iloc[0]).strip()
    return kind_of(first) is Kind.TIME and not has_date(first)


def _are_repeated_days(times: Times) -> bool:
    days = times.stamps.local
    if days.dtype.kind != "M" or times.stamps.zoned or len(days) == len(times.codes):
        return False
    return bool((days == days.astype("datetime64[D]")).all())


def _looks_dated(cells: pd.Series) -> bool:
    kinds = [kind_of(str(cell).strip()) for cell in cells.iloc[:: max(1, len(cells) // 20)]]
    return kinds.count(Kind.TIME) > len(kinds) / 2


def typed_times(cells: pd.Series, column: int) -> Times:
    """The times of a column of dates, periods, durations or numbers."""
    codes, distinct = pd.factorize(cells)

    def quote(row: int) -> str:
        return f"{str(cells.iloc[row]).removesuffix(' 00:00:00')!r} (row {row})"

    if codes.min() < 0:
        raise ValueError(f"The time is missing: {quote(codes.argmin())}. Give it, or drop the row.")
    if has_own_calendar(cells):
        stamps, dates_at = read_calendar(distinct.to_numpy())
        return Times([column], stamps, codes, quote, lambda at, _: [dates_at(at)], True)
    if isinstance(distinct, pd.PeriodIndex):
        starts = distinct.to_timestamp().to_numpy("datetime64[us]")
        stamps = Stamps(starts, starts)
    elif is_numeric_dtype(distinct):
        numbers = distinct.to_numpy(int if distinct.dtype.kind in "iu" else float)
        if np.isinf(numbers).any():
            row = int(np.isinf(numbers)[codes].argmax())
            raise ValueError(f"The time is infinite: {quote(row)}. Correct it, or drop the row.")
        stamps = Stamps(numbers, numbers)
    elif infer_dtype(distinct).startswith("timedelta"):
        elapsed = ORIGIN + in_ticks(pd.TimedeltaIndex(distinct).to_numpy())
        stamps = Stamps(elapsed, elapsed, origin=ORIGIN)
    else:
        stamps = _dates(distinct)

    def cells_at(times: Array, nearest: Array) -> list[Any]:
        if isinstance(distinct, pd.PeriodIndex):
            return [pd.DatetimeIndex(times).to_period(distinct.freq)]
        if infer_dtype(distinct) == "date":
            return [pd.DatetimeIndex(times).date]
        return [times if stamps.origin is None else times - stamps.origin]

    return Times([column], stamps, codes, quote, cells_at, are_distinct=True)


def _dates(distinct: pd.Index) -> Stamps:
    if distinct.dtype == object and len({getattr(t, "tzinfo", None) for t in distinct}) > 1:
        distinct = pd.to_datetime(distinct, utc=True).tz_convert(max(distinct).tzinfo)
    if distinct.dtype == object and not any(
        isinstance(t, pd.Timestamp) or getattr(t, "tzinfo", None) for t in distinct
    ):
        distinct = np.array(list(distinct), "datetime64[us]")  # Older pandas stops at 1678.
    index = pd.DatetimeIndex(distinct)
    local = in_ticks(index.tz_localize(None).to_numpy())
    if index.tz is None:
        return Stamps(local, local)
    return Stamps(local, in_ticks(index.tz_convert(None).to_numpy()), zoned=True, zone=index.tz)


def _parse(columns: Columns, candidates: list[int], options: ReadOptions) -> Times | None:
    """Read text and numbers as the cells of a file are read, each different time once."""
    codes = combine([codes_of(columns.cells[column]) for column in candidates])
    rows = first_rows(codes, codes.max() + 1)
    if len(rows) > _MANY_TIMES and len(candidates) == 1 and candidates[0] in columns.numeric:
        # Plain numbers need not go through text, and their first rows show that they are such.
        head = _parse(
            replace(columns, cells=columns.cells[: rows[_MANY_TIMES]]), candidates, options
        )
        if head and head.stamps.local.dtype.kind != "M":
            return typed_times(columns.cells[candidates[0]], candidates[0])
    named = [c for c in columns.cells if columns.is_titled(c, SERIES_NAME)]
    width = max(*candidates, *columns.numeric[:2], *named[:1], 0) + 1
    text = np.full((len(rows), width), "", dtype=object)
    kinds = np.full(width, Kind.TEXT)
    for column in range(width):
        cells = columns.cells[column]
        if column in candidates:
            midnight = " 00:00:00" if is_typed_time(cells) else ""
            text[:, column] = [str(c).strip().removesuffix(midnight) for c in cells.take(rows)]
        elif column in named:
            text[:, column] = [f"name {code}" for code in codes_of(cells)[rows].tolist()]
        if is_numeric_dtype(cells) or kind_of(text[0, column]) is Kind.NUMBER:
            kinds[column] = Kind.NUMBER
        elif column in candidates and _looks_dated(cells):
            kinds[column] = Kind.TIME
    titles = np.array([["" if t is None else str(t) for t in columns.titles[:width]]], dtype=object)
    body = Grid(text, rows, np.arange(width), row_word="row")
    times = find_times(Layout(replace(body, cells=titles), body, kinds, n_rows=len(codes)), options)
    if times is None:
        return None

    def cells_at(at: Array, nearest: Array) -> list[Any]:
        written = zip(times.columns, times.cells_at(at, nearest), strict=True)
        return [_typed_like(columns.cells[column], text) for column, text in written]

    def quote(row: int) -> str:
        return f"{' '.join(text[codes[row], times.columns])!r} (row {row})"

    return replace(times, codes=codes, quote=quote, cells_at=cells_at)


def _typed_like(cells: pd.Series, text: Array) -> Any:
    if is_numeric_dtype(cells):
        return pd.to_numeric(text)
    kind = infer_dtype(cells.iloc[:1])
    return getattr(pd.to_datetime(text, format="mixed"), kind) if kind in ("date", "time") else text


def regular_axis(index: pd.Index) -> TimeAxis | None:
    """The axis of an index that states its own frequency, with any holidays that it leaves out."""
    if not isinstance(index, pd.DatetimeIndex) or index.freq is None or index.freq.n < 1:
        return None
    # pandas makes a range neither past its type's last date, nor at a time that the clocks skip.
    stamps = _dates(index)
    by_clock = index.tz is not None and (np.diff(stamps.utc) > np.timedelta64(12, "h")).all()
    if by_clock and np.ptp(stamps.local - stamps.local.astype("datetime64[D]")):
        return None
    last = index[-1].as_unit(np.datetime_data(stamps.local.dtype)[0])

    def index_at(at: Array) -> pd.Index:
        if at.max() < len(index):
            return index[at]
        start, count = last.tz_localize(None) if by_clock else last, at.max() - len(index) + 2
        later = pd.date_range(start, periods=count, freq=index.freq, unit=last.unit)[1:]
        return index.as_unit(last.unit).append(in_zone(later, index.tz) if by_clock else later)[at]

    def times_at(at: Array) -> Array:
        return index_at(at).tz_localize(None).to_numpy(stamps.local.dtype)

    slots = np.arange(len(index))
    return TimeAxis(
        [0], slots, len(index), times_at, index_at, lambda at: [index_at(at)], index.freqstr
    )
