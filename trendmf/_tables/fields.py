"""An xarray DataArray of any number of dimensions, with a series at each of its points."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from trendmf._core.types import Array
from trendmf._tables.frame_times import is_typed_time
from trendmf._tables.frames import PandasSource
from trendmf._tables.options import ReadOptions, Report
from trendmf._tables.parsing.time_columns import is_time_name
from trendmf._tables.table import Result


class FieldSource:
    """The other dimensions are flattened for the fit, and come back in the result."""

    def __init__(self, field: Any, options: ReadOptions, report: Report) -> None:
        if options.regressors:
            raise ValueError(
                "A DataArray has no columns to serve as `regressors`. Put it in a long table with "
                "them, as by .to_dataframe().reset_index()."
            )
        if options.series or options.value or options.drop or options.series_in:
            raise ValueError(
                "Every point of a DataArray is a series. Give only `time`, and select with .sel()."
            )
        self.field, self.time = field, _time_dimension(field, options.time)
        self.channels = options.channels
        self.others = [dim for dim in field.dims if dim != self.time]
        indexes = [field.get_index(dim).to_flat_index() for dim in self.others]
        names = indexes[0] if indexes else pd.Index([field.name or "value"])
        if len(indexes) > 1:
            names = pd.MultiIndex.from_product(indexes, names=self.others)
        values = field.transpose(self.time, ...).to_numpy().reshape(field.sizes[self.time], -1)
        frame = pd.DataFrame(values, field.get_index(self.time).rename(None))
        self.source = PandasSource(
            frame, replace(options, time=None, series=["none"], channels=()), report
        )
        self.table = replace(self.source.table, all_names=names)

    def wrap(self, result: Result) -> Any:
        """The first part is the array. Others, such as `lower`, are coordinates of it."""
        parts = list(dict.fromkeys(np.array(result.parts)[result.is_value].tolist()))
        numbers = result.numbers().reshape(len(result.slots), *self._shape, len(parts))
        if numbers.dtype == object:  # Some points hold whole numbers that a float cannot.
            whole = self.field.dtype.kind in "iu" and len(parts) == 1 and not pd.isna(numbers).any()
            numbers = (
                np.frompyfunc(round, 1, 1)(numbers).astype(self.field.dtype) if whole else numbers
            )
        if numbers.dtype.kind == "f" and self.field.dtype == np.float32:
            numbers = numbers.astype(np.float32)
        dims = [self.time, *self.others]
        coords = self._coords(with_time=result.same_rows)
        if not result.same_rows:
            coords |= self._along_time(pd.Index(result.cells[0]).rename(None))
        coords |= {part: (dims, numbers[..., at]) for at, part in enumerate(parts) if at}
        attrs = self.field.attrs if numbers.dtype.kind != "b" else None
        array = sys.modules["xarray"].DataArray(
            numbers[..., 0], coords, dims, self.field.name, attrs
        )
        return array.transpose(*self.field.dims)

    def wrap_groups(self, groups: pd.Series) -> Any:
        # xarray has no whole numbers with gaps.
        values = groups.astype(float if groups.hasnans else int).to_numpy()
        return self._at_points(values, [], "group")

    def wrap_by_series(self, frame: pd.DataFrame) -> Any:
        return self._at_points(frame.to_numpy(), [("trend", list(frame))], None)

    def wrap_by_time(self, frame: pd.DataFrame) -> Any:
        coords = {self.time: self._along_time(frame.index)[self.time], "trend": list(frame)}
        return sys.modules["xarray"].DataArray(frame.to_numpy(), coords, list(coords))

    def _at_points(self, values: Array, more: list[tuple[str, Any]], name: Any) -> Any:
        """An array without the time or the channels, and with `more` dimensions at its end."""
        dims = [dim for dim in self.others if dim not in self.channels]
        coords = {n: c.variable for n, c in self.field.coords.items() if set(c.dims) <= set(dims)}
        values = values.reshape(*(self.field.sizes[dim] for dim in dims), *values.shape[1:])
        return sys.modules["xarray"].DataArray(
            values, coords | dict(more), [*dims, *dict(more)], name
        )

    def _along_time(self, times: pd.Index) -> dict[Any, Any]:
        """The coordinates that vary with the time, blank at new times. A forecast has none."""
        variable = sys.modules["xarray"].Variable
        given = pd.Series(np.arange(self.field.sizes[self.time]), self.field.get_index(self.time))
        rows = given[~given.index.duplicated()].reindex(times, fill_value=-1).to_numpy()
        coords = {}
        for name, old in self.field.coords.items():
            if name == self.time or self.time not in old.dims or rows.max() < 0:
                continue
            new = old.variable.isel({self.time: rows})
            if rows.min() < 0:
                # As floats, whole numbers would be rounded.
                new = new if new.dtype.kind in "fMm" else new.astype(object)
                new = new.where(variable(self.time, rows >= 0))
            coords[name] = variable(new.dims, new.data, old.attrs)
        old = self.field[self.time]
        # Whole numbers of a stored unit may not hold the new times.
        encoding = {key: old.encoding[key] for key in ("units", "calendar") if key in old.encoding}
        return coords | {self.time: variable(self.time, times, old.attrs, encoding)}

    @property
    def _shape(self) -> list[int]:
        return [self.field.sizes[dim] for dim in self.others]

    def _coords(self, *, with_time: bool) -> dict[Any, Any]:
        coords = self.field.coords.items()
        return {name: c.variable for name, c in coords if with_time or self.time not in c.dims}


def _time_dimension(field: Any, given: Any) -> Any:
    dims = list(field.dims)
    if given is not None and given not in dims:
        raise ValueError(f"`time={given!r}` matches no dimension. Give one of {dims}.")
    dated = [dim for dim in dims if is_typed_time(field.get_index(dim).to_flat_index())]
    named = [dim for dim in dims if is_time_name(str(dim))]
    for found in ([dim for dim in dims if dim == given], dims, dated, named):
        if len(found) == 1:
            return found[0]
    raise ValueError(f"Name the dimension of time, one of {dims}, with `time`.")
