"""The arguments that say how to read a table, and the limits on what is read.

Messages write an argument between backticks, as in `missing=-200`. The command line respells
it as its flag.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from math import inf
from numbers import Integral, Real
from typing import Any

MAX_BYTES = 250_000_000
MAX_VALUES = 25_000_000
TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".npy")
PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")

CHOICES = {
    "series_in": ("columns", "rows"),
    "date_order": ("dmy", "mdy", "ymd"),
    "duplicates": ("mean", "sum", "first", "last"),
    "uneven": ("snap", "keep"),
    "decimal": (".", ","),
}
SYNONYMS: dict[str, dict[Any, Any]] = {
    "decimal": {"point": ".", "comma": ","},
    "separator": {"tab": "\t", "\\t": "\t", "space": " "},
    "header": {"none": 0},
}
_LISTS = ("missing", "drop", "series", "value", "regressors", "channels")

# Takes one line that says what was found in a table.
Report = Callable[[str], None]


@dataclass(frozen=True)
class ReadOptions:
    """One field for each argument of `read_table`. None leaves it to be found from the table."""

    time: Any = None
    series: Sequence[Any] = ()
    value: Sequence[Any] = ()
    series_in: str | None = None
    missing: Sequence[Any] = ()
    drop: Sequence[Any] = ()
    duplicates: str | None = None
    uneven: str | None = None
    absent: float | None = None
    step: Any = None
    date_order: str | None = None
    header: int | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    ignore_text: bool = False
    # Columns that one job alone takes.
    regressors: Sequence[Any] = ()
    channels: Sequence[Any] = ()

    @classmethod
    def checked(cls, **given: Any) -> "ReadOptions":
        """Validate a user's arguments. One value stands for a list of one."""
        known = [field.name for field in fields(cls)]
        given = {name: value for name, value in given.items() if value is not None}
        for name, value in given.items():
            if name not in known:
                raise TypeError(f"Unknown argument {name!r}. Choose from {', '.join(known)}.")
            if name in _LISTS:
                value = as_list(value)
            elif isinstance(value, str):
                value = SYNONYMS.get(name, {}).get(value, value)
            if name in CHOICES and value not in CHOICES[name]:
                raise ValueError(f"`{name}` must be one of {CHOICES[name]}, got {value!r}.")
            given[name] = value
        options = cls(**given)
        if not isinstance(options.header, Integral | None) or (options.header or 0) < 0:
            raise ValueError(f"`header` must be a line number or 'none', got {options.header!r}.")
        if options.separator is not None and len(str(options.separator)) != 1:
            raise ValueError(f"`separator` must be one character, got {options.separator!r}.")
        if not isinstance(options.absent, Real | None) or options.absent in (inf, -inf):
            raise ValueError(f"`absent` must be a number, such as 0. Got {options.absent!r}.")
        if options.step is not None and options.uneven:
            raise ValueError("`step` and `uneven` each say what the grid is. Give only one.")
        return options


def as_list(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) or not hasattr(value, "__iter__") else list(value)


def check_size(n_values: int, what: str) -> None:
    """Refuse a table that is too large to hold as text."""
    if n_values > MAX_VALUES:
        raise ValueError(
            f"{what} has more than {MAX_VALUES:,} values, the limit for text and workbooks. "
            "Split it, or use Parquet."
        )
