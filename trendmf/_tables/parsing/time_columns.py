"""The columns that tell the time."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from trendmf._core.types import Array
from trendmf._tables.options import ReadOptions
from trendmf._tables.parsing.dates import check_read, has_date, read_stamps, zone_of
from trendmf._tables.parsing.grid import Grid
from trendmf._tables.parsing.kinds import SERIES_NAME, TIME_NAME, YEAR, Kind
from trendmf._tables.parsing.layout import Layout
from trendmf._tables.parsing.months import month_names
from trendmf._tables.parsing.numbers import to_numbers
from trendmf._tables.parsing.periods import read_weeks, read_year_and_part, read_years
from trendmf._tables.time_axis import Times
from trendmf._tables.timeline import Stamps, Writer

_Found = tuple[list[int], Stamps]

# Dates saved as numbers: the origin, the unit in seconds, and the range that gives them away.
_EPOCHS = (
    ("1899-12-30", 86400, 2e4, 7e4),
    ("1970-01-01", 1, 3e8, 4e9),
    ("1970-01-01", 1e-3, 3e11, 4e12),
)
_FIELDS = ("year", "month", "day", "hour", "minute", "second")
_HOUR = re.compile(r"([01]?\d|2[0-4])(00)?")
_HOUR_AND_MINUTE = re.compile(r"([01]?\d|2[0-4])(\.?[0-5]\d)?")
_SYNONYMS = {
    "year": ("yr", "yyyy", "fiscal year", "iso year", "jahr"),
    "quarter": ("qtr", "quartal"),
    "month": ("monat",),
    "week": ("wk", "week no", "week number", "iso week", "kw", "woche"),
    "day": ("tag",),
    "hour": ("stunde",),
}
_MEANINGS = {word: field for field, words in _SYNONYMS.items() for word in words}
# These may as well be Missouri, millimetres or a heart rate, so each has a largest value.
ABBREVIATIONS = {
    **dict.fromkeys(("mo", "mon", "mnth", "mm"), ("month", 12)),
    **dict.fromkeys(("dy", "dd"), ("day", 31)),
    **dict.fromkeys(("hr", "hh"), ("hour", 24)),
}


def is_time_name(name: str) -> bool:
    return bool(TIME_NAME.fullmatch(_meaning(name))) or name in ("t", "minute", "second")


def may_tell_time(name: str) -> bool:
    return is_time_name(name) or name.lower() in ABBREVIATIONS


def find_times(layout: Layout, options: ReadOptions) -> Times | None:
    """Use the columns of dates and times, or else a column that counts the rows or the years."""
    found = _find(layout, options)
    if found is None:
        return None
    columns, stamps = found
    body = layout.body

    def quote(row: int) -> str:
        return f"{' '.join(body.cells[row, columns])!r} ({body.name_row(row)})"

    def cells_at(times: Array, nearest: Array) -> list[Any]:
        labels = stamps.write(times)
        if np.ptp(stamps.local - stamps.utc):
            # The offset from UTC changes, so each time takes that of the nearest row.
            for label, cell in zip(labels, body.cells[nearest, columns[-1]], strict=True):
                label[-1] = label[-1].removesuffix(zone_of(label[-1])) + zone_of(cell)
        return list(np.array(labels, dtype=object).T)

    return Times(columns, stamps, np.arange(len(body.cells)), quote, cells_at)


def _find(layout: Layout, options: ReadOptions) -> _Found | None:
    if options.time == "none" or (layout.body.transposed and options.header == 0):
        return None
    if options.time is not None:
        columns = layout.find(options.time, "time")[:1]
        if layout.kinds[columns[0]] == Kind.NUMBER:
            return _numbered(layout, columns[0], options, certain=True)
        return _dated(layout, columns, options)
    if layout.timed:
        if layout.kinds[0] == Kind.NUMBER:
            return _numbered(layout, 0, options, certain=True)
        return _dated(layout, [0], options) if layout.kinds[0] == Kind.TIME else None
    timed = [int(column) for column in np.flatnonzero(layout.kinds == Kind.TIME)]
    dated = [column for column in timed if all(map(has_date, layout.body.cells[:30, column]))]
    # Of several dates, one that is the same in every row says when the table was saved.
    dated.sort(
        key=lambda c: (len(set(layout.body.cells[:, c])) < 2, not is_time_name(layout.names[c]))
    )
    if timed:
        return _dated(layout, dated[:1] or timed[:1], options)
    names = [_field(layout, column) for column in range(len(layout.kinds))]
    if "year" in names and len(set(years := layout.body.cells[:, names.index("year")])) == len(
        years
    ):
        names = list(map(_meaning, layout.names))  # With a row a year, MM is no month.
    if {"year", "month"} <= set(names):
        fields = {f: names.index(f) for f in _FIELDS if f in names}
        numbers = {f: c for f, c in fields.items() if layout.kinds[c] == Kind.NUMBER}
        return _from_fields(layout, {"year": fields["year"], "month": fields["month"], **numbers})
    for part in ("week", "quarter"):
        if {"year", part} <= set(names):
            columns = [names.index("year"), names.index(part)]
            return columns, read_year_and_part(_whole(layout.body, columns), part)
    numeric = np.flatnonzero(layout.kinds == Kind.NUMBER).tolist()
    if len(numeric) < 2:
        return None
    for column in numeric:
        if _is_named_time(layout, column):
            return _numbered(layout, column, options, certain=True)
    return _numbered(layout, 0, options, certain=False) if numeric[0] == 0 else None


def _is_named_time(layout: Layout, column: int) -> bool:
    """After other series, a column called hours or index is more likely a series too."""
    name, labels = layout.names[column], layout.kinds == Kind.TEXT
    is_sure = name != "t" or labels.any() or layout.names[:column] == [""]
    if re.fullmatch(r"(?i:year|jahr|date|ds)|t", name) and is_sure:
        return True
    before = zip(layout.names[:column], labels, strict=False)
    leads = all(is_label or SERIES_NAME.fullmatch(name) or not name for name, is_label in before)
    singular = column == 0 or not re.fullmatch(r"(?i)index|\w+s", name)
    if not TIME_NAME.fullmatch(name):
        return False
    # In a long table the times recur, or else the names do.
    named = [c for c, title in enumerate(layout.names) if SERIES_NAME.fullmatch(title)]
    counts = [len(set(layout.body.cells[:, c])) for c in (column, *named)] if named else []
    is_long = any(1 < count <= (layout.n_rows or len(layout.body.cells)) / 2 for count in counts)
    return (leads or is_long) and singular


def _meaning(name: str) -> str:
    name = name.lower().replace("_", " ").rstrip(".")
    return _MEANINGS.get(name, name)


def _field(layout: Layout, column: int) -> str:
    """The meaning of a column's name, such as "month" for MO if it has the numbers of months."""
    name = _meaning(layout.names[column])
    field, largest = ABBREVIATIONS.get(name, (name, 0))
    cells = set(layout.body.cells[:, column]) if largest else ()
    return field if all(cell.isdecimal() and int(cell) <= largest for cell in cells) else name


