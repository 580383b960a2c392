"""Tables from files, with what is needed to write a result alike."""

import io
import sys
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from trendmf._core.caller import warn
from trendmf._core.extras import require
from trendmf._core.memory import check_fits
from trendmf._core.types import Array
from trendmf._tables.arrow import from_arrow
from trendmf._tables.columns import FEW_REPEATS, Columns, Keys, find_keys, find_values, set_aside
from trendmf._tables.frames import PandasSource, open_pandas
from trendmf._tables.options import MAX_BYTES, ReadOptions, Report, check_size
from trendmf._tables.parsing.clean import CleanText, read_clean
from trendmf._tables.parsing.dropping import without_dropped, without_totals
from trendmf._tables.parsing.grid import Dialect, Grid
from trendmf._tables.parsing.header import unguarded
from trendmf._tables.parsing.kinds import Kind, kind_of
from trendmf._tables.parsing.labels import name_series
from trendmf._tables.parsing.layout import Layout, find_layout
from trendmf._tables.parsing.numbers import read_numbers, without_codes
from trendmf._tables.parsing.series import find_numeric, warn_of_unfitted, with_durations_as_hours
from trendmf._tables.parsing.text import read_text
from trendmf._tables.parsing.time_columns import find_times
from trendmf._tables.parsing.workbook import read_workbook
from trendmf._tables.reshaping import make_axis, make_table, warn_of_faults
from trendmf._tables.seasons import may_be_seasonal, unfold_seasons
from trendmf._tables.table import Result, Table, name_as_text
from trendmf._tables.time_axis import Times


@dataclass(frozen=True)
class TableFile:
    """A table, seen with its times down the rows, and how it lay in its file."""

    table: Table
    header: Array  # (n_header_rows, n_columns) text
    dialect: Dialect = field(default_factory=Dialect)
    transposed: bool = False
    # How many of the header rows lay to the right of series in rows.
    n_trailing: int = 0
    # Makes a data frame of a result, if the file had types of its own.
    wrap: Callable[[Result], pd.DataFrame] | None = None


def open_file(path: Path, options: ReadOptions, report: Report) -> TableFile:
    """Read a CSV, TSV, xlsx, Parquet or npy file. The path - is standard input."""
    content = _read_bytes(path)
    if content.startswith(b"\x93NUMPY"):
        file = _from_array(content, options)
    elif content.startswith(b"PAR1"):
        file = _from_frame(open_pandas(_read_parquet(content), options, report))
    elif content.startswith(b"PK\x03\x04"):
        file = _from_grid(read_workbook(content, options.sheet), Dialect(), options, report)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("This is an xls or password-protected workbook. Save it as xlsx or CSV.")
    elif clean := read_clean(content, options):
        file = _from_grid(clean.sample, clean.dialect, options, report, clean)
    else:
        file = _from_grid(*read_text(content, options), options, report)
    table = file.table
    if table.key_columns:
        keys, values = (
            ", ".join(repr(table.titles[column]) for column in columns)
            for columns in (table.key_columns, table.value_columns)
        )
        report(f"The table is long: the series are named in {keys}, with values in {values}.")
    elif (np.diff(table.axis.slots) < 0).any():
        report(
            "The newest row comes first." if table.is_newest_first() else "Sorted the rows by time."
        )
    warn_of_faults(table)
    return file


