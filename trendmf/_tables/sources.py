"""From a user's object, through a job, to an object of the same kind."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from trendmf._core.extras import require
from trendmf._core.files import save_picture
from trendmf._core.types import Data
from trendmf._tables import jobs
from trendmf._tables.arrow import ArrowSource
from trendmf._tables.checks import warn_of_missing_codes
from trendmf._tables.common import CommonTrends
from trendmf._tables.fields import FieldSource
from trendmf._tables.frames import SeriesSource, open_pandas
from trendmf._tables.functions import Trends
from trendmf._tables.options import ReadOptions, as_list
from trendmf._tables.pictures import check_picture_path, find_series
from trendmf._tables.reshaping import warn_of_faults
from trendmf._tables.table import Result, Table

_FILE_OPTIONS = ("header", "decimal", "separator", "encoding", "sheet", "ignore_text")


class Source(Protocol):
    """A user's object as a table, and the way back."""

    table: Table

    def wrap(self, result: Result) -> Data: ...

    def wrap_groups(self, groups: pd.Series) -> Data: ...

    def wrap_by_time(self, frame: pd.DataFrame) -> Data: ...

    def wrap_by_series(self, frame: pd.DataFrame) -> Data: ...


def open_source(data: Data, **given: Any) -> Source:
    for name in set(given) & set(_FILE_OPTIONS):
        raise TypeError(f"`{name}` is an argument of read_table: it applies to files.")
    if isinstance(data, pd.DataFrame | pd.Series) and data.attrs.get("uneven") == "keep":
        given = {"uneven": "keep", **given}
    roles = data.attrs.get("roles") if isinstance(data, pd.DataFrame) else None
    if roles and {roles["time"], *roles["series"], *roles["value"]} == set(data.columns):
        given = roles | {name: value for name, value in given.items() if value is not None}
    options, report = ReadOptions.checked(**given), lambda line: None
    source: Source
    if _is(data, "xarray", "DataArray"):
        # Empty points, such as the land in a field of the sea, need no warning.
        source = FieldSource(data, options, report)
        warn_of_missing_codes(source.table.values)
        return source
    if isinstance(data, pd.DataFrame):
        source = open_pandas(data, options, report)
    elif isinstance(data, pd.Series):
        source = SeriesSource(data, options, report)
    elif _is(data, "polars", "DataFrame", "Series") or _is(data, "pyarrow", "Table"):
        source = ArrowSource(data, options, report)
    else:
        raise TypeError(
            "table must be a pandas or polars frame, a Series or an xarray DataArray, "
            f"got {type(data).__name__}. {_advice(data)}"
        )
    warn_of_faults(source.table)
    return source


def as_frame(table: Table) -> pd.DataFrame:
    """What `read_table` gives."""
    if uneven := table.axis.uneven:
        if uneven.wanted:
            return table.on_grid().to_wide()
        with suppress(ValueError, MemoryError):
            return table.on_grid().to_wide()
        if not uneven.are_shared:
            return table.to_long()
    return table.to_wide()


def answer(job: str, data: Data, options: dict[str, Any], **arguments: Any) -> Data:
    """Run the function of `jobs` with this name."""
    plot, show = arguments.pop("plot"), arguments.pop("show", None)
    if plot:
        require("matplotlib", extra="plot")
    if isinstance(plot, str | os.PathLike):
        check_picture_path(Path(plot))
    for name, owner in {"regressors": "forecast", "channels": "cluster"}.items():
        if name in options and job != owner:
            raise TypeError(f"`{name}` is an argument of trendmf.{owner} alone.")
    source = open_source(data, **options)
    table = source.table
    if show is not None:
        show = [show] if isinstance(show, tuple) and show in table.names else as_list(show)
    shown = find_series(table, show or [])
    found = getattr(jobs, job)(table, **arguments)
    if isinstance(plot, str | os.PathLike):
        save_picture(found.draw(shown), Path(plot))
    elif plot:
        found.draw(shown)

    table = found.table
    if job == "trends":
        return _wrap_trends(source, table, found.common())
    if job == "cluster":
        return source.wrap_groups(found.groups)
    if job == "forecast":
        return source.wrap(table.at_next_rows(found.parts))
    adds_rows = (job == "impute" or options.get("step") is not None) and not table.has_all_rows()
    result = (table.at_all_rows if adds_rows else table.at_own_rows)(found.parts)
    return source.wrap(table.with_readings(result) if job == "impute" else result)


def _wrap_trends(source: Source, table: Table, common: CommonTrends) -> Trends:
    trends, *ends = (
        source.wrap_by_time(common.by_time(part)) for part in (common.trends, *(common.ends or ()))
    )
    loadings, explained = (
        source.wrap_by_series(common.by_series(table, part))
        for part in (common.loadings, common.explained)
    )
    return Trends(trends, loadings, explained, *ends)


def _is(data: Data, package: str, *classes: str) -> bool:
    module = sys.modules.get(package)
    return any(isinstance(data, getattr(module, name)) for name in classes) if module else False


def _advice(data: Data) -> str:
    if isinstance(data, str | os.PathLike):
        return "Read the file first, with trendmf.read_table."
    if _is(data, "xarray", "Dataset"):
        return "Pick a variable, or join them all with .to_dataarray()."
    if _is(data, "polars", "LazyFrame"):
        return "Call .collect() first."
    if isinstance(data, np.ndarray | list):
        return "An array with one series a row goes to an estimator, as in TRMF().fit(X)."
    return "Convert it to one of these."
