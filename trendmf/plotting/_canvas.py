"""Axes, colours and text that all the displays share."""

from typing import Any, TypeAlias

import numpy as np

from trendmf._core.extras import require
from trendmf._core.types import Array

# matplotlib is imported on the first drawing, so its types go unnamed.
Axes: TypeAlias = Any

# Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, VERMILION, ORANGE = PALETTE[0], PALETTE[1], PALETTE[4]
GREY = "#B4B4B4"


def matplotlib(module: str) -> Any:
    require("matplotlib", extra="plot")
    return require(f"matplotlib.{module}", extra="plot")


def single(ax: Axes) -> Axes:
    """The given axes, or those of a new figure."""
    return panels(ax, 1, 1, size=(6.4, 4.4))[0, 0]


def panels(ax: Axes, rows: int, columns: int, *, size: tuple[float, float], **grid: Any) -> Array:
    """A grid of axes: in a new figure, in the place of `ax`, or `ax` if it is such a grid."""
    if ax is None:
        figure = matplotlib("pyplot").figure(figsize=size, layout="constrained")
        axes = figure.subplots(rows, columns, squeeze=False, **grid)
    elif np.size(ax) == rows * columns:
        axes = np.array(ax, dtype=object).reshape(rows, columns)
    elif np.ndim(ax) == 0:
        ratios = grid.pop("width_ratios", None)
        axes = ax.get_subplotspec().subgridspec(rows, columns, width_ratios=ratios)
        axes = axes.subplots(squeeze=False, **grid)
        ax.remove()
    else:
        raise ValueError(f"ax must be one Axes, or {rows * columns} of them. Got {np.size(ax)}.")
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
    return axes


def plain(label: object, width: int = 40) -> str:
    """A user's label, cut to fit, with no `$` left to start a formula."""
    text = "".join(filter(str.isprintable, " ".join(str(label).split())))
    return shortened(text, width).replace("$", r"\$")


def shortened(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"


def name_panel(ax: Axes, name: object) -> None:
    ax.set_title(plain(name, 60), loc="left", fontsize="medium", pad=3)


def title_selection(figure: Any, shown: int, total: int) -> None:
    if shown < total:
        figure.suptitle(f"{shown:,} of {total:,} series")


def whole_ticks(axis: Any) -> None:
    axis.set_major_locator(matplotlib("ticker").MaxNLocator(integer=True, min_n_ticks=1))