def _read_bytes(path: Path) -> bytes:
    piped = str(path) == "-"
    size = 0 if piped else path.stat().st_size
    with nullcontext(sys.stdin.buffer) if piped else path.open("rb") as file:
        if size and file.read(4) == b"PAR1":
            check_fits(size // 8, "The Parquet file", "Save fewer rows or columns.")
            return path.read_bytes()
        if size:
            content = path.read_bytes() if size <= MAX_BYTES else b""
        else:  # A pipe, whose size shows only as it is read.
            content = file.read(MAX_BYTES + 1)
            if content.startswith(b"PAR1"):
                return content + file.read()
    if max(size, len(content)) > MAX_BYTES:
        raise ValueError(
            f"{path} is larger than {MAX_BYTES // 10**6} MB, the limit for text and workbooks. "
            "Split it, or use Parquet."
        )
    return content


def _read_parquet(content: bytes) -> pd.DataFrame:
    arrow = require("pyarrow", extra="cli")
    try:
        file = require("pyarrow.parquet", extra="cli").ParquetFile(io.BytesIO(content))
        n_values = file.metadata.num_rows * file.metadata.num_columns
        check_fits(2 * n_values, "The Parquet file", "Save fewer rows or columns.")
        return from_arrow(file.read())
    except (arrow.ArrowInvalid, OSError):
        raise ValueError("The Parquet file is damaged or cut short. Save it again.") from None


def _from_frame(source: PandasSource, dialect: Dialect | None = None) -> TableFile:
    titles = ["" if title is None else name_as_text(title) for title in source.table.titles]
    header = np.array([titles], dtype=object)
    return TableFile(source.table, header, dialect or Dialect(), wrap=source.wrap)


def _from_array(content: bytes, options: ReadOptions) -> TableFile:
    try:
        array = np.load(io.BytesIO(content), allow_pickle=False)
    except (ValueError, EOFError, MemoryError):
        raise ValueError("The npy file is cut short or holds objects. Save numbers only.") from None
    if array.dtype.kind not in "fiub" or array.ndim not in (1, 2) or not array.size:
        raise ValueError(
            f"The npy file holds {array.dtype} of shape {array.shape}. Save a matrix of numbers."
        )
    check_size(array.size, "The array")
    transposed = options.series_in == "rows"
    values = np.atleast_2d(array if transposed else array.T).astype(float)
    values = without_codes(values, options.missing)
    rows = {f"series {row + 1}": row for row in range(len(values))}
    for number in dict.fromkeys(options.drop):
        if rows.pop(f"series {str(number).removeprefix('series ')}", None) is None:
            raise ValueError(f"`drop={number!r}` matches nothing. Give 1 to {len(values)}.")
    if not rows:
        raise ValueError("No series is left. Check `drop`.")
    values = values[list(rows.values())].T
    if (empty := np.isnan(values).all(axis=0)).any():
        number = list(rows.values())[empty.argmax()] + 1
        raise ValueError(f"Series {number} is empty. Mend it, or leave it out: `drop={number}`.")
    columns = Columns(pd.DataFrame(values), list(rows), list(range(len(rows))), [])
    keys = Keys([], np.zeros(len(values), dtype=int))
    if options.regressors or options.channels:
        raise ValueError("An npy file has no named columns for `regressors` or `channels`.")
    axis = make_axis(columns, keys, None, options)
    table = make_table(columns, keys, columns.numeric, values, axis, str, options, print)
    return TableFile(table, np.empty((0, len(rows)), dtype=object), transposed=transposed)


def _from_grid(
    grid: Grid,
    dialect: Dialect,
    options: ReadOptions,
    report: Report,
    clean: CleanText | None = None,
) -> TableFile:
    """With `clean`, the grid is a sample that tells the layout, and the rows come from there."""
    if clean:
        layout = clean.layout
    else:
        layout = find_layout(with_durations_as_hours(grid, options, report), options, report)
    layout = without_totals(without_dropped(layout, list(map(str, options.drop))))
    if seasonal := _from_seasons(layout, dialect, options, report):
        return seasonal
    body = layout.body
    if layout.timed:
        _report_labels(layout.header, report)
    times = clean.times if clean else find_times(layout, options)
    time_columns = times.columns if times else []
    numeric, codes = find_numeric(layout, time_columns)
    labels = np.setdiff1d(np.arange(len(layout.kinds)), [*numeric, *time_columns]).tolist()
    titles = list(layout.names)
    for column in numeric:
        titles[column] = titles[column] or f"series {body.columns[column]}"
    cells = clean.cells if clean else pd.DataFrame(body.cells, dtype=object)
    columns = Columns(cells, titles, numeric, labels)

    def read(wanted: list[int]) -> tuple[Array, str]:
        if clean and wanted:
            return np.column_stack([clean.numbers[column] for column in wanted]), "."
        return read_numbers(body.take(columns=np.array(wanted, int)), dialect.separator, options)

    # As for `time` and `drop`, a column may be given by its number.
    series = ["none"] if body.transposed or list(options.series) == ["none"] else None
    options = replace(
        options,
        series=series or [titles[layout.find(w, "series")[0]] for w in options.series],
        value=[titles[layout.find(wanted, "value")[0]] for wanted in options.value],
        regressors=[titles[layout.find(w, "regressors")[0]] for w in options.regressors],
        channels=[titles[layout.find(wanted, "channels")[0]] for wanted in options.channels],
    )
    columns, known, options = set_aside(columns, options)
    regressors = columns.titled(known)
    for at, column in enumerate(known):
        if regressors is not None and column in numeric:
            regressors.isetitem(at, read([column])[0][:, 0])
    if times and not clean:
        _repeat_names(columns, times)
    keys = find_keys(columns, times, options)
    for column in [] if clean else keys.columns:
        columns.cells[column] = unguarded(columns.cells[column].to_numpy())
    values = find_values(columns, keys, options)
    numbers, decimal = read(values)
    observed = ~np.isnan(numbers).all(axis=0)
    if not observed.any():
        raise ValueError("Found no series of numbers. Check `separator`, `missing` and `drop`.")
    values, numbers = np.array(values)[observed].tolist(), numbers[:, observed]

    if times:
        _report_time(layout, times, report)
    else:
        _warn_of_empty_rows(body)
    axis = make_axis(columns, keys, times, options)
    check_size(axis.length * body.cells.shape[1], "With its skipped timestamps, the table")
    quote = times.quote if times else lambda row: f"({body.name_row(row)})"
    table = make_table(columns, keys, values, numbers, axis, quote, options, report, regressors)
    if clean and keys.columns:  # The types that hold the text compactly are no part of the result.
        names = pd.Index(table.all_names.tolist()).set_names(table.all_names.names)
        table = replace(table, all_names=names)
    if table.all_names.has_duplicates and not body.transposed:
        table = replace(table, all_names=_full_names(grid, layout.header, table))
    if not keys.columns and not options.value:
        warn_of_unfitted(layout, [*values, *time_columns, *known], numeric, codes)
    n_trailing = int((layout.header.rows > body.rows[-1]).sum())
    dialect = replace(dialect, decimal=decimal)
    return TableFile(table, layout.header.cells, dialect, body.transposed, n_trailing)


def _full_names(grid: Grid, header: Grid, table: Table) -> pd.Index:
    """Names that repeat, completed from the lines around them, such as Close above AAPL."""
    above = grid.cells[grid.rows < header.rows[0]][-1:, header.columns - 1]
    names = pd.Index(name_series(np.vstack([above, header.cells])[:, table.value_columns]))
    return names if names.is_unique and not table.key_columns else table.all_names


def _repeat_names(columns: Columns, times: Times) -> None:
    """Merged cells and pivot tables give a name only in the first row of its series."""
    for column in columns.labels:
        cells = columns.cells[column].to_numpy()
        named = cells != ""
        if (
            named[0]
            and named.mean() <= 0.5
            and times.instants.max() < (1 - FEW_REPEATS) * len(cells)
        ):
            blocks = np.cumsum(named) - 1
            # Notes stand anywhere, but a name stands only where the times start again.
            starts = np.flatnonzero(named)[1:]
            jumps = np.sign(np.diff(times.stamps.utc[times.codes]).astype(float))
            if len(starts) and set(np.flatnonzero(jumps != np.median(jumps)) + 1) <= set(starts):
                columns.cells[column] = cells[named][blocks]


def _from_seasons(
    layout: Layout, dialect: Dialect, options: ReadOptions, report: Report
) -> TableFile | None:
    if layout.timed or not may_be_seasonal(layout.names, layout.body.cells[:, 0], options):
        return None
    numeric = np.isin(layout.kinds, (Kind.NUMBER, Kind.GAP))
    numbers, decimal = read_numbers(layout.body.take(columns=numeric), dialect.separator, options)
    cells = pd.DataFrame(layout.body.cells, dtype=object)
    cells[np.flatnonzero(numeric)] = numbers
    frame = unfold_seasons(cells, layout.names, report)
    if frame is None:
        return None
    source = PandasSource(frame, replace(options, drop=()), report)
    return _from_frame(source, replace(dialect, decimal=decimal))


def _report_labels(header: Grid, report: Report) -> None:
    """Point out numbers beside series in rows, which might have been meant as values."""
    for row, (title, *cells) in enumerate(header.cells):
        if Kind.NUMBER in map(kind_of, cells[:50]):
            note = f"Took {header.quote(row, 0)} for a label, as it is not one of the times."
            if any(map(str.isdecimal, title)):
                warn(f"{note} If it is one, write it like the others.")
            else:
                report(note)


def _report_time(layout: Layout, times: Times, report: Report) -> None:
    # With series in rows, the first cell of the header names the labels under it.
    in_header = layout.body.transposed and times.columns == [0]
    place = layout.body.name_column(0) if in_header else layout.name_columns(times.columns)
    counted = times.stamps.local.dtype.kind != "M" and layout.kinds[times.columns[0]] == Kind.NUMBER
    may_be_series = counted and not layout.timed and pd.Index(times.stamps.utc).is_unique
    advice = " If it is a series, add `time='none'`." if may_be_series else ""
    report(f"Took the time from {place}.{advice}")


def _warn_of_empty_rows(body: Grid) -> None:
    jumps = np.diff(body.rows)
    if (jumps > 1).any() and (jumps == 1).any():
        warn(
            f"Skipped what is empty after {body.name_row(int((jumps > 1).argmax()))}. With no "
            "timestamps, a gap in every series must be written as NA."
        )
