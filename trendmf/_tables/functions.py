"""The one-call functions. They import pandas only when they are called."""

import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from trendmf._core.extras import require
from trendmf._tables.options import ReadOptions, as_list

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Not that of `_core.types`, which would make `trendmf --help` wait for NumPy.
Data: TypeAlias = Any
_Plot: TypeAlias = bool | str | os.PathLike[str]

_TABLE = """table : DataFrame, Series or DataArray
        A pandas or polars frame, a pandas Series, a pyarrow Table or an xarray DataArray. A frame
        is wide, with a row for each time and a column for each series, or long, with a row for
        each time and series."""
_COLUMNS = """time : label, default=None
        The column, index level or dimension of time, or "none" to take the rows as they come.
        By default it is found from the table, as are `series` and `value`.
    series : label or list of labels, default=None
        The columns that name the series of a long table, or "none" for a wide table.
    value : label or list of labels, default=None
        The columns of numbers to fit."""
_REST = """plot : bool or path, default=False
        True draws the result in a new matplotlib figure. A path saves the picture instead.
    show : label or list of labels, default=None
        The series to draw. By default they are all drawn, or a few if there are many.
    **options
        `absent` is the value that a missing row stands for, such as 0 in a ledger. `step`, such as
        "1h" or 0.5, asks for the answer on a regular grid.
        Also `missing`, `drop`, `series_in`, `duplicates`, `uneven` and `date_order`, as in
        :func:`read_table`."""


def _documented(function: _Function) -> _Function:
    parts = {"table": _TABLE, "columns": _COLUMNS, "rest": _REST}
    doc = inspect.cleandoc(function.__doc__ or "")
    for name, text in parts.items():
        doc = doc.replace(f"{{{name}}}", text.replace("\n    ", "\n"))
    function.__doc__ = doc
    return function


def _module(name: str) -> Any:
    require("pandas", extra="cli")
    return import_module(f"trendmf._tables.{name}")


def _answer(job: str, table: Data, options: dict[str, Any], **arguments: Any) -> Data:
    return _module("sources").answer(job, table, options, **arguments)


def read_table(
    path: str | os.PathLike[str],
    *,
    time: Any = None,
    series: Any = None,
    value: Any = None,
    series_in: str | None = None,
    missing: Any = None,
    drop: Any = None,
    duplicates: str | None = None,
    uneven: str | None = None,
    absent: float | None = None,
    step: Any = None,
    date_order: str | None = None,
    header: int | str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    ignore_text: bool = False,
) -> Data:
    """Read the series in a CSV, TSV, xlsx, Parquet or npy file, as the command line does.

    The separator, decimal mark, header, dates and layout are found from the file. Where it can be
    read in two ways, the error names the argument that settles it.

    Parameters
    ----------
    path : str or path
    time : str or int, default=None
        The column of times, by name or by number from 1, or "none".
    series : str, int or list of them, default=None
        The columns that name the series of a long table, or "none" for a wide table.
    value : str, int or list of them, default=None
        The columns of numbers to read.
    series_in : {"columns", "rows"}, default=None
        By default the series are in rows if the header holds times.
    missing : number, str or list of them, default=None
        What marks a gap, besides empty cells and words such as NA.
    drop : str, int or list of them, default=None
        Columns or series to leave out.
    duplicates : {"mean", "sum", "first", "last"}, default=None
        How to merge the rows of a repeated timestamp.
    uneven : {"snap", "keep"}, default=None
        Round uneven timestamps to their usual step, or take each as one step.
    absent : float, default=None
        The value that a missing row stands for, such as 0 in a ledger. By default it is a gap.
    step : str, timedelta or float, default=None
        Put the readings on a grid with this step, such as "1h", taking their mean in each step.
    date_order : {"dmy", "mdy", "ymd"}, default=None
        The order of day, month and year.
    header : int or "none", default=None
        The line of the header, from 1.
    decimal : {"point", "comma"}, default=None
        The decimal mark.
    separator : str, default=None
        One character, "tab" or "space".
    encoding : str, default=None
        Such as "cp1251".
    sheet : str or int, default=None
        The sheet of a workbook, by name or by number from 1. By default it is the largest.
    ignore_text : bool, default=False
        Take any text among the numbers for a gap.

    Returns
    -------
    pandas.DataFrame
        A column of floats for each series and a row for each timestamp, oldest first, whatever
        the layout of the file. Skipped timestamps are rows of NaN. Only series that each have
        uneven times of their own stay long, with columns for the series, the time and the value.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "sales.csv")
    ...     _ = path.write_text("day;sales\\n13.05.2024;1,5\\n14.05.2024;2\\n16.05.2024;4\\n")
    ...     read_table(path)["sales"].tolist()
    [1.5, 2.0, nan, 4.0]
    """
    arguments = dict(locals())
    if not isinstance(arguments.pop("path"), str | os.PathLike):
        raise TypeError(f"path must be the name of a file, got {type(path).__name__}.")
    options = ReadOptions.checked(**arguments)
    file = _module("files").open_file(Path(path).expanduser(), options, lambda line: None)
    frame = _module("sources").as_frame(file.table)
    # The one-call functions must take these times as they were taken here.
    frame.attrs |= {"uneven": "keep"} if uneven == "keep" else {}
    return frame