def _whole(body: Grid, columns: list[int]) -> Grid:
    """These columns, without the .0 that some programs give whole numbers."""
    grid = body.take(columns=np.array(columns))
    strip = np.vectorize(lambda cell: cell.removesuffix(".0"), otypes=[object])
    return replace(grid, cells=strip(grid.cells))


def _dated(layout: Layout, columns: list[int], options: ReadOptions) -> _Found:
    if years := read_years(layout.body.take(columns=np.array(columns))):
        return columns, years
    cells = layout.body.cells[:30]
    if not layout.timed and not any(":" in cell for cell in cells[:, columns[0]]):
        for column, name in enumerate(layout.names):
            is_clock = layout.kinds[column] == Kind.TIME and not all(
                map(has_date, cells[:, column])
            )
            is_hour = name.lower() in ("hour", "hr") and _is_hour(layout, column, columns[0])
            if (is_clock or is_hour) and column != columns[0]:
                columns = [*columns, column]
                break
    return columns, read_stamps(layout.body.take(columns=np.array(columns)), options.date_order)


def _is_hour(layout: Layout, column: int, dates: int) -> bool:
    """Tell the time of day from hours worked, from a heart rate, and from Croatia."""
    hours, days = (layout.body.cells[:, c] for c in (column, dates))
    if layout.kinds[column] != Kind.NUMBER:
        return False
    distinct = set(hours)
    pattern = _HOUR if layout.names[column].lower() == "hr" else _HOUR_AND_MINUTE
    are_clocks = np.mean([bool(pattern.fullmatch(cell)) for cell in hours[:1000]]) > 0.9
    return bool(are_clocks) and (len(distinct) == 1 or len(set(days)) < max(len(days), 3))


def _from_fields(layout: Layout, columns: dict[str, int]) -> _Found:
    fields = dict(zip(columns, _whole(layout.body, list(columns.values())).cells.T, strict=True))
    named_months = layout.kinds[columns["month"]] != Kind.NUMBER
    months = month_names(dict.fromkeys(fields["month"]))
    blank = np.full(len(layout.body.cells), "00", dtype=object)
    date = fields["year"] + "-" + fields["month"] + ("-" + fields["day"] if "day" in fields else "")
    if "hour" in fields:
        minutes, seconds = ([c.zfill(2) for c in fields.get(name, blank)] for name in _FIELDS[4:])
        date = date + " " + fields["hour"] + ":" + minutes + ":" + seconds
    grid = Grid(
        date[:, None],
        layout.body.rows,
        layout.body.columns[[columns["year"]]],
        layout.body.transposed,
    )
    times = read_stamps(grid, None).local

    def write(times: Array) -> list[list[str]]:
        return [
            [
                months[t.month - 1] if f == "month" and named_months else str(getattr(t, f))
                for f in columns
            ]
            for t in pd.DatetimeIndex(times)
        ]

    return list(columns.values()), Stamps(times, times, write)


