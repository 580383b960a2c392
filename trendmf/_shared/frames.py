"""Results that carry the labels of a pandas or polars input."""

import sys

from trendmf._shared.types import Data


def label_like(values: Data, X: Data) -> Data:
    """Give `values`, of the shape of X, the labels of X if it is a data frame."""
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if pandas is not None and isinstance(X, pandas.DataFrame):
        return pandas.DataFrame(values, index=X.index, columns=X.columns)
    if polars is not None and isinstance(X, polars.DataFrame):
        return polars.DataFrame(values, schema=X.columns, orient="row")
    return values
