"""What the verbs of the estimators do with `times` and `at`."""

from typing import Any

import numpy as np

from trendmf._core.blocks import Blocks
from trendmf._core.inputs import Labels, read_series
from trendmf._core.types import Array, Data
from trendmf._core.validation import check_no_infinity, float_dtype, report_empty_series
from trendmf._trend.curves.model import CurveModel
from trendmf._trend.curves.times import ReadingTimes


def read_uneven(data: Data, times: Any, fitting: bool) -> tuple[Array, ReadingTimes, Labels]:
    """Series with uneven times are loaded whole."""
    values, labels = read_series(data)
    X, found = Blocks(values).load(), ReadingTimes.for_series(times, values.shape)
    check_no_infinity(X)
    gaps = np.isnan(X)
    for series, column in np.argwhere(~gaps & np.isnan(found.values))[:1]:
        raise ValueError(
            f"X has a reading with no time (series {series}, column {column}). Give its time, or "
            "set the reading to NaN."
        )
    report_empty_series(np.flatnonzero(gaps.all(axis=1)), len(X) if fitting else None, labels)
    return X, found, labels


def read_for(curves: CurveModel, data: Data, times: Any) -> tuple[Array, Array, Labels]:
    """Also the times in the shape of X. They may be left out if the fitted series shared them."""
    if times is None:
        if not curves.shared:
            raise ValueError("The model was fitted with times for each series, so pass times too.")
        times = curves.grid.as_given()
    X, found, labels = read_uneven(data, times, fitting=False)
    found.check_like(curves.grid, "times")
    return X, np.broadcast_to(found.values, X.shape), labels


def uneven_curves(
    curves: CurveModel, data: Data, times: Any, at: Any, coverage: float | None, fills: bool
) -> list[Data]:
    """The trend or the two ends of its band, or with `fills` the same for the readings."""
    X, entries, labels = read_for(curves, data, times)
    wanted = None if at is None else _read_at(at, curves.grid, len(X))
    ends = curves.curves(X, entries, wanted, coverage, fills).astype(
        float_dtype(read_series(data)[0])
    )
    if wanted is not None:
        return list(ends)
    return [
        labels.attach(np.where(np.isnan(X), end, X).astype(end.dtype) if fills else end)
        for end in ends
    ]


def check_even(times: Any, fitted: ReadingTimes | None, shape: tuple[int, int]) -> None:
    """A model of even times applies at those times only."""
    if times is None:
        return
    found = ReadingTimes.for_series(times, shape)
    if not found.is_even or (fitted and not np.array_equal(found.values, fitted.values)):
        raise ValueError(
            "The model was fitted on even times, and these are other times. Pass those of the fit "
            "with NaN for what was not read, or fit it on series with uneven times."
        )


def interpolate(curves: Data, fitted: ReadingTimes | None, at: Any) -> Array:
    """From a model of even times, by straight lines. Without times, those count from 0."""
    values = np.asarray(curves)
    fitted = fitted or ReadingTimes(np.arange(values.shape[1], dtype=float), "f")
    pairs = zip(_read_at(at, fitted, len(values)), values, strict=True)
    return np.array([np.interp(times, fitted.values, row) for times, row in pairs], values.dtype)


def _read_at(at: Any, fitted: ReadingTimes, n_series: int) -> Array:
    found = ReadingTimes.of(at, "at")
    found.check_like(fitted, "at")
    if found.values.ndim == 0 or found.values.shape[:-1] not in ((), (n_series,)):
        raise ValueError(
            f"at has the shape {found.values.shape}. Give a list of times, or a row of them for "
            f"each of the {n_series} series."
        )
    return np.broadcast_to(found.values, (n_series, found.values.shape[-1]))
