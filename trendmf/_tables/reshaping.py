"""From the columns of a table, wide or long, to one series a row."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from trendmf._core.caller import warn
from trendmf._core.memory import check_fits
from trendmf._core.types import Array
from trendmf._tables.checks import (
    warn_of_ledger,
    warn_of_missing_codes,
    warn_of_misspelt_names,
    warn_of_totals,
)
from trendmf._tables.columns import Columns, Keys, check_has_values, first_rows
from trendmf._tables.options import ReadOptions, Report
from trendmf._tables.parsing.labels import labels_at
from trendmf._tables.table import Table, name_as_text
from trendmf._tables.time_axis import TimeAxis, Times, place_rows

# The matrix, the row of each entry, and a result.
_COPIES = 3


def make_axis(columns: Columns, keys: Keys, times: Times | None, options: ReadOptions) -> TimeAxis:
    """The axis of the times or, with none, of the rows as they come."""
    if times:
        return place_rows(times, keys.groups if keys.columns else None, keys.hint, options)
    if options.step is not None:
        raise ValueError("`step` needs times, and none were found. Name their column with `time`.")
    slots = pd.Series(keys.groups).groupby(keys.groups).cumcount().to_numpy()
    length = int(slots.max()) + 1
    if keys.columns or 0 not in columns.labels:
        return TimeAxis([], slots, length, np.asarray, pd.Index, lambda at: [])
    labels = [str(label) for label in columns.cells[0]]

    def index_at(at: Array) -> pd.Index:
        return pd.Index(columns.cells[0].take(at))

    return TimeAxis([0], slots, length, np.asarray, index_at, lambda at: [labels_at(labels, at)])


def make_table(
    columns: Columns,
    keys: Keys,
    value_columns: list[int],
    numbers: Array,
    axis: TimeAxis,
    quote: Callable[[int], str],
    options: ReadOptions,
    report: Report,
    regressors: pd.DataFrame | None = None,
) -> Table:
    """Gather `numbers`, of shape (n_rows, n_value_columns), into series."""
    width, length, numbers_by_row = len(value_columns), axis.length, numbers
    n_groups = int(keys.groups.max()) + 1
    _check_fits(n_groups * width, length)
    names, groups = _sorted_names(columns, keys, value_columns, quote)
    positions = groups * length + axis.slots
    present = np.zeros(n_groups * length, dtype=bool)
    present[positions] = True
    if shared := len(positions) - np.count_nonzero(present):
        if not options.duplicates and (not axis.rounded or options.absent is not None):
            check_has_values(columns, value_columns, positions)
            raise ValueError(_describe_duplicate(positions, columns, keys, axis, quote))
        how = options.duplicates or "mean"
        merged = pd.DataFrame(numbers).groupby(positions)
        merged = merged.sum(min_count=1) if how == "sum" else merged.agg(how)
        numbers, positions = merged.to_numpy(), merged.index.to_numpy()
        note = f"Merged {shared:,} rows into others of the same time, taking the {how}."
        if options.uneven == "snap" and not options.duplicates:
            warn(f"{note} To keep every reading, leave out `uneven`, or choose with `duplicates`.")
        elif options.step is None or options.duplicates:
            report(note)
    skipped = length - np.count_nonzero(present.reshape(n_groups, length).any(axis=0))
    if skipped and options.step is None:
        meaning = "gaps" if options.absent is None else f"{options.absent:g}"
        report(f"Added {skipped:,} skipped timestamps as {meaning}.")

    values = np.full((n_groups * length, width), np.nan)
    values[positions] = numbers
    origin = length if regressors is None else _first_future_slot(values, present, length)
    if options.absent is not None:
        values[~present & (np.arange(len(present)) % length < origin)] = options.absent
    values = values.reshape(n_groups, length, width).transpose(0, 2, 1).reshape(-1, length)
    observed = ~np.isnan(values).all(axis=1)
    if not observed.any():
        raise ValueError("Every value is missing. Check `value` and `missing`.")
    if (infinite := np.isinf(values).any(axis=1)).any():
        name = name_as_text(names[infinite.argmax()])
        raise ValueError(f"The series {name!r} holds infinity. Replace it by a gap or a number.")
    values = np.ascontiguousarray(values if observed.all() else values[observed])
    return Table(
        values,
        names,
        observed,
        axis,
        columns.cells,
        columns.titles,
        keys.columns,
        value_columns,
        groups,
        origin,
        regressors,
        options.absent,
        lambda axis: make_table(
            columns, keys, value_columns, numbers_by_row, axis, quote, options, report, regressors
        ),
    )


def _first_future_slot(values: Array, present: Array, length: int) -> int:
    """The first slot after the last reading that has a row."""
    observed = np.any(~np.isnan(values).reshape(-1, length, values.shape[1]), axis=(0, 2))
    has_row = np.any(present.reshape(-1, length), axis=0)
    end = length - int(observed[::-1].argmax())
    return end + int(np.append(has_row[end:], True).argmax())


def warn_of_faults(table: Table) -> None:
    """Point out empty series, codes for missing values and totals."""
    if empty := [name_as_text(name) for name in table.all_names[~table.is_observed]]:
        more = f" and {len(empty) - 5:,} more" if len(empty) > 5 else ""
        warn(f"No numbers in {', '.join(map(repr, empty[:5]))}{more}: not fitted.")
    if table.axis.uneven and not table.axis.uneven.are_shared:
        # Among a few readings, any one may stand apart.
        warn_of_missing_codes(table.values.reshape(1, -1))
        return
    warn_of_missing_codes(table.values)
    warn_of_totals(table.values, table.text_names)
    if table.absent is None and table.axis.step:
        warn_of_ledger(table.values, table.missing_rows())
    if table.key_columns:
        warn_of_misspelt_names(table.values, table.text_names)


def _check_fits(n_series: int, length: int) -> None:
    check_fits(
        _COPIES * n_series * length,
        f"The wide form of this table, {n_series:,} series by {length:,} timestamps,",
        "Take fewer series or a shorter span, or round the timestamps so that series share them.",
    )


def _sorted_names(
    columns: Columns, keys: Keys, value_columns: list[int], quote: Callable[[int], str]
) -> tuple[pd.Index, Array]:
    """Sort the groups by name, so that the order of the rows cannot change a result."""
    titles = pd.Index([columns.titles[column] for column in value_columns])
    if not keys.columns:
        return titles, keys.groups
    rows = first_rows(keys.groups, keys.groups.max() + 1)
    names = columns.cells[keys.columns].take(rows).reset_index(drop=True)
    if (blank := (names.isna() | (names.astype(object) == "")).all(axis=1)).any():
        raise ValueError(
            f"The row of {quote(rows[blank.argmax()])} has no name in "
            f"{columns.name(keys.columns)}. Give every row the name of its series."
        )
    names = names.sort_values(keys.columns, key=_sortable)
    groups = np.argsort(names.index)[keys.groups]
    levels = [columns.titles[column] for column in keys.columns]
    if len(titles) > 1:
        names, levels = names.merge(titles.to_frame(name="value"), how="cross"), [*levels, None]
    index = pd.MultiIndex.from_frame(names, names=levels)
    return index if index.nlevels > 1 else index.get_level_values(0), groups


def _sortable(names: pd.Series) -> pd.Series:
    """Numbers sort alike, be they text or not."""
    text = names.astype(object).map(str)
    return text.map(int) if text.map(str.isdecimal).all() else text


def _describe_duplicate(
    positions: Array, columns: Columns, keys: Keys, axis: TimeAxis, quote: Callable[[int], str]
) -> str:
    repeated = pd.Index(positions).duplicated()
    row = int(repeated.argmax())
    first = quote(int((positions == positions[row]).argmax()))
    name = name_as_text(tuple(columns.cells.loc[row, keys.columns]))
    times, advice = axis.times_at(np.arange(2)), "Remove the row that is wrong."
    if (
        not axis.uneven
        and times.dtype.kind in "Mm"
        and times[1] - times[0] <= np.timedelta64(1, "h")
    ):
        advice = (
            "If the clock was put back, as when summer time ends, `uneven='keep'` keeps both rows."
        )
    if repeated.mean() > 0.4:
        # Taking the rows as they come would interleave any series that they belong to.
        advice = (
            "Many repeat. If the rows belong to different series, name the columns that tell them "
            "apart with `series`. If they follow one another, give each its time of day."
        )
    return (
        f"The timestamp {quote(row)}{f' of {name!r}' if name else ''} is a duplicate of "
        f"{first[first.rindex('(') + 1 : -1]}. {keys.hint or advice} If it is one series measured "
        "twice, merge the rows with `duplicates='mean'`, or by sum, first or last."
    )
