"""Series with their trend, gaps and forecast."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from trendmf._core.types import Array, Data
from trendmf.plotting._canvas import (
    BLUE,
    GREY,
    ORANGE,
    VERMILION,
    Axes,
    matplotlib,
    name_panel,
    panels,
    title_selection,
)
from trendmf.plotting._labels import (
    as_floats,
    choose_series,
    extend,
    label_time_axis,
    names_of,
    positions,
    take_rows,
    times_of,
    title_of,
)
from trendmf.plotting._lines import MAX_POINTS, bin_starts, draw_series
from trendmf.plotting._outliers import MARK, mark_outliers, outliers_of, without_outliers

_MOST_SERIES = 15
_CLOSE_UP = 240


class TrendDisplay:
    """One panel for each series: its data, trend, gaps, outliers and forecast.

    A long series is drawn as a range and a mean, with a close-up beside it.

    Parameters
    ----------
    data, trend : ndarray of shape (n_series, n_timestamps)
        NaN in `data` is a gap.
    forecast : ndarray of shape (n_series, horizon), default=None
    names : sequence of length n_series, default=None
    times : ndarray of shape (n_timestamps,) or (n_timestamps + horizon,), default=None
        Dates, durations, numbers or text.
    outliers : boolean ndarray of shape (n_series, n_timestamps), default=None
        The readings to mark with a cross, and to leave out of the line.

    Attributes
    ----------
    figure_ : matplotlib Figure
    axes_ : ndarray of matplotlib Axes
        A row for each series shown, and a second column for the close-ups.

    Examples
    --------
    >>> from trendmf import RankTauSelector
    >>> from trendmf.datasets import make_trends
    >>> X, _ = make_trends(random_state=0)
    >>> display = TrendDisplay.from_estimator(RankTauSelector().fit(X), X, series=[0, 1, 2])
    >>> display.axes_.shape
    (3, 1)
    """

    def __init__(
        self,
        data: Array,
        trend: Array,
        *,
        forecast: Array | None = None,
        names: Sequence[Any] | None = None,
        times: Array | None = None,
        outliers: Array | None = None,
    ) -> None:
        self.data = data
        self.trend = trend
        self.forecast = forecast
        self.names = names
        self.times = times
        self.outliers = outliers

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Data,
        *,
        horizon: int | None = None,
        series: Any = None,
        ax: Axes = None,
    ) -> "TrendDisplay":
        """Draw series of X with what a fitted estimator makes of them.

        Parameters
        ----------
        estimator : TrendFactorizer, RankTauSelector, TRMF or SSA
        X : array-like of shape (n_series, n_timestamps)
            A frame gives the names and dates. For a forecast, X is the data of the fit.
        horizon : int, default=None
            Add a forecast of this many timestamps.
        series : label, position or list of them, default=None
            By default all the series, or a spread of eight if there are more than fifteen.
        ax : matplotlib Axes or array of them, default=None
            The place to divide into panels, or the panels themselves.

        Returns
        -------
        TrendDisplay
        """
        names = names_of(X)
        rows = choose_series(series, names, _MOST_SERIES)
        forecast = None
        if horizon is not None:
            if not hasattr(estimator, "forecast"):
                raise ValueError(f"{type(estimator).__name__} has no forecast. Use TRMF or SSA.")
            forecast = np.asarray(estimator.forecast(horizon))
            if len(forecast) != len(names):
                raise ValueError("A forecast continues the series of the fit. Pass those as X.")
            forecast = forecast[rows]
        shown = take_rows(X, rows)
        display = cls(
            as_floats(shown),
            as_floats(estimator.denoise(shown)),
            forecast=forecast,
            names=[names[row] for row in rows],
            times=times_of(X),
            outliers=outliers_of(estimator, shown),
        )
        return display._draw(ax, list(range(len(rows))), len(names))

    def plot(self, ax: Axes = None, *, series: Any = None) -> "TrendDisplay":
        """Draw the display; the arguments are those of `from_estimator`."""
        return self._draw(ax, choose_series(series, self._names(), _MOST_SERIES), len(self.data))

    def _names(self) -> list[Any]:
        return list(range(len(self.data)) if self.names is None else self.names)

    def _draw(self, ax: Axes, rows: list[int], total: int) -> "TrendDisplay":
        n, names = self.data.shape[1], self._names()
        horizon = 0 if self.forecast is None else self.forecast.shape[1]
        times = np.arange(n) if self.times is None else np.asarray(self.times)
        times = extend(times, n + horizon - len(times)) if len(times) < n + horizon else times
        x = positions(times)

        spans = [slice(0, n)]
        if (n > MAX_POINTS or 0 < 20 * horizon < n) and (
            np.ndim(ax) == 0 or np.size(ax) != len(rows)
        ):
            spans.append(self._close_up(rows, horizon))
        self.axes_ = panels(
            ax,
            len(rows),
            len(spans),
            size=(8 + 2 * len(spans), 1.2 + len(rows) * (1.5 if len(rows) < 7 else 1.0)),
            sharex="col",
            sharey="row",
            width_ratios=[5, 2][: len(spans)],
        )
        self.figure_ = self.axes_[0, 0].figure
        for row, axes in zip(rows, self.axes_, strict=True):
            for span, panel in zip(spans, axes, strict=True):
                self._draw_panel(panel, row, x, span)
                label_time_axis(panel, times, 8 if span is spans[0] else 6)
            name_panel(axes[0], title_of(names[row]))
            for span in spans[1:]:
                axes[0].axvspan(
                    x[span.start], x[span.stop - 1], fill=False, color="0.3", linestyle=":"
                )
        if len(spans) > 1 and ax is None:
            name_panel(self.axes_[0, 1], "close-up")
        self._add_legend(rows, own_figure=ax is None)
        if ax is None:
            title_selection(self.figure_, len(rows), total)
        return self

    def _close_up(self, rows: list[int], horizon: int) -> slice:
        """The end before a forecast, or else the stretch with the most data."""
        n = self.data.shape[1]
        if horizon:
            return slice(max(0, n - min(max(5 * horizon, 48), MAX_POINTS)), n)
        counts = np.cumsum(np.append(0, (~np.isnan(self.data[rows])).sum(axis=0)))
        start = int((counts[_CLOSE_UP:] - counts[:-_CLOSE_UP]).argmax())
        return slice(start, start + _CLOSE_UP)

    def _draw_panel(self, ax: Axes, row: int, x: Array, span: slice) -> None:
        data, trend, n = self.data[row, span], self.trend[row, span], self.data.shape[1]
        flags = None if self.outliers is None else self.outliers[row, span]
        draw_series(ax, x[span], without_outliers(data, flags), GREY, mean=False, linewidth=0.8)
        draw_series(ax, x[span], trend, BLUE, linewidth=1.3)
        if self.forecast is not None:
            future = np.append(trend[-1], self.forecast[row])
            draw_series(ax, x[n - 1 :], future, VERMILION, linewidth=1.5)
            ax.axvline(x[n - 1], color="0.3", linewidth=0.6)
        if flags is not None:
            mark_outliers(ax, x[span], data, flags)
        gaps, edges = np.isnan(data), x[span]
        if len(gaps) > MAX_POINTS:
            starts = bin_starts(edges)
            gaps, edges = np.add.reduceat(gaps, starts, dtype=int) > starts[1] / 2, edges[starts]
        if gaps.any():
            # Each gap reaches to the next timestamp, so that a single one has a width.
            ax.fill_between(
                np.repeat(np.append(edges, x[span][-1]), 2)[1:-1],
                0,
                0.06,
                where=np.repeat(gaps, 2),
                transform=ax.get_xaxis_transform(),
                color=ORANGE,
                linewidth=0,
            )

    def _add_legend(self, rows: list[int], own_figure: bool) -> None:
        line = matplotlib("lines").Line2D
        binned = own_figure and self.data.shape[1] > MAX_POINTS
        trend = "trend (left: its local mean and range)" if binned else "trend"
        handles = [line([], [], color=GREY, label="data"), line([], [], color=BLUE, label=trend)]
        if np.isnan(self.data[rows]).any():
            handles.append(line([], [], color=ORANGE, linewidth=4, label="gap"))
        if self.outliers is not None and self.outliers[rows].any():
            handles.append(line([], [], label="outlier", **MARK))
        if self.forecast is not None:
            handles.append(line([], [], color=VERMILION, label="forecast"))
        style = {"handles": handles, "ncols": 5, "frameon": False}
        if own_figure:
            self.figure_.legend(loc="outside lower center", **style)
        else:
            self.axes_[0, -1].legend(
                loc="lower right",
                bbox_to_anchor=(1, 1),
                borderpad=0,
                fontsize="small",
                handlelength=1,
                **style,
            )
