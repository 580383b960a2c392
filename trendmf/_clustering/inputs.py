"""The user's curves, as an array of shape (n_cases, n_channels, n_timestamps)."""

from typing import Any

import numpy as np

from trendmf._clustering.neighbours import sample_rows
from trendmf._core.blocks import row_slices
from trendmf._core.caller import warn
from trendmf._core.inputs import Labels, check_series
from trendmf._core.inputs.containers import is_a
from trendmf._core.types import Array, Data
from trendmf._core.validation import check_no_infinity, report_empty_series
from trendmf._statistics.outliers import find_sentinels

_MOST_SCREENED = 256


def check_curves(estimator: Any, X: Data, *, reset: bool) -> tuple[Data, Labels]:
    """`check_series` for X with or without an axis of channels. The values keep the axes of X."""
    channels, series = _split_channels(X)
    values, labels = check_series(estimator, series, reset=reset)
    if reset:
        estimator.n_channels_ = channels or 1
    elif (channels or 1) != estimator.n_channels_:
        raise ValueError(
            f"X has {channels or 1} channels, but the model was fitted to {estimator.n_channels_}. "
            "Pass the same channels as in fit, in the shape (n_cases, n_channels, n_timestamps)."
        )
    return (values.reshape(-1, channels, values.shape[1]) if channels else values), labels


def _split_channels(X: Data) -> tuple[int | None, Data]:
    """The number of channels, or None if X has no such axis, and X with one channel a row."""
    if isinstance(X, list | tuple) and len(X) and _is_matrix(X[0]):
        cases = [case.to_numpy() if hasattr(case, "columns") else case for case in X]
        if not all(_is_matrix(case) and len(case) == len(cases[0]) for case in cases):
            raise ValueError(
                "Each case of X must have the shape (n_channels, n_timestamps), with the same "
                "channels. Give a channel that a case lacks as NaN."
            )
        return len(cases[0]), [channel for case in cases for channel in case]
    if getattr(X, "ndim", None) != 3:
        return None, X
    values = X.data if is_a(X, "xarray", "DataArray") else X
    return values.shape[1], values.reshape(values.shape[0] * values.shape[1], values.shape[2])


def _is_matrix(case: Data) -> bool:
    if isinstance(case, list | tuple):
        return bool(case) and np.ndim(case[0]) == 1
    return getattr(case, "ndim", None) == 2


def load_rows(values: Data, rows: Array | slice) -> Array:
    """Some cases of an array, a memory map or a Dask array, in memory and with a channel axis."""
    cases = np.asarray(values[rows], dtype=np.float64)
    return cases if cases.ndim == 3 else cases[:, None]


def observed_rows(values: Data, labels: Labels, *, required: bool) -> Array:
    """The cases that hold a value, of which one may be `required`. Infinity is refused."""
    empty = np.empty(len(values), dtype=bool)
    for rows in row_slices(len(values), values.size // len(values)):
        block = load_rows(values, rows)
        for channel in block.swapaxes(0, 1):
            check_no_infinity(channel, rows.start)
        empty[rows] = np.isnan(block).all(axis=(1, 2))
    report_empty_series(np.flatnonzero(empty), len(values) if required else None, labels)
    return np.flatnonzero(~empty)


def report_sentinels(X: Array) -> None:
    """Warn of a code for a missing value. It is not removed, as a flat peak may be the shape."""
    for value in find_sentinels(X[sample_rows(len(X), _MOST_SCREENED)].reshape(-1, X.shape[2])):
        # Curves that were scaled one by one tie at other values, but not at whole numbers.
        if value == round(value):
            warn(
                f"The value {value:g} lies far from the other readings, so it may decide "
                "which curves are alike. If it marks a missing value, replace it by NaN."
            )
            return