@_documented
def denoise(
    table: Data,
    *,
    coverage: float | None = None,
    time: Any = None,
    series: Any = None,
    value: Any = None,
    estimator: Any = None,
    plot: _Plot = False,
    show: Any = None,
    **options: Any,
) -> Data:
    """Replace each series of a table by its trend, which is found from all of them together.

    Parameters
    ----------
    {table}
    coverage : float, default=None
        Add a band that should hold this share of the true trend, such as 0.8.
    {columns}
    estimator : estimator with `denoise`, default=None
        A copy of it is fitted. None is ``RankTauSelector(scaling="standard")``.
    {rest}

    Returns
    -------
    same kind as `table`
        The same rows and columns, with the trend in place of the values and of the gaps. With
        `coverage`, each column "sales" is followed by "sales lower" and "sales upper".

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> truth = np.outer(np.sin(np.arange(200) / 20), [1, 2, 4])
    >>> table = pd.DataFrame(truth + np.random.default_rng(0).normal(size=(200, 3)))
    >>> bool(np.std(denoise(table).to_numpy() - truth) < 0.4)
    True
    """
    options |= {"time": time, "series": series, "value": value}
    asked = {"coverage": coverage, "estimator": estimator}
    return _answer("denoise", table, options, plot=plot, show=show, **asked)


@dataclass(frozen=True, eq=False)
class Trends:
    """The common trends of a table, as :func:`trends` gives them.

    Each attribute is of the table's kind, with the columns "trend 1", "trend 2" and so on, the
    strongest first. A DataArray has these along the dimension `trend`.

    Attributes
    ----------
    trends : frame or DataArray
        A row for each time. Each trend has a mean square of 1.
    loadings : frame or DataArray
        A row for each series: how much of each trend is in it, once it is standardised.
    explained : frame or DataArray
        A row for each series: the share of its variance that each trend explains.
    lower, upper : frame, DataArray or None
        The band around `trends`, if a `coverage` was given.
    """

    trends: Data
    loadings: Data
    explained: Data
    lower: Data = None
    upper: Data = None


