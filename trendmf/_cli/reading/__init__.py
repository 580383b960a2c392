"""From a file as people save it to a table of series.

Bytes become a grid of text (`text`, `workbook`); the grid gets a header and a body (`layout`);
its columns become times (`index`) and numbers (`series`); and the rows are put on a regular grid
(`ordering`). The other modules serve these.
"""

import io
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from trendmf._cli.options import MAX_BYTES, ReadOptions, Say, check_size
from trendmf._cli.reading.dropping import without_dropped, without_totals
from trendmf._cli.reading.grid import Dialect, Grid
from trendmf._cli.reading.index import Index, find_index
from trendmf._cli.reading.kinds import Kind, kind_of
from trendmf._cli.reading.labels import labels_at
from trendmf._cli.reading.layout import Layout, find_layout
from trendmf._cli.reading.numbers import to_number, warn_of_missing_codes
from trendmf._cli.reading.ordering import gather, place_rows
from trendmf._cli.reading.series import read_series
from trendmf._cli.reading.text import read_text
from trendmf._cli.reading.timeline import Timeline
from trendmf._cli.reading.workbook import read_workbook
from trendmf._cli.reading.zones import local_times, write_times
from trendmf._cli.table import Table
from trendmf._core.types import Array


def read_table(path: Path, options: ReadOptions, say: Say) -> Table:
    """Read a CSV, TSV, xlsx or npy file, telling `say` what was found on the way."""
    content = _read_bytes(path)
    if content.startswith(b"\x93NUMPY"):
        table = _from_array(content, options)
    elif content.startswith(b"PK\x03\x04"):
        table = _from_grid(read_workbook(content, options.sheet), Dialect(), options, say)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("This is an xls or password-protected workbook. Save it as xlsx or CSV.")
    else:
        table = _from_grid(*read_text(content, options), options, say)
    warn_of_missing_codes(table.values)
    return table


def _read_bytes(path: Path) -> bytes:
    if str(path) == "-":
        content = sys.stdin.buffer.read(MAX_BYTES + 1)
    elif path.stat().st_size > MAX_BYTES:
        content = None
    else:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    if content is None or len(content) > MAX_BYTES:
        raise ValueError(
            f"{path} is larger than {MAX_BYTES // 10**6} MB, the limit of the command line. "
            "Split it, or use trendmf from Python."
        )
    return content


def _from_array(content: bytes, options: ReadOptions) -> Table:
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
    values = np.array(np.atleast_2d(array if transposed else array.T), dtype=float, order="C")
    codes = np.array([to_number(code, ".") for code in options.missing])
    values[np.isin(values, codes.astype(array.dtype) if array.dtype.kind == "f" else codes)] = (
        np.nan
    )
    names = [f"series {row + 1}" for row in range(len(values))]
    keep = np.ones(len(values), dtype=bool)
    for number in options.drop:
        if f"series {number}" not in names:
            raise ValueError(f"--drop {number!r} matches nothing. Give 1 to {len(names)}.")
        keep[int(number) - 1] = False
    for faulty, fault in (
        (np.isinf(values).any(axis=1), "holds infinity"),
        (np.isnan(values).all(axis=1), "is empty"),
    ):
        if (faulty & keep).any():
            number = (faulty & keep).argmax() + 1
            raise ValueError(f"Series {number} {fault}. Mend it, or leave it out: --drop {number}.")
    if not keep.any():
        raise ValueError("No series is left. Check --drop.")

    def label_slots(at: Array) -> tuple[Array, Array]:
        return at, np.empty((len(at), 0), dtype=object)

    return Table(
        values[keep],
        [name for name, kept in zip(names, keep, strict=True) if kept],
        times=np.arange(values.shape[1]),
        header=np.empty((0, keep.sum()), dtype=object),
        labels=np.empty((values.shape[1], 0), dtype=object),
        is_series=keep[keep],
        label_slots=label_slots,
        transposed=transposed,
    )


