"""The names and times of a frame, and which of its series to show."""

import sys
from collections.abc import Sequence
from datetime import datetime, timedelta
from numbers import Integral
from typing import Any

import numpy as np

from trendmf._core.types import Array, Data
from trendmf.plotting._canvas import Axes, matplotlib, plain

# Durations are drawn as dates after this one, to have their ticks on round hours.
_ORIGIN = datetime(2000, 1, 1)


def names_of(X: Data) -> list[Any]:
    return list(X.index) if hasattr(X, "iloc") else list(range(np.shape(X)[0]))


def times_of(X: Data) -> Array:
    """The labels of the timestamps: dates, durations, numbers or text."""
    columns = getattr(X, "columns", None)
    if columns is None:
        return np.arange(np.shape(X)[1])
    if hasattr(columns, "to_timestamp"):
        columns = columns.to_timestamp()
    if getattr(columns, "tz", None):
        columns = columns.tz_localize(None)
    times = np.asarray(columns)
    return times.astype("datetime64[us]") if hasattr(times[0], "toordinal") else times


def extend(times: Array, horizon: int) -> Array:
    """Add the times of a forecast."""
    if times.dtype.kind not in "Mmiuf":
        return np.concatenate([times, [f"+{step + 1}" for step in range(horizon)]])
    pandas = sys.modules.get("pandas")
    if (
        times.dtype.kind == "M"
        and pandas
        and (freq := pandas.DatetimeIndex(times, freq="infer").freq)
    ):
        return np.concatenate(
            [times, pandas.date_range(times[-1], periods=horizon + 1, freq=freq)[1:]]
        )
    step = (times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else 1
    return np.concatenate([times, times[-1] + step * np.arange(1, horizon + 1)])


def positions(times: Array) -> Array:
    """Where each timestamp goes on the axis."""
    if times.dtype.kind == "m":
        return np.datetime64(_ORIGIN) + times
    return times if times.dtype.kind in "Miuf" else np.arange(len(times))


def label_time_axis(ax: Axes, times: Array, ticks: int = 8) -> None:
    if times.dtype.kind in "Mm":
        dates = matplotlib("dates")
        locator = dates.AutoDateLocator(minticks=max(2, ticks // 3), maxticks=ticks)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(locator)
            if times.dtype.kind == "M"
            else lambda x, _: _clock(dates.num2date(x).replace(tzinfo=None) - _ORIGIN)
        )
    elif times.dtype.kind in "iuf":
        ax.locator_params(axis="x", nbins=ticks)
    else:
        ax.xaxis.set_major_locator(matplotlib("ticker").MaxNLocator(ticks - 2, integer=True))
        ax.xaxis.set_major_formatter(
            lambda x, _: plain(times[int(x)], 16) if 0 <= x < len(times) else ""
        )
    ax.margins(x=0)


def _clock(elapsed: timedelta) -> str:
    """The time of day, or at midnight the number of days gone by."""
    if elapsed < timedelta(0):
        return f"−{_clock(-elapsed).removeprefix('+')}"
    if elapsed and not elapsed % timedelta(days=1):
        return f"+{elapsed.days} d"
    time = (_ORIGIN + elapsed).time()
    return time.isoformat().rstrip("0") if time.microsecond else str(time).removesuffix(":00")


def choose_series(series: Any, names: Sequence[Any], most: int) -> list[int]:
    """The rows asked for by label or position; by default all, or a spread if they are many."""
    if series is None:
        count = len(names) if len(names) <= most else (most + 1) // 2
        return np.linspace(0, len(names) - 1, count).round().astype(int).tolist()
    rows = []
    for wanted in [series] if np.ndim(series) == 0 else series:
        if wanted in names:
            rows.append(names.index(wanted))
        elif isinstance(wanted, Integral) and -len(names) <= int(wanted) < len(names):
            rows.append(int(wanted) % len(names))
        else:
            raise ValueError(
                f"There is no series {wanted!r}. "
                f"Give a label of X, or a position below {len(names)}."
            )
    if not rows:
        raise ValueError("series is empty. Name at least one, or leave it as None.")
    return rows


def title_of(name: object) -> str:
    return f"series {name}" if isinstance(name, Integral) else str(name)


def take_rows(X: Data, rows: list[int]) -> Data:
    return (
        X.iloc[rows]
        if hasattr(X, "iloc")
        else X[rows]
        if hasattr(X, "shape")
        else [X[r] for r in rows]
    )


def as_floats(X: Data) -> Array:
    if hasattr(X, "iloc"):
        return X.to_numpy(dtype=float, na_value=np.nan)
    return np.ma.filled(np.ma.asarray(X, dtype=float), np.nan)
