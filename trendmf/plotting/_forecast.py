"""The fan chart: a forecast within its intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from trendmf._core.types import Array, Data
from trendmf.plotting._canvas import BLUE, Axes, matplotlib, name_panel, panels, title_selection
from trendmf.plotting._labels import (
    as_floats,
    choose_series,
    extend,
    label_time_axis,
    names_of,
    positions,
    times_of,
    title_of,
)
from trendmf.plotting._lines import draw_series
from trendmf.plotting._outliers import MARK, mark_outliers

_MOST_SERIES = 8
_DATA, _ALPHA = "0.35", 0.18


class ForecastDisplay:
    """One panel for each series: its recent past, its forecast, and a fan of intervals.

    Parameters
    ----------
    data : ndarray of shape (n_series, n_timestamps)
        NaN is a gap. The last five horizons are drawn, and at least 60 timestamps.
    forecast : ndarray of shape (n_series, horizon)
    intervals : dict, default=None
        For each coverage, the lower and the upper ends, both of the shape of `forecast`.
    names : sequence of length n_series, default=None
    times : ndarray of shape (n_timestamps,) or (n_timestamps + horizon,), default=None
        Dates, durations, numbers or text.

    Attributes
    ----------
    figure_ : matplotlib Figure
    axes_ : ndarray of matplotlib Axes
        One for each series shown.

    Examples
    --------
    >>> import numpy as np
    >>> from trendmf import PanelForecaster
    >>> X = np.random.default_rng(0).normal(size=(3, 80)).cumsum(axis=1)
    >>> ForecastDisplay.from_estimator(PanelForecaster().fit(X), X, 12).axes_.shape
    (3,)
    """

    def __init__(
        self,
        data: Array,
        forecast: Array,
        *,
        intervals: Mapping[float, tuple[Array, Array]] | None = None,
        names: Sequence[Any] | None = None,
        times: Array | None = None,
    ) -> None:
        self.data = data
        self.forecast = forecast
        self.intervals = intervals
        self.names = names
        self.times = times

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Data,
        horizon: int,
        *,
        coverage: float | Sequence[float] = (0.5, 0.8, 0.95),
        series: Any = None,
        ax: Axes = None,
        **regressors: Data,
    ) -> "ForecastDisplay":
        """Draw the forecast of a fitted estimator.

        Parameters
        ----------
        estimator : PanelForecaster, TRMF or SSA
        X : array-like of shape (n_series, n_timestamps)
            The data of the fit. A frame gives the names and dates.
        horizon : int
            The number of timestamps ahead.
        coverage : float or sequence of floats, default=(0.5, 0.8, 0.95)
            One band is drawn for each.
        series : label, position or list of them, default=None
            By default all the series, or a spread of four if there are more than eight.
        ax : matplotlib Axes or array of them, default=None
            The place to divide into panels, or the panels themselves.
        **regressors : array-like
            The future `regressors` and `series_regressors`, if the estimator has any.

        Returns
        -------
        ForecastDisplay
        """
        if not hasattr(estimator, "forecast_interval"):
            raise ValueError(
                f"{type(estimator).__name__} has no forecast_interval. "
                "Use PanelForecaster, TRMF or SSA."
            )
        data, forecast = as_floats(X), np.asarray(estimator.forecast(horizon, **regressors))
        if data.shape != (len(forecast), getattr(estimator, "n_features_in_", data.shape[-1])):
            raise ValueError("A forecast starts where the data of the fit end. Pass those as X.")
        intervals = {
            share: estimator.forecast_interval(horizon, coverage=share, **regressors)
            for share in np.ravel(coverage).tolist()
        }
        display = cls(data, forecast, intervals=intervals, names=names_of(X), times=times_of(X))
        return display.plot(ax, series=series)

    def plot(self, ax: Axes = None, *, series: Any = None) -> "ForecastDisplay":
        """Draw the display; the arguments are those of `from_estimator`."""
        (d, n), horizon = self.data.shape, self.forecast.shape[1]
        names = list(range(d) if self.names is None else self.names)
        rows = choose_series(series, names, _MOST_SERIES)
        times = np.arange(n) if self.times is None else np.asarray(self.times)
        times = extend(times, n + horizon - len(times)) if len(times) < n + horizon else times
        size = (9, 1.4 + len(rows) * (1.7 if len(rows) < 5 else 1.2))
        self.axes_ = panels(ax, len(rows), 1, size=size, sharex=True)[:, 0]
        self.figure_ = self.axes_[0].figure
        for row, panel in zip(rows, self.axes_, strict=True):
            self._draw_panel(panel, row, positions(times))
            label_time_axis(panel, times)
            name_panel(panel, title_of(names[row]))
        style = {"handles": self._legend(), "ncols": 6, "frameon": False}
        if ax is None:
            self.figure_.legend(loc="outside lower center", **style)
            title_selection(self.figure_, len(rows), d)
        else:
            self.axes_[0].legend(loc="upper left", fontsize="small", **style)
        return self

    def _draw_panel(self, ax: Axes, row: int, x: Array) -> None:
        n, horizon = self.data.shape[1], self.forecast.shape[1]
        past = slice(max(0, n - max(5 * horizon, 60)), n)
        data, spikes = self.data[row, past], self._spikes(row, past)
        draw_series(ax, x[past], np.where(spikes, np.nan, data), _DATA, linewidth=1.0)
        # The fan opens from the last value, so that a single step has a width too.
        last = data[-1] if np.isfinite(data[-1]) and not spikes[-1] else self.forecast[row, 0]
        for ends in (self.intervals or {}).values():
            lower, upper = (np.append(last, np.asarray(end)[row]) for end in ends)
            ax.fill_between(x[n - 1 :], lower, upper, color=BLUE, alpha=_ALPHA, linewidth=0)
        draw_series(ax, x[n - 1 :], np.append(last, self.forecast[row]), BLUE, linewidth=1.6)
        ax.axvline(x[n - 1], color="0.3", linewidth=0.6)
        mark_outliers(ax, x[past], data, spikes)

    def _spikes(self, row: int, past: slice) -> Array:
        """The few readings that would squeeze the others and the fan into a corner of the panel."""
        data = self.data[row, past]
        known = np.sort(data[np.isfinite(data)])
        few = -(-len(known) // 50)
        ends = [np.asarray(end)[row] for pair in (self.intervals or {}).values() for end in pair]
        usual = np.concatenate([known[few : len(known) - few], self.forecast[row], *ends])
        reach = 2 * np.ptp(usual) or np.inf
        return (data < usual.min() - reach) | (data > usual.max() + reach)

    def _legend(self) -> list[Any]:
        line, patch = matplotlib("lines").Line2D, matplotlib("patches").Patch
        handles = [
            line([], [], color=_DATA, label="data"),
            line([], [], color=BLUE, label="forecast"),
        ]
        if any(drawn.get_marker() == MARK["marker"] for ax in self.axes_ for drawn in ax.lines):
            handles.append(line([], [], label="off the scale", **MARK))
        shares = sorted(self.intervals or {})
        for position, share in enumerate(shares):
            # A narrow band shows through all the wider ones.
            alpha = 1 - (1 - _ALPHA) ** (len(shares) - position)
            label = f"{100 * share:g}% interval"
            handles.append(patch(color=BLUE, alpha=alpha, linewidth=0, label=label))
        return handles
