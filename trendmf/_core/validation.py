"""Checks of data and arguments, with errors that name the cause and the remedy."""

import sys
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any, NoReturn, SupportsInt

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from trendmf._core.base import SeriesEstimator
from trendmf._core.caller import warn
from trendmf._core.frames import na_as_nan
from trendmf._core.labels import check_dates, compare_dates, warn_if_uneven
from trendmf._core.types import Array, Data

_LAYOUT = "X must have shape (n_series, n_timestamps), one series a row."


def is_dask(X: Data) -> bool:
    """Tell a Dask array without importing Dask."""
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(X, module.Array)


def is_out_of_core(X: Data) -> bool:
    """Tell an array that must never be loaded whole."""
    return isinstance(X, np.memmap) or is_dask(X)


def check_layout(estimator: SeriesEstimator, X: Data, *, reset: bool) -> Data:
    """Check the shape, type and labels of X without reading the values of an array.

    A numeric array, in memory or not, is returned as it is: the caller casts it and looks
    for infinities block by block. With `reset=False` the estimator must be fitted.
    """
    if not reset:
        check_is_fitted(estimator)
    dates = check_dates(X)
    values = check_matrix(estimator, X, reset=reset)
    if reset:
        _warn_if_transposed(X)
        warn_if_uneven(dates)
        estimator._dates = dates
    else:
        compare_dates(dates, estimator._dates, tied=estimator._tied_to_timestamps)
    return values


def check_matrix(estimator: BaseEstimator, X: Data, *, reset: bool) -> Data:
    """`check_layout`, but for the dates."""
    _check_form(X)
    if isinstance(X, np.ma.MaskedArray):
        X = _unmask(X)
    elif is_dask(X) and isinstance(X._meta, np.ma.MaskedArray):
        X = X.map_blocks(_unmask, meta=np.empty((0, 0), float_dtype(X)))
    plain = (type(X) is np.ndarray or is_out_of_core(X)) and X.dtype.kind in "fiub"
    try:
        return validate_data(
            estimator,
            X,
            reset=reset,
            skip_check_array=plain and X.size > 0,
            dtype=[np.float64, np.float32],
            ensure_all_finite=False,
        )
    except TypeError as error:
        if "NAType" not in str(error):
            raise
        return check_matrix(estimator, na_as_nan(X), reset=reset)
    except ValueError as error:
        for symptom, remedy in _REMEDIES.items():
            if symptom in str(error):
                raise ValueError(f"{str(error).rstrip('.')}. {remedy}") from None
        raise


def _unmask(X: Array) -> Array:
    return np.ma.filled(X.astype(float_dtype(X)), np.nan)


_NUMBERS_ONLY = "X must hold numbers only: drop text and date columns, and mark gaps with NaN."
_REMEDIES = {
    "could not convert": _NUMBERS_ONLY,
    "features as input": "Each series (row) must have as many timestamps as in fit.",
    "inhomogeneous": "Pad the shorter series with NaN so that all have one length.",
}


def _check_form(X: Data) -> None:
    shape = getattr(X, "shape", None)
    if shape is not None and len(shape) != 2:
        raise ValueError(
            f"{_LAYOUT} Got a {len(shape)}-D array. Reshape your data: "
            "np.reshape(X, (1, -1)) for a single series."
        )
    if is_dask(X) and np.isnan(X.shape).any():
        raise ValueError("X has chunks of unknown size. Call X.compute_chunk_sizes() first.")
    for dtype in X.dtypes if hasattr(X, "columns") else [getattr(X, "dtype", None)]:
        # Dates and digit strings would otherwise be converted to numbers without a word.
        temporal = getattr(dtype, "is_temporal", lambda: False)()
        if temporal or getattr(dtype, "kind", "f") in "USMm":
            raise ValueError(f"X holds text or dates (dtype {dtype}). {_NUMBERS_ONLY}")


def _warn_if_transposed(X: Data) -> None:
    def dated(axis: str) -> bool:
        return type(getattr(X, axis, None)).__name__ in ("DatetimeIndex", "PeriodIndex")

    if dated("index") and not dated("columns"):
        warn(
            f"The rows of X are labelled with dates. {_LAYOUT} "
            "If each column is a series, pass X.T."
        )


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
    empty: Iterable[SupportsInt], n_series: int | None, labelled: Data = None
) -> None:
    """Warn about the rows `empty`, by label if there are labels; raise if all `n_series` are."""
    rows = [int(row) for row in empty]
    if not rows:
        return
    if len(rows) == n_series:
        raise ValueError("X has no observed value: every entry is NaN. Pass series with data.")
    labels = labelled.index if hasattr(labelled, "iloc") else range(max(rows) + 1)
    names = ", ".join(str(labels[row]) for row in rows[:10])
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


def check_option(value: Any, name: str, options: Collection[str | bool | None]) -> None:
    """Refuse a `value` that is not among `options`."""
    if not isinstance(value, str | bool | np.bool_ | None) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}.")
