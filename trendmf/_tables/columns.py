"""Which columns of a long table name the series, and which holds their values."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from trendmf._core.caller import warn
from trendmf._core.types import Array
from trendmf._tables.options import ReadOptions
from trendmf._tables.parsing.kinds import COUNTER_NAME, SERIES_NAME, TIME_NAME, Kind, kind_of
from trendmf._tables.time_axis import Times

# Up to this share of the rows, repeated timestamps are faults rather than further series.
FEW_REPEATS = 0.1
# Among more columns of numbers than this, none is tried as a name: the search is quadratic.
_MOST_NUMERIC = 30
_VALUE_NAME = re.compile(r"(?i)y|(obs[ _])?values?")


@dataclass(frozen=True)
class Columns:
    """The cells of a table under their positions, and which columns hold numbers or labels."""

    cells: pd.DataFrame
    titles: Sequence[Any]
    numeric: list[int]
    labels: list[int]

    def find(self, wanted: Any, argument: str) -> int:
        """The position of the column with this title."""
        for titles in (list(self.titles), list(map(str, self.titles))):
            if wanted in titles:
                return titles.index(wanted)
        known = self.name(range(len(self.titles)))
        raise ValueError(f"`{argument}={wanted!r}` matches no column. Give one of {known}.")

    def name(self, columns: Sequence[int]) -> str:
        shown = ", ".join(repr(self.titles[column]) for column in columns[:8])
        return shown + (f" and {len(columns) - 8:,} more" if len(columns) > 8 else "")

    def titled(self, columns: list[int]) -> pd.DataFrame | None:
        titles = pd.Index([self.titles[column] for column in columns], tupleize_cols=False)
        return self.cells[columns].set_axis(titles, axis=1) if columns else None

    def is_titled(self, column: int, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.fullmatch(str(self.titles[column])))


@dataclass(frozen=True)
class Keys:
    """The columns that name the series, and the series of each row. A wide table has none."""

    columns: list[int]
    groups: Array
    # Advice on another column that might name the series.
    hint: str = ""


def set_aside(columns: Columns, options: ReadOptions) -> tuple[Columns, list[int], ReadOptions]:
    """Take out the regressors, and count the channels among the values or the names."""
    known = [columns.find(wanted, "regressors") for wanted in dict.fromkeys(options.regressors)]
    for column in known:
        is_given = str(columns.titles[column]) in map(str, [*options.value, *options.series])
        if is_given or column not in (*columns.numeric, *columns.labels):
            raise ValueError(
                f"`regressors` names {columns.name([column])}, which holds the times, names or "
                "values. Name other columns, or a copy of it."
            )
    channels = [columns.find(wanted, "channels") for wanted in options.channels]
    if len(channels) > 1 or (set(channels) & set(columns.numeric) and not options.value):
        options = replace(options, value=options.channels)
    elif channels and options.series:
        options = replace(options, series=list(dict.fromkeys([*options.series, *options.channels])))
    numeric, labels = (
        [c for c in cs if c not in known] for cs in (columns.numeric, columns.labels)
    )
    return replace(columns, numeric=numeric, labels=labels), known, options


def codes_of(column: pd.Series) -> Array:
    """Number the different cells from 0, in order of appearance."""
    try:
        return pd.factorize(column, use_na_sentinel=False)[0]
    except (TypeError, NotImplementedError):  # Cells such as lists.
        return pd.factorize(column.astype(object).map(str), use_na_sentinel=False)[0]


def combine(codes: Sequence[Array]) -> Array:
    """Number the different combinations of codes from 0, in order of appearance."""
    joint = codes[0]
    for more in codes[1:]:
        joint = pd.factorize(joint * (more.max() + 1) + more)[0]
    return joint


def first_rows(codes: Array, count: int) -> Array:
    """The first row that has each code, or -1."""
    rows = np.full(count, -1)
    rows[codes[::-1]] = np.arange(len(codes))[::-1]
    return rows


def is_constant(column: pd.Series, groups: Array) -> bool:
    """Whether the rows of each series have one cell in common."""
    codes = codes_of(column)
    return bool((codes == codes[first_rows(groups, groups.max() + 1)][groups]).all())


def find_keys(columns: Columns, times: Times | None, options: ReadOptions) -> Keys:
    """Find the fewest columns that tell apart the rows of one time."""
    n_rows = len(columns.cells)
    wide = np.zeros(n_rows, dtype=np.intp)
    if list(options.series) == ["none"]:
        return Keys([], wide)
    if options.series:
        keys = [columns.find(wanted, "series") for wanted in options.series]
        if times and set(keys) & set(times.columns):
            raise ValueError("`series` names the column of times. Name another, or give `time`.")
        return Keys(keys, combine([codes_of(columns.cells[key]) for key in keys]))

    instants = times.instants if times else np.arange(n_rows)
    repeated = n_rows - instants.max() - 1 > FEW_REPEATS * n_rows

    def is_uneven() -> bool:
        return times is not None and times.timeline.off_grid is not None

    candidates = _candidates(columns, instants, repeated, is_uneven, options)
    is_dated = times and times.stamps.local.dtype.kind == "M"
    warned = not (repeated or is_dated) and _looks_long(columns)
    one_value = len(options.value or set(columns.numeric) - set(candidates)) == 1
    one_value = one_value or bool(options.channels)
    named = [c for c in candidates if columns.is_titled(c, SERIES_NAME)]
    if repeated:
        keys = _fewest_keys(columns, candidates, named, instants)
    elif times and candidates and is_uneven():
        keys = _keys_of_uneven(columns, candidates, named, times, one_value)
    else:
        keys = [c for c in named if one_value and _is_id(columns, c)]
    others = [c for c in (*named, *candidates) if c not in keys and candidates[c].any()]
    hint = ""
    if others and (repeated or one_value or not times):
        titles = [columns.titles[c] for c in sorted([*keys, others[0]])]
        hint = (
            f"If {columns.titles[others[0]]!r} tells different series apart, "
            f"give `series={titles if keys else titles[0]!r}`."
        )
    if hint and not keys and not (repeated or options.uneven) and is_uneven():
        raise ValueError(f"The timestamps are uneven. {hint} If not, give `series='none'`.")
    if (
        hint
        and not (keys or repeated or warned)
        and _may_be_joined(columns, others[0], times, one_value)
    ):
        warn(f"Took the rows for successive steps. {hint} If not, give `series='none'`.")
    return Keys(keys, combine([candidates[key] for key in keys]) if keys else wide, hint)


def _keys_of_uneven(
    columns: Columns, candidates: dict[int, Array], named: list[int], times: Times, one_value: bool
) -> list[int]:
    """With no time repeated, a name shows by its title, or as the times start again with it."""
    if sure := [c for c in named if (one_value if c in columns.numeric else _is_id(columns, c))]:
        return sure if one_value or any(candidates[c].any() for c in sure) else []
    utc = times.stamps.utc[times.codes]
    restarts = utc[1:] < utc[:-1]
    for column, codes in sorted(candidates.items(), key=lambda item: -item[1].max()):
        changes = np.diff(codes) != 0
        if changes.sum() == codes.max() and restarts.any() and not (restarts & ~changes).any():
            return [column]
    return []


def _may_be_joined(columns: Columns, column: int, times: Times | None, one_value: bool) -> bool:
    """Whether this column suggests series laid end to end, which no repeated time gives away."""
    in_blocks = pd.Index(codes_of(columns.cells[column])).is_monotonic_increasing
    is_named = columns.is_titled(column, SERIES_NAME)
    return sum([in_blocks, is_named, not times]) >= 2 and (one_value or is_named)


def _is_id(columns: Columns, column: int) -> bool:
    """Tell a sure name of series from a "weekday name", or from the readings of a "gas meter"."""
    title = str(columns.titles[column]).lower()
    return title.endswith("id") or (column in columns.labels and not re.search(".[ _]name$", title))


def _candidates(
    columns: Columns,
    instants: Array,
    repeated: bool,
    uneven: Callable[[], bool],
    options: ReadOptions,
) -> dict[int, Array]:
    """The codes of the columns whose cells recur as names do."""
    values = [columns.find(wanted, "value") for wanted in options.value]
    numeric = [c for c in columns.numeric if c not in values] if len(columns.numeric) > 1 else []
    if len(numeric) > _MOST_NUMERIC:
        numeric = []
    most_at_once = np.bincount(instants).max()
    found = {}
    for column in sorted([*columns.labels, *numeric]):
        named, most = columns.is_titled(column, SERIES_NAME), len(instants) / 2
        if columns.is_titled(column, TIME_NAME):
            continue
        if column not in columns.labels:
            if not (named or repeated) or not _may_be_ids(columns.cells[column]):
                continue
            most = most if named else min(most, 2 * most_at_once)
        codes = codes_of(columns.cells[column])
        most = len(codes) - 1 if named and (repeated or uneven()) else most
        if codes.max() < most and (named or codes.any()):
            found[column] = codes
    if not values and len(set(columns.numeric) - set(found)) == 0 and columns.numeric:
        # The values are counts, which recur too.
        del found[max(columns.numeric, key=lambda c: (not columns.is_titled(c, SERIES_NAME), c))]
    return found


def _may_be_ids(cells: pd.Series) -> bool:
    """Whole numbers, among which a file may have codes such as A17, or NA for Namibia."""
    sample = pd.Series(cells.iloc[:1000].unique())
    numbers = pd.to_numeric(sample, errors="coerce").to_numpy(float, na_value=np.nan)
    others = sample[numbers != np.rint(numbers)]
    return all(isinstance(c, str) and (c == "NA" or kind_of(c) is Kind.TEXT) for c in others)


def _fewest_keys(
    columns: Columns, candidates: dict[int, Array], named: list[int], instants: Array
) -> list[int]:
    def repeats(keys: list[int]) -> int:
        return _count_repeats(instants, [candidates[key] for key in keys])

    few = FEW_REPEATS * len(instants)
    # The least likely are dropped first: numbers, then columns with no telling title.
    keys = sorted(
        candidates, key=lambda c: (c in named, c in columns.labels, candidates[c].max(), -c)
    )
    if (least := repeats(keys)) > few:
        return named  # Several rows for each time and series, as in a list of sales.
    for key in list(keys):
        others = [other for other in keys if other != key]
        if others and repeats(others) - least <= (0 if key in named else few):
            keys = others
    if any(key not in named and key not in columns.labels for key in keys):
        # Counts may tell the rows apart by chance, but then leave the table mostly empty.
        n_series = combine([candidates[key] for key in keys]).max() + 1
        if n_series * (instants.max() + 1) > 2 * len(instants):
            return []
    return sorted(keys)


def _count_repeats(instants: Array, keys: list[Array]) -> int:
    positions = instants + (combine(keys) * (instants.max() + 1) if keys else 0)
    if positions.max() > 20 * len(positions):
        return len(positions) - len(pd.unique(positions))
    # Marking is several times faster than hashing.
    seen = np.zeros(positions.max() + 1, dtype=bool)
    seen[positions] = True
    return len(positions) - int(np.count_nonzero(seen))


def _looks_long(columns: Columns) -> bool:
    """Point out two columns that together number the rows, as a name and a time would.

    Beside one column of values this is an error, and beside several a warning.
    """
    if len(columns.numeric) > _MOST_NUMERIC:
        return False
    n_rows = len(columns.cells)
    codes = {c: codes_of(columns.cells[c]) for c in (*columns.labels, *columns.numeric)}
    counts = {c: codes[c].max() + 1 for c in codes if 0 < codes[c].max() < n_rows / 1.5}

    def likeness_to_time(column: int) -> tuple[bool, ...]:
        """Titles tell most. Then, names are text or count from 1, and are fewer than the times."""
        cells = columns.cells[column].take(first_rows(codes[column], counts[column]))
        return (
            columns.is_titled(column, TIME_NAME),
            not columns.is_titled(column, SERIES_NAME),
            column in columns.numeric,
            set(map(str, cells)) != set(map(str, range(1, counts[column] + 1))),
            counts[column],
        )

    for key, time in combinations(sorted(counts, key=likeness_to_time), 2):
        n_values = len(set(columns.numeric) - {key, time})
        filled = n_rows / (counts[key] * counts[time])
        # Unrelated columns would have no two rows alike with a chance of exp(-n_rows * filled / 2).
        is_sure = n_rows * filled / 2 > np.log(1e4)
        is_name = key in columns.labels or columns.is_titled(key, SERIES_NAME)
        is_plain = is_name and n_values == 1 and filled > 2 / 3 and counts[time] > 3
        if not n_values or not (is_sure or is_plain) or _count_repeats(codes[time], [codes[key]]):
            continue
        name, title = columns.titles[key], columns.titles[time]
        advice = f"If {title!r} is the time, give `time={title!r}` and `series={name!r}`."
        if key in columns.numeric and not columns.is_titled(time, TIME_NAME):
            advice += f" If {name!r} is the time, swap the two."
        if None in (name, title):
            advice = "Name the levels of the index with rename_axis, and give `time`."
        message = (
            f"This looks like a long table, with a row for each {name!r} and {title!r}, but "
            f"neither was found to hold times. {advice} If each row is one step, give "
            "`series='none'`."
        )
        if n_values == 1:
            raise ValueError(message)
        warn(message)
        return True
    return False


def check_has_values(columns: Columns, values: list[int], positions: Array) -> None:
    """Rows that repeat a time may differ in their only numbers, because those name the series."""
    codes = codes_of(columns.cells[values[0]])
    are_names = codes.max() < np.unique(positions, return_counts=True)[1].max()
    if len(values) == 1 and are_names and not _count_repeats(positions, [codes]):
        raise ValueError(
            f"The table has no column of values: the numbers in {columns.name(values)} tell the "
            "rows of one time apart, as names do. Add the values, as numbers without units."
        )


def find_values(columns: Columns, keys: Keys, options: ReadOptions) -> list[int]:
    """The columns to fit: all the numbers of a wide table, and one column of a long table."""
    if options.value:
        values = sorted({columns.find(wanted, "value") for wanted in options.value})
        if faulty := [c for c in values if c not in columns.numeric or c in keys.columns]:
            raise ValueError(
                f"`value` must name columns of numbers, unlike {columns.name(faulty)}."
            )
        return values
    values = [column for column in columns.numeric if column not in keys.columns]
    if not keys.columns or len(values) < 2:
        return values
    # Row numbers are no values, nor are properties of a series, such as its latitude.
    varying = [
        column
        for column in values
        if not columns.is_titled(column, COUNTER_NAME)
        and not is_constant(columns.cells[column], keys.groups)
    ]
    named = [column for column in values if columns.is_titled(column, _VALUE_NAME)]
    if len(varying) == 1:
        return varying
    if len(named) == 1:
        # Beside statsforecast's y, other numbers are known to be regressors.
        if (others := [c for c in varying if c not in named]) and columns.titles[named[0]] != "y":
            warn(
                f"Fitted {columns.name(named)} and not {columns.name(others)}. Choose with `value`."
            )
        return named
    values = varying or values
    raise ValueError(
        f"This is a long table of the series in {columns.name(keys.columns)}, with numbers in "
        f"{columns.name(values)}. Choose among those, as in `value={columns.titles[values[-1]]!r}`."
    )
