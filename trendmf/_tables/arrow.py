"""Tables from polars and pyarrow, which go through pandas and get their own types back."""

import sys
from contextlib import suppress
from typing import Any

import pandas as pd

from trendmf._core.extras import require
from trendmf._core.types import Array
from trendmf._tables.frames import RowsSource, open_pandas
from trendmf._tables.options import ReadOptions, Report
from trendmf._tables.table import Result


class ArrowSource:
    """A polars frame or Series, or a pyarrow Table."""

    def __init__(self, data: Any, options: ReadOptions, report: Report) -> None:
        require("pyarrow", extra="cli")
        self.is_polars = type(data).__module__.startswith("polars")
        self.is_series = self.is_polars and not hasattr(data, "columns")
        self.data = data.to_frame() if self.is_series else data
        arrow_table = _polars_as_arrow(self.data) if self.is_polars else data
        self.schema = arrow_table.schema
        self.source = open_pandas(from_arrow(arrow_table), options, report)
        self.table = self.source.table

    def wrap(self, result: Result) -> Any:
        frame = self.source.wrap(result)
        if isinstance(self.source, RowsSource):
            return self._convert(frame.rename(columns=str), [])
        labels = [self.table.titles[column] for column in result.columns[~result.is_value]]
        converted = self._convert(frame, labels)
        # Through pandas a label could change, as NaN does to null, so it is copied where it can be.
        if len(self.table.cells) == len(self.data) and set(self.table.titles) <= set(
            self.schema.names
        ):
            for column, rows in result.copied.items():
                converted = self._with_copy(converted, self.table.titles[column], rows)
        return converted.to_series() if self.is_series and frame.shape[1] == 1 else converted

    def wrap_groups(self, groups: pd.Series) -> Any:
        is_taken = groups.name in groups.index.names
        return self.wrap_by_series(groups.to_frame("cluster" if is_taken else groups.name))

    def wrap_by_series(self, frame: pd.DataFrame, title: str = "series") -> Any:
        frame = frame.rename_axis([name or title for name in frame.index.names])
        return self._convert(frame.reset_index(), frame.index.names)

    def wrap_by_time(self, frame: pd.DataFrame) -> Any:
        return self.wrap_by_series(frame, "time")

    def _with_copy(self, table: Any, name: str, rows: Array) -> Any:
        taken = require("pyarrow", extra="cli").array(rows, mask=rows < 0)
        if self.is_polars:
            return table.with_columns(self.data[name].gather(sys.modules["polars"].Series(taken)))
        with suppress(NotImplementedError):  # Arrow cannot take from every type.
            at, column = table.column_names.index(name), self.data[name].take(taken)
            field = self.schema.field(name)
            return table.set_column(at, field.with_nullable(table.field(at).nullable), column)
        return table

    def _convert(self, frame: pd.DataFrame, labels: list[Any]) -> Any:
        """Give the columns of labels the types that they had, such as dates without a time."""
        has_index = not self.is_polars and any(frame.index.names)
        table = to_arrow(frame, self.schema, labels, has_index)
        if not self.is_polars:
            return table
        types = {
            name: kind
            for name, kind in self.data.schema.items()
            if name in labels and table.schema.field(name).type == self.schema.field(name).type
        }
        return sys.modules["polars"].from_arrow(table).cast(types)


def _polars_as_arrow(frame: Any) -> Any:
    """Arrow has no integers of 128 bits, but decimals that hold them."""
    wide = [name for name, kind in frame.schema.items() if str(kind).endswith("Int128")]
    return frame.cast(dict.fromkeys(wide, sys.modules["polars"].Decimal(38, 0))).to_arrow()


def from_arrow(table: Any) -> pd.DataFrame:
    """The table in pandas, with no whole number turned into a float."""
    arrow = require("pyarrow", extra="cli")
    # Older pyarrow cannot convert the unsigned codes that polars gives its categories.
    fields = [
        field.with_type(arrow.dictionary(arrow.int32(), field.type.value_type, field.type.ordered))
        if arrow.types.is_dictionary(field.type)
        else field
        for field in table.schema
    ]
    table = table.cast(arrow.schema(fields, table.schema.metadata))
    # Python's times of day have no nanoseconds.
    clocks = arrow.time64("ns")
    return table.to_pandas(
        integer_object_nulls=True, types_mapper={clocks: pd.ArrowDtype(clocks)}.get
    )


def to_arrow(frame: pd.DataFrame, schema: Any, labels: list[Any], has_index: bool) -> Any:
    """The frame as a table, whose `labels` have their types in `schema` if those can hold them."""
    arrow = require("pyarrow", extra="cli")
    known, frame = {}, frame.copy(deep=False)
    for field in schema:
        is_object = (
            field.name in labels and field.name in frame and frame[field.name].dtype == object
        )
        if is_object and not arrow.types.is_date(field.type):
            # Arrow cannot guess the type of every object, nor of a column of gaps.
            with suppress(arrow.ArrowException, OverflowError):
                known[field.name] = arrow.array(frame[field.name], field.type, from_pandas=True)
                frame[field.name] = None
    table = arrow.Table.from_pandas(frame, preserve_index=has_index)
    for field in schema:
        if field.name in labels and field.name in table.column_names:
            with suppress(arrow.ArrowInvalid):  # The years of a forecast may outgrow their type.
                column = known.get(field.name, table[field.name]).cast(field.type)
                is_timed = arrow.types.is_timestamp(table[field.name].type)
                if is_timed and not column.cast(table[field.name].type).equals(table[field.name]):
                    continue  # Dates cannot hold the hours of a finer grid.
                holder = field.with_nullable(field.nullable or column.null_count > 0)
                table = table.set_column(table.column_names.index(field.name), holder, column)
    return table
