"""Which columns are series, and which only label the rows."""

import re
import warnings

import numpy as np

from trendmf._cli.options import ReadOptions
from trendmf._cli.reading.kinds import COUNTER_NAME, GAPS, Kind
from trendmf._cli.reading.layout import Layout
from trendmf._cli.reading.numbers import read_numbers
from trendmf._core.types import Array

_CODE_NAME = re.compile(
    r"(?i:(\b|_)(id|no|nr|number|zip|plz|fips|sku|acct|account|phone|serial)|code)$|[a-z]I[dD]$"
)
# A float holds no more than this many digits exactly.
_MOST_DIGITS = 15


def read_series(
    layout: Layout, time_columns: list[int], separator: str, options: ReadOptions
) -> tuple[Array, Array, str]:
    """Return the values, which columns hold them, and the decimal mark."""
    is_series = layout.kinds == Kind.NUMBER
    # These are the ordinary ways to label rows, and need no warning.
    ordinary = layout.kinds == Kind.TIME
    ordinary[time_columns] = True
    ordinary[0] |= layout.timed or layout.kinds[0] == Kind.TEXT
    codes = []
    for column in [] if layout.timed else np.flatnonzero(is_series & ~ordinary).tolist():
        name, cells = layout.names[column], layout.body.cells[:, column]
        if time_columns and (name or column == 0) and _numbers_the_rows(name, cells):
            ordinary[column] = True
        elif _are_codes(name, cells):
            codes.append(column)
    is_series &= ~ordinary
    is_series[codes] = False
    if codes:
        warnings.warn(
            f"Took {layout.name_columns(codes)} for labels and not series, because of leading "
            f"zeros or more than {_MOST_DIGITS} digits.",
            stacklevel=2,
        )
    values, decimal = read_numbers(layout.body.take(columns=is_series), separator, options)
    observed = ~np.isnan(values).all(axis=0)
    is_series[is_series] = observed
    if not is_series.any():
        raise ValueError("Found no series of numbers. Check --separator, --missing and --drop.")
    others = np.setdiff1d(np.flatnonzero(~is_series & ~ordinary), codes)
    if len(others):
        warnings.warn(f"No numbers in {layout.name_columns(others)}: not fitted.", stacklevel=2)
    return values[:, observed], is_series, decimal


def _numbers_the_rows(name: str, cells: Array) -> bool:
    if not (COUNTER_NAME.fullmatch(name) and len(cells) > 2 and all(map(str.isdecimal, cells))):
        return False
    return bool((np.abs(np.diff(cells.astype(float))) == 1).mean() > 0.8)


def _are_codes(name: str, cells: Array) -> bool:
    """Tell postcodes and account numbers, which a float would spoil, from measurements."""
    if not all(cell.isdecimal() or cell.lower() in GAPS for cell in cells):
        return False
    digits = [cell for cell in cells if cell.isdecimal()]
    widths = set(map(len, digits))
    if max(widths, default=0) > _MOST_DIGITS:
        return True
    if not any(cell[0] == "0" and len(cell) > 1 for cell in digits):
        return False
    values = np.array(digits, dtype=float)
    if _CODE_NAME.search(name) or not np.ptp(values):
        return True
    # Padded measurements are short, or else move little from one row to the next.
    padding = min(widths)
    padded = all(len(cell) == padding for cell in digits if cell[0] == "0")
    return not (padded and (padding < 5 or np.abs(np.diff(values)).mean() < values.std() / 2))
