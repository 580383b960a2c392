"""Series split into their parts."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from trendmf._core.types import Array, Data
from trendmf._ssa import SSA
from trendmf.plotting._canvas import BLUE, Axes, name_panel, panels, plain, title_selection
from trendmf.plotting._labels import (
    as_floats,
    choose_series,
    label_time_axis,
    names_of,
    positions,
    take_rows,
    times_of,
    title_of,
)
from trendmf.plotting._lines import draw_series
from trendmf.plotting._outliers import mark_outliers, outliers_of, without_outliers

_MOST_SERIES = 5
_MOST_PARTS = 10


class DecompositionDisplay:
    """A column for each series: the data above, and its parts below.

    Parameters
    ----------
    data : ndarray of shape (n_series, n_timestamps)
    parts : ndarray of shape (n_series, n_parts, n_timestamps)
        The first ten are shown.
    part_names : sequence of length n_parts
    names : sequence of length n_series, default=None
    times : ndarray of shape (n_timestamps,), default=None
    outliers : boolean ndarray of shape (n_series, n_timestamps), default=None
        The readings to mark with a cross, and to leave out of the line.

    Attributes
    ----------
    figure_ : matplotlib Figure
    axes_ : ndarray of matplotlib Axes
    """

    def __init__(
        self,
        data: Array,
        parts: Array,
        part_names: Sequence[str],
        *,
        names: Sequence[Any] | None = None,
        times: Array | None = None,
        outliers: Array | None = None,
    ) -> None:
        self.data = data
        self.parts = parts
        self.part_names = part_names
        self.names = names
        self.times = times
        self.outliers = outliers

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Data,
        *,
        groups: Iterable[Iterable[int]] | str | None = "auto",
        series: Any = None,
        ax: Axes = None,
    ) -> "DecompositionDisplay":
        """Draw the result of `SSA.decompose`.

        Parameters
        ----------
        estimator : SSA
        X : array-like of shape (n_series, n_timestamps)
        groups : lists of int, "auto" or None, default="auto"
            As in `SSA.decompose`.
        series : label, position or list of them, default=None
            By default all the series, or a spread of three if there are more than five.
        ax : matplotlib Axes or array of them, default=None
            The place to divide into panels, or the panels themselves.

        Returns
        -------
        DecompositionDisplay
        """
        if not isinstance(estimator, SSA):
            raise TypeError(
                f"from_estimator draws the parts of an SSA, not of a {type(estimator).__name__}. "
                "For other parts, use DecompositionDisplay(data, parts, part_names).plot()."
            )
        names = names_of(X)
        rows = choose_series(series, names, _MOST_SERIES)
        shown = take_rows(X, rows)
        lists = groups if groups is None or isinstance(groups, str) else [list(g) for g in groups]
        parts = np.asarray(estimator.decompose(shown, lists))
        if isinstance(lists, str):
            part_names = ["trend", "oscillations", "rest"]
        else:
            part_names = [
                ", ".join(map(str, g)) for g in lists or np.arange(parts.shape[1])[:, None]
            ]
        display = cls(
            as_floats(shown),
            parts,
            part_names,
            names=[names[row] for row in rows],
            times=times_of(X),
            outliers=outliers_of(estimator, shown),
        )
        return display._draw(ax, list(range(len(rows))), len(names))

    def plot(self, ax: Axes = None, *, series: Any = None) -> "DecompositionDisplay":
        """Draw the display; the arguments are those of `from_estimator`."""
        return self._draw(ax, choose_series(series, self._names(), _MOST_SERIES), len(self.data))

    def _names(self) -> list[Any]:
        return list(range(len(self.data)) if self.names is None else self.names)

    def _draw(self, ax: Axes, rows: list[int], total: int) -> "DecompositionDisplay":
        times = np.arange(self.data.shape[1]) if self.times is None else np.asarray(self.times)
        labels = ["data", *self.part_names[:_MOST_PARTS]]
        size = (6 + 2.5 * len(rows), 1 + 1.4 * len(labels))
        self.axes_ = panels(ax, len(labels), len(rows), size=size, sharex=True)
        self.figure_ = self.axes_[0, 0].figure
        for row, (top, *below) in zip(rows, self.axes_.T, strict=True):
            name_panel(top, title_of(self._names()[row]))
            flags = None if self.outliers is None else self.outliers[row]
            data = without_outliers(self.data[row], flags)
            draw_series(top, positions(times), data, "0.4", linewidth=0.8)
            if flags is not None:
                mark_outliers(top, positions(times), self.data[row], flags)
            for panel, part in zip(below, self.parts[row], strict=False):
                draw_series(panel, positions(times), part, BLUE, linewidth=1)
        for panel in self.axes_.flat:
            label_time_axis(panel, times, 8 if len(rows) == 1 else 6)
        for panel, label in zip(self.axes_[:, 0], labels, strict=True):
            panel.set_ylabel(plain(label, 16))
        if ax is None:
            title_selection(self.figure_, len(rows), total)
        return self
