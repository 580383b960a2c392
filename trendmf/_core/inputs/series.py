"""The one check of the series that an estimator is given."""

from typing import Any

from sklearn.utils.validation import check_is_fitted, validate_data

from trendmf._core.caller import warn
from trendmf._core.inputs.date_checks import compare_dates, warn_if_uneven
from trendmf._core.inputs.labels import Labels
from trendmf._core.inputs.values import FOR_TABLES, LAYOUT, as_matrix
from trendmf._core.types import Data


def read_series(X: Data, name: str = "X") -> tuple[Data, Labels]:
    """Split X into its values, of shape (n_series, n_timestamps) with NaN for gaps, and labels.

    The values of a numeric array, memory map or Dask array are not read: the caller casts them
    and looks for infinities block by block. Anything else becomes a float32 or float64 array.
    """
    labels = Labels.of(X, name)
    return as_matrix(X, name), labels


def check_series(estimator: Any, X: Data, *, reset: bool) -> tuple[Data, Labels]:
    """`read_series`, and record (`reset`) or compare the number and the labels of the timestamps.

    Without `reset` the estimator must be fitted. It may set `_tied_to_timestamps` to False if
    what it learns holds at other dates too.
    """
    if not reset:
        check_is_fitted(estimator)
    values, labels = read_series(X)
    try:
        named = values if labels.header is None else labels.header
        validate_data(estimator, named, reset=reset, skip_check_array=True)
    except ValueError as error:
        if "features as input" not in str(error):
            raise
        remedy = "Each series (row) must have as many timestamps as in fit."
        raise ValueError(f"{error} {remedy}") from None
    if reset:
        if sign := labels.sign_of_transpose(values.shape):
            swap = "X.T" if hasattr(X, "T") else "its transpose"
            warn(f"{sign}. X {LAYOUT} If each column is a series, pass {swap}. {FOR_TABLES}")
        warn_if_uneven(labels.dates)
        estimator._dates = labels.dates
    else:
        tied = getattr(estimator, "_tied_to_timestamps", True)
        compare_dates(labels.dates, getattr(estimator, "_dates", None), tied=tied)
    return values, labels
