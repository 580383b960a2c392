"""Checks for numbers, names and rows that are not what they seem."""

import re
import unicodedata

import numpy as np
import pandas as pd

from trendmf._core.caller import warn
from trendmf._core.types import Array
from trendmf._statistics.outliers import find_sentinels
from trendmf._tables.columns import Columns
from trendmf._tables.options import ReadOptions
from trendmf._tables.parsing.kinds import NUMBERED_TIME, Kind, kind_of
from trendmf._tables.parsing.labels import is_period
from trendmf._tables.parsing.notes import TOTAL

_SAMPLE = 200
# Fewer missing rows change little, whatever they mean.
_FEW_ROWS, _FEW_SHARE = 10, 0.05


def warn_of_missing_codes(values: Array) -> None:
    """Point out a value such as -200 or 9999 that lies far from the rest of its series."""
    # People choose round codes. Any other value that stands apart is left to the outlier test.
    found = [c for c in find_sentinels(values) if c == round(c) or set(f"{c:g}") <= set("-9.")]
    for code in sorted(found)[:3]:
        warn(
            f"{code:.12g} looks like a code for missing values: it fills "
            f"{(values == code).sum():,} cells and lies far from the other values. "
            f"If it is one, add `missing={code:.12g}`."
        )


def warn_of_ledger(values: Array, missing_rows: Array) -> None:
    """Point out amounts that come close to zero but never reach it, where many rows are missing."""
    count = np.count_nonzero(missing_rows)
    if count < max(_FEW_ROWS, _FEW_SHARE * np.count_nonzero(~np.isnan(values))):
        return
    skipping = values[missing_rows.any(axis=1)]
    lowest = np.nanmin(skipping, axis=1)
    is_near = (lowest == 1) | (lowest < np.nanstd(skipping, axis=1))
    if np.nanmin(values) > 0 and is_near.mean() > 0.5:
        warn(
            f"The table has no zeros, and no row for {count:,} values. These were taken for gaps. "
            "If a missing row means that nothing was sold or counted, add `absent=0`."
        )


def warn_of_totals(values: Array, names: list[str]) -> None:
    """Point out a series that is called a total, or that is the sum of three or more others."""
    if len(names) < 3:
        return
    title = re.compile(rf"(?i){TOTAL}:?")
    totals = np.array([bool(title.fullmatch(name)) for name in names])
    sample = np.nan_to_num(values[:, :: -(-values.shape[1] // _SAMPLE)])
    sums = sample.sum(axis=0)
    if len(names) > 3 and len(np.unique(sums)) > 10:
        # A thousandth allows for the rounding of published figures.
        agrees = np.abs(2 * sample - sums) < 1e-3 * np.abs(sample)
        totals |= agrees[:, sums != 0].mean(axis=1) > 0.8
    for row in np.flatnonzero(totals)[:3]:
        warn(
            f"{names[row]!r} looks like a total of the other series, and is fitted as one of them. "
            f"To leave it out, add `drop={names[row]!r}`."
        )


def warn_of_misspelt_names(values: Array, names: list[str]) -> None:
    """Point out what may be one series of a long table under two names."""
    observed, remedy = ~np.isnan(values), "If they are one series, spell its name in one way."
    seen: dict[str, int] = {}
    for row, name in enumerate(names):
        words = unicodedata.normalize("NFKC", name).casefold().rstrip(".").split()
        other = seen.setdefault(" ".join(words), row)
        if other != row and not (observed[row] & observed[other]).any():
            warn(f"{names[other]!r} and {name!r} were taken for two series. {remedy}")
            return
    counts = observed.sum(axis=1)
    if counts.min() == 1 and np.median(counts) > 10:
        name = names[counts.argmin()]
        warn(f"The series {name!r} has one value alone. Check the spelling of its name.")


def warn_of_named_rows(columns: Columns, n_series: int) -> None:
    """Without times, rows that each have a name of their own may well be the series."""
    for column in columns.labels if n_series > 2 else []:
        cells = columns.cells[column]
        first = str(cells.iloc[0])
        if kind_of(first) is Kind.TEXT and not is_period(first) and cells.map(str).is_unique:
            warn(
                f"Found no times, and took each row for a step, starting with {first!r}. If each "
                "row is a series, add `series_in='rows'`, and otherwise `series_in='columns'`."
            )
            return


def check_order(index: pd.Index) -> None:
    """Row numbers out of order are left by sorting the rows in time, and by shuffling them."""
    if index.name is not None or index.dtype.kind == "f" or (np.diff(index.astype(int)) > 0).all():
        return
    if not all(NUMBERED_TIME.fullmatch(str(n)) for n in (index.min(), index.max())):
        raise ValueError(
            "The table has no dates, and the numbers of its index do not rise. If the rows are in "
            "the order of time, give `time='none'`. If the index is the time, call sort_index()."
        )


def check_numbers(
    columns: Columns, values: list[int], used: list[int], options: ReadOptions
) -> None:
    """Point out columns of text that were meant as numbers."""
    faulty = [
        column
        for column in columns.labels
        if column not in used
        and columns.cells[column].dtype.kind == "O"
        and 2 * sum(kind_of(str(c)) is Kind.NUMBER for c in columns.cells[column].iloc[:50])
        > min(50, len(columns.cells)) / 2
    ]
    advice = "Convert them with pandas.to_numeric, or read the file with trendmf.read_table."
    if not values:
        cause = f" The numbers in {columns.name(faulty)} are text. {advice}" if faulty else ""
        raise ValueError(f"The table has no column of numbers to fit.{cause}")
    if faulty and not options.value:
        warn(f"The numbers in {columns.name(faulty)} are text, and were not fitted. {advice}")