@_documented
def trends(
    table: Data,
    n_trends: int | None = None,
    coverage: float | None = None,
    plot: _Plot | None = None,
    *,
    time: Any = None,
    series: Any = None,
    value: Any = None,
    **options: Any,
) -> Trends:
    """Find the few trends that the series of a table share, and how much of each is in each.

    The series are standardised, and the trends are rotated by varimax so that each series follows
    as few of them as it can.

    Parameters
    ----------
    {table}
    n_trends : int, default=None
        The number of trends. By default it is chosen from the data.
    coverage : float, default=None
        Add a band that should hold this share of each true trend, such as 0.8.
    plot : bool or path, default=None
        True draws the trends and loadings in a new matplotlib figure. A path saves the picture.
    {columns}
    **options
        As in :func:`denoise`.

    Returns
    -------
    Trends
        With the tables `trends`, `loadings` and `explained`, and `lower` and `upper`.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> t, noise = np.arange(300), np.random.default_rng(0).normal(0, 0.3, (300, 10))
    >>> shared = np.column_stack([np.sin(t / 20)] * 6 + [np.cos(t / 9)] * 4)
    >>> found = trends(pd.DataFrame(shared + noise, columns=list("abcdefghij")))
    >>> found.trends.shape
    (300, 2)
    >>> found.explained.idxmax(axis=1)[["a", "j"]].tolist()
    ['trend 1', 'trend 2']
    """
    options |= {"time": time, "series": series, "value": value}
    return _answer("trends", table, options, n_trends=n_trends, coverage=coverage, plot=plot)


@_documented
def impute(
    table: Data,
    *,
    coverage: float | None = None,
    limit: int | None = None,
    limit_area: str | None = None,
    time: Any = None,
    series: Any = None,
    value: Any = None,
    estimator: Any = None,
    plot: _Plot = False,
    show: Any = None,
    **options: Any,
) -> Data:
    """Fill the gaps of a table, and leave its observed values as they are.

    Parameters
    ----------
    {table}
    coverage : float, default=None
        Add an interval that should hold this share of the missing values, such as 0.8.
    limit : int, default=None
        As in pandas, fill at most this many timestamps after each reading.
    limit_area : {"inside", "outside"}, default=None
        Fill only between the first and the last reading of each series, or only beyond them.
    {columns}
    estimator : estimator with `impute`, default=None
        A copy of it is fitted. None is ``TRMF()``.
    {rest}

    Returns
    -------
    same kind as `table`
        The table without gaps. Skipped timestamps get new rows: in a long table, those between
        the first and the last row of each series. With `coverage`, each column "sales" is followed
        by "sales lower" and "sales upper", which equal the readings where there are any.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> days = pd.date_range("2024-01-01", periods=70)
    >>> table = pd.DataFrame(np.outer(days.day_of_week, [1, 10]), days, ["a", "b"])
    >>> impute(table.drop(days[30])).loc[days[30]].round().tolist()
    [2.0, 20.0]
    """
    options |= {"time": time, "series": series, "value": value}
    gaps = {"coverage": coverage, "limit": limit, "limit_area": limit_area}
    return _answer("impute", table, options, estimator=estimator, plot=plot, show=show, **gaps)


@_documented
def outliers(
    table: Data,
    *,
    time: Any = None,
    series: Any = None,
    value: Any = None,
    estimator: Any = None,
    plot: _Plot = False,
    show: Any = None,
    **options: Any,
) -> Data:
    """Mark the readings of a table that neither their own series nor the others bear out.

    Parameters
    ----------
    {table}
    {columns}
    estimator : estimator with `outliers` and `impute`, default=None
        A copy of it is fitted. None is ``TRMF()``.
    {rest}

    Returns
    -------
    same kind as `table`
        The same rows and columns, with True in place of each outlier and False for other values.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> table = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 3)), columns=list("abc"))
    >>> table.loc[50, "b"] = 40
    >>> outliers(table).sum().to_dict()
    {'a': 0, 'b': 1, 'c': 0}
    """
    options |= {"time": time, "series": series, "value": value}
    return _answer("outliers", table, options, estimator=estimator, plot=plot, show=show)


