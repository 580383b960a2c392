"""Pictures of a table on no grid: readings at their own times, and curves only between them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from trendmf._core.types import Array
from trendmf._tables.common import CommonTrends
from trendmf._tables.curves import Curves
from trendmf._tables.pictures import BAND, below_common, choose_rows
from trendmf._tables.table import Parts
from trendmf.plotting._canvas import BLUE, VERMILION, Axes, name_panel, panels, title_selection
from trendmf.plotting._labels import label_time_axis, positions
from trendmf.plotting._lines import MAX_POINTS, draw_band
from trendmf.plotting._outliers import MARK, mark_outliers

_CURVE_POINTS = 200


def draw_trends(
    curves: Curves,
    coverage: float | None,
    common: Callable[[], CommonTrends] | None,
    shown: list[int],
) -> Any:
    rows = shown or choose_rows(np.ones(len(curves.table.values)))
    place = below_common(curves.table, common, len(rows))
    return _finish(_draw_readings(curves, rows, place, coverage), curves, place is None)


def draw_fills(curves: Curves, parts: Parts, shown: list[int]) -> Any:
    table = curves.wanted or curves.table
    filled = ~np.isnan(parts[""]) & (table.covered() if curves.wanted else np.isnan(table.values))
    rows = shown or choose_rows(filled.sum(axis=1))
    axes = _draw_readings(curves, rows)
    for ax, row in zip(axes, rows, strict=True):
        x = positions(table.times if curves.wanted else curves.shown[row])[filled[row]]
        fills, *ends = (part[row, filled[row]] for part in parts.values())
        ax.plot(x, fills, ".", color=VERMILION, label="filled")
        if ends:
            ax.vlines(x, *ends, color=VERMILION, linewidth=1, alpha=0.5)
    return _finish(axes, curves)


def draw_outliers(curves: Curves, flagged: Array, shown: list[int]) -> Any:
    rows = shown or choose_rows(flagged.sum(axis=1))
    axes = _draw_readings(curves, rows, hidden=flagged)
    for ax, row in zip(axes, rows, strict=True):
        mark_outliers(ax, positions(curves.shown[row]), curves.table.values[row], flagged[row])
    axes[0].plot([], [], label="outlier", **MARK)
    return _finish(axes, curves)


def _draw_readings(
    curves: Curves,
    rows: list[int],
    place: Axes = None,
    coverage: float | None = None,
    hidden: Array | None = None,
) -> Array:
    table, size = curves.table, (10, 1.2 + 1.5 * len(rows))
    axes = panels(place, len(rows), 1, size=size, sharex=True)[:, 0]
    for ax, row in zip(axes, rows, strict=True):
        drawn = ~np.isnan(table.values[row]) & (True if hidden is None else ~hidden[row])
        dots = {"color": "0.45", "markersize": 6 if drawn.sum() < _CURVE_POINTS else 2}
        ax.plot(
            positions(curves.shown[row])[drawn], table.values[row, drawn], ".", label="data", **dots
        )
        if hasattr(curves.model, "denoise"):
            span = curves.span_of(row, int(np.clip(2 * drawn.sum(), _CURVE_POINTS, MAX_POINTS)))
            x = positions(span.shown)
            ax.plot(x, curves("denoise", [row], at=span.at)[0], color=BLUE, label="trend")
            if coverage:
                lower, upper = curves("denoise_interval", [row], coverage=coverage, at=span.at)
                draw_band(ax, x, lower[0], upper[0], label=f"{100 * coverage:g}% band", **BAND)
        name_panel(ax, table.text_names[row])
        label_time_axis(ax, curves.uneven.shown)
        ax.margins(x=0.02)
    return axes


def _finish(axes: Array, curves: Curves, is_alone: bool = True) -> Any:
    figure = axes[0].figure.figure
    if not is_alone:  # Older matplotlib cannot give a figure the legend of one of its parts.
        axes[0].legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderpad=0
        )
        return figure
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    title_selection(figure, len(axes), len(curves.table.values))
    return figure
