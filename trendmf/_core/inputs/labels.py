"""The labels of a frame: taken off on the way in, and put back on the way out."""

import re
import sys
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from trendmf._core.inputs.containers import is_a
from trendmf._core.inputs.date_checks import check_order
from trendmf._core.inputs.dates import Dates, holds_dates, read_dates
from trendmf._core.types import Array, Data

_TIME_AXIS = re.compile(r"(\w+_)?(time|times|timestamp|date|datetime)", re.IGNORECASE)
# A column that stands for a time has a number in its name, or is a month or a day of the week.
_TIME_LABEL = re.compile(
    r".*\d|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Labels:
    """What names the rows and the columns of `source`; nothing, for an array.

    It lives for one call. An estimator keeps only `rows` and `dates`, which unpickle anywhere.
    """

    source: Data = None
    name: str = "X"
    index: Any = None
    columns: Any = None
    dates: Dates | None = None

    @classmethod
    def of(cls, X: Data, name: str = "X") -> "Labels":
        """Read the labels of X, the argument `name`. Dates on its columns must run forwards."""
        index, sort = None, f"{name}[sorted({name}.columns)]"
        if is_a(X, "pandas", "DataFrame"):
            index, columns, sort = X.index, X.columns, f"{name}.sort_index(axis=1)"
        elif is_a(X, "dask.dataframe", "DataFrame"):
            index, columns = X._meta.index, X.columns
        elif is_a(X, "xarray", "DataArray") and X.ndim:
            index = X.indexes.get(X.dims[0]) if X.ndim > 1 else None
            columns, sort = X.indexes.get(X.dims[-1]), f"{name}.sortby({X.dims[-1]!r})"
        elif is_a(X, "polars", "DataFrame"):
            columns, sort = X.columns, f"{name}.select(sorted({name}.columns))"
        elif hasattr(X, "column_names"):
            columns, sort = X.column_names, f"{name}.select(sorted({name}.column_names))"
        else:
            columns = getattr(X, "columns", None) if hasattr(X, "shape") else None
        if (dates := read_dates(columns)) is not None:
            if getattr(columns, "nlevels", 1) > 1 or hasattr(columns, "categories"):
                sort = "its columns in the order of their dates"
            check_order(dates, name, sort)
        return cls(X, name, index, columns, dates)

    def attach(self, values: Data) -> Data:
        """`values`, of the shape of the source, as the same kind of frame with the same labels."""
        if is_a(self.source, "pandas", "DataFrame"):
            return sys.modules["pandas"].DataFrame(values, index=self.index, columns=self.columns)
        if is_a(self.source, "polars", "DataFrame"):
            return sys.modules["polars"].DataFrame(values, schema=self.columns, orient="row")
        if hasattr(self.source, "column_names"):
            return type(self.source).from_arrays(list(values.T), names=self.columns)
        return values

    @cached_property
    def rows(self) -> list[str] | None:
        """The labels of the rows as text, if there are any."""
        return None if self.index is None else list(map(str, self.index)) or None

    @property
    def feature_names(self) -> Array | None:
        """The labels of the columns of a frame if all are text, like `feature_names_in_`."""
        if self.header is None or not all(isinstance(label, str) for label in self.columns):
            return None
        return np.array(list(self.columns), dtype=object)

    @property
    def header(self) -> Data:
        """A frame in memory from which scikit-learn can read the names of the columns, or None."""
        if is_a(self.source, "dask.dataframe", "DataFrame"):
            return self.source._meta
        return self.source if hasattr(self.source, "columns") else None

    def check_rows(self, expected: list[str] | None, origin: str) -> None:
        """Refuse rows whose labels contradict the `expected` ones, those of `origin`."""
        names = self.rows if expected else None
        if not names or not expected or names == expected or len(names) != len(expected):
            return
        if sorted(names) == sorted(expected):
            fault, remedy = "are in another order than", "Put them in that order with .loc"
        elif list(map(str, range(len(names)))) in (names, expected):
            return  # The default labels name nothing.
        else:
            fault, remedy = "are not those", "Select the same rows with .reindex"
        at = next(at for at in range(len(names)) if names[at] != expected[at])
        raise ValueError(
            f"The rows of {self.name} {fault} in {origin}: row {at} is {names[at]!r}, not "
            f"{expected[at]!r}. {remedy}, or pass {self.name}.to_numpy() to match them by position."
        )

    def sign_of_transpose(self, shape: tuple[int, int]) -> str | None:
        """What suggests that time runs down the rows, if anything does."""
        if holds_dates(self.columns):
            return None
        if holds_dates(self.index):
            return f"The rows of {self.name} are labelled with dates"
        axis = getattr(self.source, "dims", [getattr(self.index, "name", None)])[0]
        if isinstance(axis, str) and _TIME_AXIS.fullmatch(axis):
            return f"The rows of {self.name} run along {axis!r}"
        named = self.feature_names is not None and not any(map(_TIME_LABEL.match, self.columns))
        if named and shape[0] > shape[1]:
            return f"The columns of {self.name} have names, like {self.columns[0]!r}, and not times"
        return None
