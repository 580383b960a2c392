"""The picture of each job, with the names and times of its table."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from trendmf._clustering import CurveClustering
from trendmf._core.types import Array
from trendmf._tables.cases import Cases
from trendmf._tables.common import CommonTrends
from trendmf._tables.options import PICTURES
from trendmf._tables.table import Parts, Table, name_as_text
from trendmf.plotting import ClusterDisplay, DecompositionDisplay, ForecastDisplay, TrendDisplay
from trendmf.plotting._canvas import (
    BLUE,
    VERMILION,
    Axes,
    matplotlib,
    name_panel,
    panels,
    plain,
    title_selection,
)
from trendmf.plotting._labels import label_time_axis, positions
from trendmf.plotting._lines import MAX_POINTS, draw_band, draw_series
from trendmf.plotting._outliers import MARK, mark_outliers, outliers_of

_MOST_SERIES = 6
_MOST_TRENDS = 4
_MOST_LOADINGS = 8
# A trend that explains less of the variance is not drawn.
_FAINT_SHARE = 0.01
_CLOSE_UP = 240
_FEW_POINTS = 100
_FAN = [0.5, 0.8, 0.95]
_DATA = "0.45"
BAND: dict[str, Any] = {"color": BLUE, "alpha": 0.2}


def find_series(table: Table, wanted: Sequence[Any]) -> list[int]:
    """The positions of the series with these names."""
    rows = {name: row for row, name in reversed(list(enumerate(table.text_names)))}
    keys = list(map(name_as_text, wanted))
    for name in keys:
        if name not in rows:
            known = ", ".join(map(repr, table.text_names[:8])) + ", ..." * (len(rows) > 8)
            raise ValueError(f"`show={name!r}` matches no series. Give one of {known}.")
    return [rows[name] for name in keys]


def check_picture_path(path: Path) -> None:
    if path.suffix.lower() not in PICTURES:
        raise ValueError(f"The picture {path} must end in one of {', '.join(PICTURES)}.")
    if not path.resolve().parent.is_dir():
        raise ValueError(f"The folder of {path} does not exist. Create it first.")


def draw_trends(
    table: Table,
    model: Any,
    parts: Parts,
    common: Callable[[], CommonTrends] | None,
    shown: list[int],
) -> Any:
    """The common trends with their loadings, over some series with their own trends."""
    rows = shown or choose_rows(np.ones(len(table.values)))
    display = TrendDisplay(table.values, parts[""], **_annotations(table, model))
    place = below_common(table, common, len(rows))
    display.plot(place, series=rows)
    for axes, row in zip(display.axes_, rows if "lower" in parts else [], strict=False):
        x, ends = positions(table.times), (parts["lower"][row], parts["upper"][row])
        if len(axes) == 1:
            draw_band(axes[0], x, *ends, **BAND)
        else:  # A long series shows its band in the close-up.
            axes[1].set_xlim(axes[1].get_xlim())
            axes[1].set_ylim(axes[1].get_ylim())
            axes[1].fill_between(x, *ends, linewidth=0, **BAND)
    return display.figure_.figure


def below_common(table: Table, common: Callable[[], CommonTrends] | None, n_rows: int) -> Axes:
    """A new figure with the common trends on top, and the place for some series; or None."""
    d = len(table.values)
    if common is None or d < 2:
        return None
    count = _count_drawn(common(), _MOST_TRENDS)
    heights = [0.9 + 1.9 * count, 0.8 + 1.15 * n_rows]
    figure = matplotlib("pyplot").figure(figsize=(12, sum(heights)), layout="constrained")
    top, bottom = figure.subfigures(2, 1, height_ratios=heights)
    _draw_common(top, table, common(), count)
    bottom.suptitle(f"{n_rows:,} of {d:,} series" if n_rows < d else "The series")
    return bottom.subplots()


def draw_common(table: Table, common: CommonTrends) -> Any:
    """Each common trend beside its loadings."""
    count = _count_drawn(common, _MOST_SERIES)
    figure = matplotlib("pyplot").figure(figsize=(12, 1.2 + 1.9 * count), layout="constrained")
    _draw_common(figure, table, common, count)
    return figure


def _count_drawn(common: CommonTrends, most: int) -> int:
    return int(np.clip(np.sum(common.explained.mean(axis=0) >= _FAINT_SHARE), 1, most))


def _draw_common(figure: Any, table: Table, common: CommonTrends, most: int) -> None:
    total, x = len(common.trends), positions(common.times)
    count = f"The {most} strongest of {total:,}" if total > most else str(total)
    figure.suptitle(f"{count} common trend{'s' * (total != 1)}, and the series that load most")
    axes = panels(figure.subplots(), most, 2, size=(0, 0), width_ratios=[5, 2])
    for number, (left, right) in enumerate(axes):
        draw_series(left, x, common.trends[number], BLUE, linewidth=1.3)
        if common.ends:
            draw_band(left, x, *(end[number] for end in common.ends), **BAND)
        share = common.explained[:, number].mean()
        name_panel(left, f"trend {number + 1} ({share:.1%} of the variance)")
        label_time_axis(left, common.times)
        _draw_loadings(right, common.loadings[:, number], table.text_names)
    axes[-1, 1].set_xlabel("loading")


def _draw_loadings(ax: Axes, loadings: Array, names: list[str]) -> None:
    """The series that follow a trend most, or run against it most, by which it can be named."""
    named = np.argsort(-np.abs(loadings), kind="stable")[:_MOST_LOADINGS]
    named = named[np.argsort(loadings[named], kind="stable")]
    lengths = loadings[named]
    ax.barh(range(len(named)), lengths, color=np.where(lengths < 0, VERMILION, BLUE))
    ax.axvline(0, color="0.3", linewidth=0.6)
    ax.set_yticks(range(len(named)), [plain(names[row], 32) for row in named], fontsize=9)
    reach = max(1, np.abs(lengths).max())
    ax.set_xlim(-reach, reach)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)


def draw_fills(table: Table, parts: Parts, shown: list[int]) -> Any:
    """The series with most gaps among those that are at least half observed, and their fills."""
    filled = parts[""]
    gaps = np.isnan(table.values) & ~np.isnan(filled)
    # Each fill is joined to the observed values at its ends.
    padded = np.pad(gaps, ((0, 0), (1, 1)), mode="reflect")
    before, after = padded[:, :-2], padded[:, 2:]
    joined, alone = gaps | before | after, ~gaps & before & after

    def mark(ax: Axes, x: Array, row: int, span: slice) -> None:
        fills = np.where(joined if len(x[span]) <= MAX_POINTS else gaps, filled, np.nan)[row, span]
        draw_series(ax, x[span], fills, VERMILION, mean=False, linewidth=1.3, zorder=1.5)
        if "lower" in parts:
            ends = (np.where(joined, parts[end], np.nan)[row, span] for end in ("lower", "upper"))
            draw_band(ax, x[span], *ends, color=VERMILION, alpha=0.2)
        if len(fills) <= _FEW_POINTS:  # The line alone would not tell fills from their ends.
            ax.plot(x[span], np.where(gaps[row, span], fills, np.nan), ".", color=VERMILION)
        if len(fills) <= MAX_POINTS:
            lone = alone[row, span]
            ax.plot(x[span][lone], table.values[row, span][lone], ".", color=_DATA, markersize=5)

    counts = gaps.sum(axis=1)
    telling = np.where(2 * counts <= gaps.shape[1], counts, 0)
    shown = shown or choose_rows(telling if telling.any() else counts)
    return _draw_marked(table, gaps, shown, mark, {"filled": {"color": VERMILION}})


def draw_outliers(table: Table, flagged: Array, expected: Array, shown: list[int]) -> Any:
    """The series with most outliers, and the values expected in their place."""
    styles: dict[str, Any] = {
        "outlier": MARK,
        "expected": {"color": BLUE, "marker": ".", "linestyle": "none"},
    }

    def mark(ax: Axes, x: Array, row: int, span: slice) -> None:
        flags = flagged[row, span]
        ax.plot(x[span][flags], expected[row, span][flags], **styles["expected"])
        mark_outliers(ax, x[span], table.values[row, span], flags)

    return _draw_marked(table, flagged, shown, mark, styles)


def _draw_marked(
    table: Table, marked: Array, shown: list[int], mark: Any, styles: dict[str, Any]
) -> Any:
    """A panel for each series and, if they are long, a close-up of some marks."""
    rows, n = shown or choose_rows(marked.sum(axis=1)), table.axis.length
    x, width = positions(table.times), 1 + (n > MAX_POINTS)
    size = (8 + 2 * width, 1.2 + 1.5 * len(rows))
    axes = panels(None, len(rows), width, size=size, width_ratios=[5, 2][:width])
    for row, panels_of_row in zip(rows, axes, strict=True):
        data = np.where(marked[row], np.nan, table.values[row])
        start = _close_up(marked[row]) if width > 1 else 0
        for ax, span in zip(
            panels_of_row, (slice(0, n), slice(start, start + _CLOSE_UP)), strict=False
        ):
            draw_series(ax, x[span], data[span], _DATA, linewidth=0.9)
            mark(ax, x, row, span)
            label_time_axis(ax, table.times, 6 if span.stop < n else 8)
        name_panel(panels_of_row[0], table.text_names[row])
        panels_of_row[0].set_xlim(x[0], x[-1])
        panels_of_row[0].tick_params(labelbottom=width > 1 or row == rows[-1])
    if width > 1:
        name_panel(axes[0, 1], "close-up")
    figure, line = axes[0, 0].figure, matplotlib("lines").Line2D
    data_label = "data (left: local mean and range)" if width > 1 else "data"
    styles = {data_label: {"color": _DATA}, **styles}
    handles = [line([], [], label=label, **style) for label, style in styles.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    title_selection(figure, len(rows), len(marked))
    return figure


def _close_up(marked: Array) -> int:
    """The start of the stretch whose share of marks is nearest to a quarter, with them midway."""
    counts = np.convolve(marked, np.ones(_CLOSE_UP), "valid")
    start = int(np.abs(counts - _CLOSE_UP / 4).argmin())
    inside = start + np.flatnonzero(marked[start : start + _CLOSE_UP])
    middle = (inside[0] + inside[-1]) // 2 if len(inside) else 0
    return int(np.clip(middle - _CLOSE_UP // 2, 0, len(counts) - 1))


def draw_forecast(
    table: Table,
    future: Array,
    interval: Callable[[float], Any] | None,
    coverage: float | None,
    shown: list[int],
) -> Any:
    """A fan chart, or the one interval that was asked for."""
    horizon, shares = future.shape[1], [coverage] if coverage else _FAN
    intervals = {share: interval(share) for share in shares} if interval else None
    times = table.axis.times_at(np.arange(table.origin + horizon))
    past = table.values[:, : table.origin]
    display = ForecastDisplay(
        past, future, intervals=intervals, names=table.text_names, times=times
    )
    return display.plot(series=shown or choose_rows(np.ones(len(future)))).figure_


def draw_parts(
    table: Table, model: Any, parts: Array, part_names: list[str], shown: list[int]
) -> Any:
    display = DecompositionDisplay(table.values, parts, part_names, **_annotations(table, model))
    return display.plot(series=shown or None).figure_


def draw_groups(cases: Cases, times: Array, model: Any, groups: Array) -> Any:
    if not isinstance(model, CurveClustering):
        raise TypeError("The picture of the groups needs a CurveClustering. Leave out `plot`.")
    numbers = dict(zip(model.labels_, groups, strict=True))
    names = [numbers.get(label) for label in range(model.n_clusters_)]
    labels = {"names": cases.names, "times": times, "channel_names": cases.channels}
    figure = ClusterDisplay._of(model, cases.X, group_names=names, **labels).plot().figure_
    if getattr(model.embedding, "scaling", None):
        figure.supylabel("each series on its own scale", fontsize="medium")
    return figure


def _annotations(table: Table, model: Any) -> dict[str, Any]:
    flagged = outliers_of(model, table.values)
    return {"names": table.text_names, "times": table.times, "outliers": flagged}


def choose_rows(counts: Array) -> list[int]:
    """A few series, spread over those that have anything to show."""
    rows = np.flatnonzero(counts) if counts.any() else np.arange(len(counts))
    spread = np.linspace(0, len(rows) - 1, min(len(rows), _MOST_SERIES)).round().astype(int)
    if np.ptp(counts[rows]):
        return sorted(np.argsort(-counts, kind="stable")[: len(spread)].tolist())
    return rows[spread].tolist()