def _numbered(layout: Layout, column: int, options: ReadOptions, *, certain: bool) -> _Found | None:
    """Read numbers as times. Unless `certain`, they must rise or fall like a counter."""
    grid = layout.body.take(columns=np.array([column]))
    cells = grid.cells[:, 0]
    if stamps := _compact(grid, layout.names[column]):
        return [column], stamps
    comma = options.decimal == "," or (not options.decimal and any("," in c for c in cells))
    times = to_numbers(cells, "," if comma else ".")
    jumps = np.diff(times)
    if certain:
        check_read(grid, 0, np.isnan(times))
    if not certain and not _is_counter(
        times, jumps, layout.names[column], bool(len(layout.header.cells))
    ):
        return None
    write = _number_writer("," if comma else ".")
    if re.match("(?i)dat[eu]|ds$|time ?stamp|epoch", layout.names[column]):
        for origin, seconds, low, high in _EPOCHS:
            if low < times.min() and times.max() < high:
                return [column], _since(np.datetime64(origin, "us"), seconds, times, write)
    if (times == np.rint(times)).all() and np.abs(times).max() < 2**63:
        # Through a float, a count of nanoseconds would lose its last digits.
        times = (cells if all(map(str.isdecimal, cells)) else times).astype(np.int64)
    return [column], Stamps(times, times, write)


def _since(origin: np.datetime64, seconds: float, counts: Array, write: Writer) -> Stamps:
    unit = np.timedelta64(round(seconds * 1e6), "us")
    # Fractions of a day are seldom saved exactly.
    ticks = np.round(counts * seconds, 0 if seconds > 1 else 3) * 1e3
    times = origin + np.rint(ticks).astype("timedelta64[ms]")
    return Stamps(times, times, lambda at: write((at - origin) / unit))


def _is_counter(times: Array, jumps: Array, name: str, has_header: bool) -> bool:
    if len(times) < 3 or not ((jumps > 0).all() or (jumps < 0).all()):
        return False
    if name == "t" and len(times) > 10:
        return True
    steps = np.abs(jumps) / np.abs(jumps).min()
    regular = np.abs(steps - np.rint(steps)).max() < 1e-3 and np.median(steps) <= 1.5
    are_years = times.min() >= 1800 and times.max() <= 2100
    by_one = np.abs(jumps).min() == 1 and (steps.mean() < 1.2 or are_years)
    # A series may be a straight line too, but is then seldom nameless, or called t.
    return bool(regular and (by_one or (has_header and name.lower() in ("", "t", "x", "n", "id"))))


def _compact(grid: Grid, name: str) -> Stamps | None:
    """Read 20240131 as a date, and 202401 as a month unless it must be a week."""
    cells = grid.cells[:, 0]
    dates = all(re.fullmatch(rf"{YEAR}(0[1-9]|1[0-2])([0-3]\d)?", cell) for cell in cells)
    weeks = all(re.fullmatch(rf"{YEAR}([0-4]\d|5[0-3])", cell) for cell in cells)
    if weeks and (not dates or re.search(r"(?i)week|wk|kw|woche|ww", name)):
        pairs = [divmod(int(cell), 100) for cell in cells]
        # Without the name of a time, only their order tells weeks from measurements near 200,000.
        if TIME_NAME.fullmatch(name) or pairs in (sorted(pairs), sorted(pairs, reverse=True)):
            return read_weeks(pairs, lambda year, week: [f"{year}{week:02}"])
    if not dates:
        return None
    layout = "%Y%m%d" if len(grid.cells[0, 0]) == 8 else "%Y%m"
    dashed = [[f"{c[:4]}-{c[4:6]}-{c[6:] or '01'}"] for c in grid.cells[:, 0]]
    times = read_stamps(
        Grid(np.array(dashed, dtype=object), grid.rows, grid.columns, grid.transposed), None
    ).local
    return Stamps(times, times, lambda at: [[t] for t in pd.DatetimeIndex(at).strftime(layout)])


def _number_writer(mark: str) -> Writer:
    def write(times: Array) -> list[list[str]]:
        layout = "d" if times.dtype.kind == "i" else ".15g"
        return [[f"{time:{layout}}".replace(".", mark)] for time in times]

    return write
