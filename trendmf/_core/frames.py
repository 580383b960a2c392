"""Values to and from pandas and polars frames, without importing either."""

import sys

import numpy as np

from trendmf._core.types import Data


def label_like(values: Data, X: Data) -> Data:
    """Give `values`, of the shape of X, the labels of X if it is a data frame."""
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if pandas is not None and isinstance(X, pandas.DataFrame):
        return pandas.DataFrame(values, index=X.index, columns=X.columns)
    if polars is not None and isinstance(X, polars.DataFrame):
        return polars.DataFrame(values, schema=X.columns, orient="row")
    return values


def na_as_nan(X: Data) -> Data:
    """A copy of X with NaN for `pandas.NA`, which NumPy cannot cast to a float."""
    values = np.asarray(X, dtype=object)
    return label_like(np.where(sys.modules["pandas"].isna(values), np.nan, values), X)
