"""Large text files with nothing odd in them, which Arrow splits and converts without Python.

A sample of the lines goes through the ordinary parser, which finds the layout. Each different time
and name is then checked once. At any doubt, the whole file is left to the ordinary parser.
"""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from trendmf._core.blocks import row_slices
from trendmf._core.caller import muted
from trendmf._core.types import Array
from trendmf._tables.columns import combine, first_rows
from trendmf._tables.options import ReadOptions, check_size
from trendmf._tables.parsing.dates import has_date
from trendmf._tables.parsing.grid import Dialect, Grid
from trendmf._tables.parsing.kinds import GAPS, Kind
from trendmf._tables.parsing.layout import Layout, find_layout
from trendmf._tables.parsing.numbers import read_numbers, without_codes
from trendmf._tables.parsing.text import normalized, read_text
from trendmf._tables.parsing.time_columns import find_times, may_tell_time
from trendmf._tables.time_axis import Times

_LARGE_BYTES = 1_000_000
_HEAD_BYTES, _TAIL_BYTES = 30_000, 3_000
_MOST_COLUMNS = 200
# Infinity is an error, and a longer number may be a label.
_LARGEST = 1e15


class _DoubtError(ValueError):
    """The file needs the ordinary parser."""


@dataclass(frozen=True)
class CleanText:
    sample: Grid
    layout: Layout
    dialect: Dialect
    times: Times
    cells: pd.DataFrame  # the text of every row
    numbers: dict[int, Array]


def read_clean(content: bytes, options: ReadOptions) -> CleanText | None:
    is_plain = options.header is None and not (options.drop or options.encoding)
    if len(content) < _LARGE_BYTES or not is_plain or options.decimal == ",":
        return None
    try:
        with muted(UserWarning):
            return _read(content, options)
    except (ValueError, ModuleNotFoundError):
        return None


def _read(content: bytes, options: ReadOptions) -> CleanText:
    head = content[: content.index(b"\n", _HEAD_BYTES)]
    sample, dialect = read_text(head + content[content.index(b"\n", -_TAIL_BYTES) :], options)
    layout = find_layout(sample, options, lambda line: None)
    width, numeric = sample.cells.shape[1], layout.kinds == Kind.NUMBER
    is_rectangle = layout.body.cells.shape == (len(sample.cells) - 1, width)
    if not is_rectangle or layout.body.transposed or width > _MOST_COLUMNS:
        raise _DoubtError
    if Kind.GAP in layout.kinds or list(layout.header.rows) != [1]:
        raise _DoubtError
    if read_numbers(layout.body.take(columns=numeric), dialect.separator, options)[1] != ".":
        raise _DoubtError

    table = _split(content, dialect.separator, width)
    timed = [
        c for c in range(width) if layout.kinds[c] == Kind.TIME or may_tell_time(layout.names[c])
    ]
    cells, codes = dict(enumerate(map(pd.arrays.ArrowExtensionArray, table.columns))), {}
    with ThreadPoolExecutor(import_module("pyarrow").cpu_count()) as pool:
        columns = np.flatnonzero(numeric).tolist()
        converted = pool.map(lambda column: _as_numbers(table[column], options), columns)
        for column in range(width):
            if column in timed or not numeric[column]:
                codes[column], names = pd.factorize(cells[column])
                cells[column] = pd.Categorical.from_codes(codes[column], _checked(names))
        numbers = dict(zip(columns, converted, strict=True))
    times = _find_times(layout, table, timed, [codes[column] for column in timed], options)
    return CleanText(sample, layout, dialect, times, pd.DataFrame(cells), numbers)


def _split(content: bytes, separator: str, width: int) -> Any:
    """The rows under the header, as text. Arrow refuses rows of another width, and bad UTF-8."""
    csv, names = import_module("pyarrow.csv"), list(map(str, range(width)))
    table = csv.read_csv(
        import_module("pyarrow").BufferReader(content),
        csv.ReadOptions(column_names=names, skip_rows=1),
        csv.ParseOptions(delimiter=separator),
        csv.ConvertOptions(column_types=dict.fromkeys(names, "string")),
    )
    check_size(table.num_rows * width, "The file")
    # Empty lines and cells of several lines would make messages name the wrong line.
    codes = np.frombuffer(content, np.uint8)[:-1]
    parts = (codes[part] for part in row_slices(len(codes), 1))
    if table.num_rows != sum(np.count_nonzero(part == ord("\n")) for part in parts):
        raise _DoubtError
    return table


def _as_numbers(text: Any, options: ReadOptions) -> Array:
    arrow, compute = import_module("pyarrow"), import_module("pyarrow.compute")
    gaps = GAPS | {str(code).strip().lower() for code in options.missing}
    with suppress(arrow.ArrowInvalid):
        numbers = text.cast("float64").to_numpy()
        if np.abs(numbers).max() < _LARGEST:
            return without_codes(numbers, options.missing)
    is_gap = compute.is_in(compute.ascii_lower(text), arrow.array(sorted(gaps)))
    numbers = compute.if_else(is_gap, None, text).cast("float64").to_numpy()
    if not (np.abs(numbers[~is_gap.to_numpy()]) < _LARGEST).all():
        raise _DoubtError
    return without_codes(numbers, options.missing)


def _checked(names: Any) -> pd.Index:
    """The different cells of a column, if the ordinary parser would leave them as they are."""
    cells = names.to_numpy(object)
    text = "\n".join(cells)
    is_odd = any(cell != cell.strip() or cell[:1] in "#'" for cell in cells)
    if is_odd or "\0" in text or normalized(text) != text:
        raise _DoubtError
    return pd.Index(cells, dtype=object)


def _find_times(
    layout: Layout, table: Any, timed: list[int], codes: list[Array], options: ReadOptions
) -> Times:
    """Read the first row of each different time."""
    if not timed:
        raise _DoubtError
    joint = combine(codes)
    rows = first_rows(joint, joint.max() + 1)
    # The rows rise, and unlike `take`, a filter does not first join Arrow's chunks.
    firsts = table.filter(np.bincount(rows, minlength=len(joint)) > 0)
    cells = np.column_stack([text.to_numpy() for text in firsts.columns])
    body = replace(layout.body, cells=cells, rows=rows + 2)
    times = find_times(replace(layout, body=body, n_rows=len(joint)), options)
    # Times of day without a date are placed by the order of all the rows.
    if times is None or times.stamps.origin is not None or not set(times.columns) <= set(timed):
        raise _DoubtError
    others = [c for c in timed if c not in times.columns and layout.kinds[c] == Kind.TIME]
    if not all(has_date(cells[0, column]) for column in others):
        raise _DoubtError  # Durations, which become numbers.

    def quote(row: int) -> str:
        return f"{' '.join(cells[joint[row], times.columns])!r} (line {row + 2})"

    return replace(times, codes=joint, quote=quote)