def _from_grid(grid: Grid, dialect: Dialect, options: ReadOptions, say: Say) -> Table:
    layout = without_totals(without_dropped(find_layout(grid, options, say), options.drop))
    body = layout.body
    if layout.timed:
        _report_labels(layout.header, say)
    index = find_index(layout, options)
    time_columns = index.columns if index else []
    values, is_series, decimal = read_series(layout, time_columns, dialect.separator, options)
    if index:
        _report_time(layout, index, say)
        timeline = place_rows(index, body, options)
    else:
        _warn_of_empty_rows(body)
        timeline = Timeline(np.arange(len(values)), lambda at: at, "")

    def times_at(at: Array) -> Array:
        if not index:
            return at
        times = local_times(index.stamps, timeline, at)
        return times if index.stamps.origin is None else times - index.stamps.origin

    def label_slots(at: Array) -> tuple[Array, Array]:
        labels = np.full((len(at), (~is_series).sum()), "", dtype=object)
        if index and len(at):
            written = write_times(index.stamps, timeline, at, body.cells[:, time_columns[-1]])
            labels[:, np.cumsum(~is_series)[time_columns] - 1] = written
        elif len(at) and not is_series[0]:
            labels[:, 0] = labels_at(list(body.cells[:, 0]), at)
        return times_at(at), labels

    slots = np.arange(timeline.length)
    labels = np.empty((timeline.length, (~is_series).sum()), dtype=object)
    labels[timeline.slots] = body.cells[:, ~is_series]
    relabelled = slots if timeline.stray is not None else np.setdiff1d(slots, timeline.slots)
    labels[relabelled] = label_slots(relabelled)[1]
    jumps = np.diff(timeline.slots)
    newest_first = bool((jumps < 0).any() and (jumps <= 0).all())
    if (jumps < 0).any():
        say("The newest row comes first." if newest_first else "Sorted the rows by time.")
    names = [
        name or f"series {number}" for name, number in zip(layout.names, body.columns, strict=True)
    ]
    return Table(
        gather(values, timeline, options.duplicates, say),
        [name for name, chosen in zip(names, is_series, strict=True) if chosen],
        times=times_at(slots),
        header=layout.header.cells,
        labels=labels,
        is_series=is_series,
        label_slots=label_slots,
        step=timeline.step,
        dialect=replace(dialect, decimal=decimal),
        transposed=body.transposed,
        newest_first=newest_first,
        n_trailing=int((layout.header.rows > body.rows[-1]).sum()),
    )


def _report_labels(header: Grid, say: Say) -> None:
    """Point out numbers beside series in rows, which might have been meant as values."""
    for row, (title, *cells) in enumerate(header.cells):
        if Kind.NUMBER in map(kind_of, cells[:50]):
            note = f"Took {header.quote(row, 0)} for a label, as it is not one of the times."
            if any(map(str.isdecimal, title)):
                warnings.warn(f"{note} If it is one, write it like the others.", stacklevel=2)
            else:
                say(note)


def _report_time(layout: Layout, index: Index, say: Say) -> None:
    # With series in rows, the first cell of the header names the labels under it.
    in_header = layout.body.transposed and index.columns == [0]
    place = layout.body.name_column(0) if in_header else layout.name_columns(index.columns)
    counted = index.stamps.local.dtype.kind != "M" and layout.kinds[index.columns[0]] == Kind.NUMBER
    doubt = " If it is a series, add --time none." if counted and not layout.timed else ""
    say(f"Took the time from {place}.{doubt}")


def _warn_of_empty_rows(body: Grid) -> None:
    jumps = np.diff(body.rows)
    if (jumps > 1).any() and (jumps == 1).any():
        warnings.warn(
            f"Skipped what is empty after {body.name_row(int((jumps > 1).argmax()))}. With no "
            "timestamps, a gap in every series must be written as NA.",
            stacklevel=2,
        )
