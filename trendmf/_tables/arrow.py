"""Tables from polars and pyarrow, which go through pandas and get their own types back."""

import sys
from typing import Any

import pandas as pd

from trendmf._core.extras import require
from trendmf._tables.frames import RowsSource, open_pandas
from trendmf._tables.options import ReadOptions, Report
from trendmf._tables.table import Result


class ArrowSource:
    """A polars frame or Series, or a pyarrow Table."""

    def __init__(self, data: Any, options: ReadOptions, report: Report) -> None:
        self.arrow = require("pyarrow", extra="cli")
        self.is_polars = type(data).__module__.startswith("polars")
        self.is_series = self.is_polars and not hasattr(data, "columns")
        self.data = data.to_frame() if self.is_series else data
        frame = self.data.to_pandas() if self.is_polars else from_arrow(data)
        self.source = open_pandas(frame, options, report)
        self.table = self.source.table

    def wrap(self, result: Result) -> Any:
        frame = self.source.wrap(result)
        if isinstance(self.source, RowsSource):
            return self._convert(frame.rename(columns=str), [])
        labels = [self.table.titles[column] for column in result.columns[~result.is_value]]
        converted = self._convert(frame, labels)
        return converted.to_series() if self.is_series and frame.shape[1] == 1 else converted

    def wrap_groups(self, groups: pd.Series) -> Any:
        groups = groups.rename_axis([name or "series" for name in groups.index.names])
        return self._convert(groups.reset_index(), groups.index.names)

    def _convert(self, frame: pd.DataFrame, labels: list[Any]) -> Any:
        """Give the columns of labels the types that they had, such as dates without a time."""
        has_index = not self.is_polars and any(frame.index.names)
        table = self.arrow.Table.from_pandas(frame, preserve_index=has_index)
        if self.is_polars:
            types = {name: kind for name, kind in self.data.schema.items() if name in labels}
            return sys.modules["polars"].from_arrow(table).cast(types)
        types = {field.name: field for field in self.data.schema if field.name in labels}
        fields = [types.get(field.name, field) for field in table.schema]
        return table.cast(self.arrow.schema(fields, table.schema.metadata))


def from_arrow(table: Any) -> pd.DataFrame:
    """Older pyarrow cannot convert the unsigned codes that polars gives its categories."""
    arrow = require("pyarrow", extra="cli")
    fields = [
        field.with_type(arrow.dictionary(arrow.int32(), field.type.value_type, field.type.ordered))
        if arrow.types.is_dictionary(field.type)
        else field
        for field in table.schema
    ]
    return table.cast(arrow.schema(fields, table.schema.metadata)).to_pandas()
