"""The flags that say how to read a file, and the limits on what is read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

MAX_BYTES = 250_000_000
MAX_VALUES = 25_000_000

# Takes one line of the report.
Say = Callable[[str], None]


@dataclass(frozen=True)
class ReadOptions:
    """One field for each flag. None leaves the matter to be found from the file."""

    series_in: str | None = None
    missing: Sequence[str] = ()
    drop: Sequence[str] = ()
    time: str | None = None
    header: int | None = None
    date_order: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    duplicates: str | None = None
    uneven: str | None = None
    ignore_text: bool = False


def check_size(n_values: int, what: str) -> None:
    """Refuse a table that is too large to hold as text."""
    if n_values > MAX_VALUES:
        raise ValueError(
            f"{what} has more than {MAX_VALUES:,} values, the limit of the command line. "
            "Split it, or use trendmf from Python."
        )