@_documented
def forecast(
    table: Data,
    horizon: int | None = None,
    coverage: float | None = None,
    *,
    quantiles: Any = None,
    regressors: Any = None,
    holidays: Any = None,
    period: Any = None,
    time: Any = None,
    series: Any = None,
    value: Any = None,
    estimator: Any = None,
    plot: _Plot = False,
    show: Any = None,
    **options: Any,
) -> Data:
    """Continue every series of a table beyond its last timestamp.

    Parameters
    ----------
    {table}
    horizon : int, default=None
        The number of steps ahead. None is a tenth of the length, and at most 24; or, with
        `regressors`, the number of timestamps for which the table gives their future.
    coverage : float, default=None
        Add an interval that should hold this share of the future values, such as 0.8.
    quantiles : list of floats, default=None
        Add these quantiles of the future values, such as [0.1, 0.5, 0.9].
    regressors : label or list of labels, default=None
        Columns of numbers, flags or categories that act on the values, such as prices. Their
        future is in the last rows of the table, where the values to forecast are empty.
    holidays : str or list of dates, default=None
        A code of the `holidays` package, such as "ES" or "US-CA", or the dates themselves. Two
        years of daily data or more show their special days without it.
    period : float or list of floats, default=None
        The length of a known cycle, in steps. By default the dates and the data tell.
    {columns}
    estimator : estimator with `forecast`, default=None
        A copy of it is fitted. None is ``PanelForecaster()``.
    {rest}

    Returns
    -------
    same kind as `table`
        The next rows, with their dates. With `coverage`, each column "sales" is followed by
        "sales lower" and "sales upper", and with `quantiles` by "sales q0.1" and so on. A Series
        then becomes a frame, and a DataArray gets the
        coordinates `lower` and `upper`.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> months = pd.period_range("2020-01", periods=48, freq="M")
    >>> future = forecast(pd.DataFrame({"sales": 100.0 + months.month}, months), 2, coverage=0.8)
    >>> list(future.columns), str(future.index[0])
    (['sales', 'sales lower', 'sales upper'], '2024-01')
    """
    options |= {"time": time, "series": series, "value": value, "regressors": regressors}
    return _answer(
        "forecast",
        table,
        options,
        horizon=horizon,
        coverage=coverage,
        quantiles=quantiles,
        holidays=holidays,
        period=period,
        estimator=estimator,
        plot=plot,
        show=show,
    )


@_documented
def cluster(
    table: Data,
    n_clusters: int | str = "auto",
    *,
    channels: Any = None,
    time: Any = None,
    series: Any = None,
    value: Any = None,
    estimator: Any = None,
    plot: _Plot = False,
    **options: Any,
) -> Data:
    """Group the series of a table by their shape, whatever their level and size.

    Parameters
    ----------
    {table}
    n_clusters : int or "auto", default="auto"
        The number of groups. "auto" leaves it to the estimator.
    channels : label or list of labels, default=None
        The columns of a long table that were measured on each case, such as ["x", "y", "z"]; or
        the one column or dimension that names them. Each case then gets one group.
    {columns}
    estimator : estimator with `fit_predict`, default=None
        A copy of it is fitted. None is
        ``CurveClustering(embedding=CurveEmbedding(scaling="standard"))``.
    plot : bool or path, default=False
        True draws the groups in a new matplotlib figure. A path saves the picture instead.
    **options
        As in :func:`denoise`.

    Returns
    -------
    Series, frame or DataArray
        The group of each series, counted from 1 for the largest: a pandas Series under the names
        of the series, a polars or pyarrow table of names and groups, or a DataArray without the
        dimension of time.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> t = np.arange(100)
    >>> table = pd.DataFrame({"a": t, "b": np.sin(t / 5), "c": 2 * t + 5, "d": 3 * np.sin(t / 5)})
    >>> cluster(table, 2).to_dict()
    {'a': 1, 'b': 2, 'c': 1, 'd': 2}
    """
    options |= {"time": time, "series": series, "value": value, "channels": channels}
    asked = {"n_clusters": n_clusters, "channels": [] if channels is None else as_list(channels)}
    return _answer("cluster", table, options, estimator=estimator, plot=plot, **asked)
