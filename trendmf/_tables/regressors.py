"""The columns of a table whose future is known, as the regressors of a forecast."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from trendmf._core.caller import warn
from trendmf._core.memory import check_fits
from trendmf._core.types import Array
from trendmf._tables.parsing.kinds import GAPS
from trendmf._tables.table import Table, spell_time

_NUMBERS = ("floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty")
_FLAGS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_MOST_CATEGORIES = 100


def read_regressors(table: Table, horizon: int) -> dict[str, Array]:
    """The arguments `regressors` and `series_regressors`, from the start to the horizon."""
    if table.regressors is None:
        return {}
    if (ahead := table.axis.length - table.origin) < horizon:
        raise ValueError(
            f"The future of the `regressors` is known for {ahead:,} steps after the last value, "
            f"and the forecast needs {horizon:,}. Add rows that hold them, with the values to "
            "forecast left empty" + (", or give a shorter `horizon`." if ahead else ".")
        )
    common: list[Array] = []
    own: list[Array] = []
    for title, cells in table.regressors.items():
        for by_row in _as_numbers(table, title, cells):
            values = table.spread(by_row)[:, : table.origin + horizon]
            if np.isinf(values).any():
                raise ValueError(f"The regressor {title!r} holds infinity. Replace it by a number.")
            shared = np.fmax.reduce(values)
            if np.array_equal(shared, np.fmin.reduce(values), equal_nan=True):
                common.append(_without_gaps(table, title, shared[None])[0])
            else:
                check_fits(4 * (len(own) + 1) * values.size, "The regressors", "Give fewer.")
                own.append(_without_gaps(table, title, values))
    found = {"regressors": np.array(common)} if common else {}
    return found | ({"series_regressors": np.stack(own, axis=1)} if own else {})


def _as_numbers(table: Table, title: Any, cells: pd.Series) -> list[Array]:
    """Numbers and flags as they are, and a flag for each category but the most common one."""
    if not isinstance(cells.dtype, pd.CategoricalDtype) and infer_dtype(cells) in _NUMBERS:
        return [cells.to_numpy(float, na_value=np.nan)]
    codes, names = pd.factorize(cells)
    words = [str(name).strip().lower() for name in names]
    if set(words) <= set(_FLAGS) | GAPS:
        numbers = np.array([*(_FLAGS.get(word, np.nan) for word in words), np.nan])[codes]
        # A column that only ever says yes leaves the other rows blank.
        return [numbers if (numbers == 0).any() else np.nan_to_num(numbers)]
    is_blank = np.array([*(word == "" for word in words), True])[codes]
    codes, is_past = np.where(is_blank, len(names), codes), table.axis.slots < table.origin
    counts = np.bincount(codes[is_past], minlength=len(names) + 1)
    if np.count_nonzero(counts) > _MOST_CATEGORIES:
        raise ValueError(
            f"The regressor {title!r} has {np.count_nonzero(counts):,} categories, and the limit "
            f"is {_MOST_CATEGORIES}. Merge them or, if they are numbers, convert them."
        )
    if (new := (counts[codes] == 0) & ~is_blank).any():
        warn(
            f"{names[codes[new.argmax()]]!r} never occurs in the past of {title!r}, so it is "
            "forecast like the most common category."
        )
    # Blank is a category, as of days without an event, unless only the future has it.
    unknown = np.where(is_blank & (counts[-1] == 0), np.nan, 0.0)
    others = [code for code in np.flatnonzero(counts) if code != counts.argmax()]
    return [unknown + (codes == code) for code in others]


def _without_gaps(table: Table, title: Any, values: Array) -> Array:
    """Refuse a gap in the future, and interpolate those of the past."""
    gaps, origin = np.isnan(values), table.origin
    if gaps[:, origin:].any():
        row, step = np.argwhere(gaps[:, origin:])[0]
        name = f" for {table.text_names[row]!r}" if len(values) > 1 else ""
        raise ValueError(
            f"The future of the regressor {title!r} is missing{name} at "
            f"{spell_time(table.times[origin + step])}. Give it, or a shorter `horizon`."
        )
    readings = ~np.isnan(table.values[:, :origin])
    if count := np.count_nonzero(gaps[:, :origin] & readings):
        warn(f"The regressor {title!r} is missing beside {count:,} values, and was interpolated.")
    steps = np.arange(values.shape[1])
    for row in np.flatnonzero(gaps.any(axis=1)):
        values[row] = np.interp(steps, steps[~gaps[row]], values[row, ~gaps[row]])
    return values
