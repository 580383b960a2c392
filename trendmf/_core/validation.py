"""Checks of data and arguments, with errors that name the cause and the remedy."""

import sys
from collections.abc import Collection, Iterable, Sequence
from numbers import Integral, Real
from typing import Any, NoReturn, Protocol, SupportsInt

import numpy as np
from sklearn.utils.validation import check_array

from trendmf._core.caller import warn
from trendmf._core.types import Array, Data


class NamedRows(Protocol):
    """The part of `inputs.Labels` that a message needs."""

    @property
    def rows(self) -> Sequence[str] | None: ...


def is_dask(X: Data) -> bool:
    """Tell a Dask array without importing Dask."""
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(X, module.Array)


def is_out_of_core(X: Data) -> bool:
    """Tell an array that must never be loaded whole."""
    return isinstance(X, np.memmap) or is_dask(X)


def check_scores(X: Data, n_components: int) -> Data:
    """Check the input of `inverse_transform`."""
    scores = X if is_dask(X) else check_array(X, dtype=[np.float64, np.float32])
    if scores.shape[1] != n_components:
        raise ValueError(
            f"X has {scores.shape[1]} columns, but there are {n_components} components. "
            "Pass the output of transform, or use denoise on series."
        )
    return scores


def float_dtype(X: Data) -> type[np.floating[Any]]:
    """The type of the results for X: float32 stays, all else becomes float64."""
    return np.float32 if X.dtype == np.float32 else np.float64


def check_no_infinity(X: Array, first_series: int = 0) -> None:
    """Refuse infinite values; `first_series` is the position of X within the user's data."""
    infinite = np.isinf(X)
    if infinite.any():
        series, timestamp = np.unravel_index(infinite.argmax(), X.shape)
        refuse_infinity(first_series + int(series), int(timestamp))


def refuse_infinity(series: int, timestamp: int) -> NoReturn:
    raise ValueError(
        f"X contains infinity (series {series}, timestamp {timestamp}). "
        "Replace it with NaN to mark a gap, or with a finite value."
    )


def report_empty_series(
    empty: Iterable[SupportsInt], n_series: int | None, labels: NamedRows | None = None
) -> None:
    """Warn about the rows `empty`, by label if there are labels; raise if all `n_series` are."""
    rows = [int(row) for row in empty]
    if not rows:
        return
    if len(rows) == n_series:
        raise ValueError("X has no observed value: every entry is NaN. Pass series with data.")
    known = None if labels is None else labels.rows
    names = ", ".join(known[row] if known else str(row) for row in rows[:10])
    more = f" and {len(rows) - 10} more" if len(rows) > 10 else ""
    warn(
        f"Series {names}{more}: empty, with no observed value, so the result there is a "
        "placeholder and not an estimate. Drop the empty series."
    )


def check_integer(value: Any, name: str, *, minimum: int = 1) -> int:
    """Return `value` as an int of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, got {value!r}.")
    return int(value)


def check_verbose(value: Any) -> int:
    return int(value) if isinstance(value, bool) else check_integer(value, "verbose", minimum=0)


def check_number(value: Any, name: str, *, minimum: float = 0.0) -> float:
    """Return `value` as a finite float of at least `minimum`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not minimum <= float(value) < np.inf
    ):
        raise ValueError(f"{name} must be a finite number of at least {minimum:g}, got {value!r}.")
    return float(value)


def check_coverage(value: Any) -> float:
    """Return the share of values that an interval should hold."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"coverage must be between 0 and 1, such as 0.8. Got {value!r}.")
    return float(value)


def check_option(value: Any, name: str, options: Collection[str | bool | None]) -> None:
    """Refuse a `value` that is not among `options`."""
    if not isinstance(value, str | bool | np.bool_ | None) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}.")
