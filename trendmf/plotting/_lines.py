"""A series of any length as a line."""

from typing import Any

import numpy as np

from trendmf._core.types import Array
from trendmf.plotting._canvas import Axes

MAX_POINTS = 1500
_BINS = 400
_ROUNDING = 1e-12


def draw_series(
    ax: Axes, x: Array, y: Array, color: str, *, mean: bool = True, **style: Any
) -> None:
    """Draw a line; or, with more points than pixels, their range and mean in each of many bins."""
    _keep_level(ax, y)
    if len(y) <= MAX_POINTS:
        ax.plot(x, y, color=color, **style)
        _draw_lone(ax, x, y, y, color)
        return
    middles, low, high = _binned(x, y, y)
    ax.fill_between(middles, low, high, color=color, alpha=0.3 if mean else 0.6, linewidth=0)
    _draw_lone(ax, middles, low, high, color)
    starts = bin_starts(x)
    if mean:
        counts = np.add.reduceat(~np.isnan(y), starts, dtype=float)
        means = np.add.reduceat(np.nan_to_num(y), starts) / np.where(counts, counts, np.nan)
        ax.plot(middles, means, color=color, **style)
    else:  # A range of no height, as of a level fill, would not show.
        ax.plot(middles, (low + high) / 2, color=color, **style)


def draw_band(ax: Axes, x: Array, lower: Array, upper: Array, **style: Any) -> None:
    ends = (x, lower, upper) if len(x) <= MAX_POINTS else _binned(x, lower, upper)
    ax.fill_between(*ends, linewidth=0, **style)


def _keep_level(ax: Axes, y: Array) -> None:
    """Give a flat series an axis around its level, and not one that magnifies rounding errors."""
    low, high = np.fmin.reduce(y, initial=np.inf), np.fmax.reduce(y, initial=-np.inf)
    if np.isfinite(low) and high - low <= _ROUNDING * abs(high) and not ax.lines:
        ax.update_datalim([(0, 0.95 * high), (0, 1.05 * high)], updatex=False)


def _binned(x: Array, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    starts = bin_starts(x)
    middles = x[(starts + np.append(starts[1:], len(x))) // 2]
    return middles, np.fmin.reduceat(lower, starts), np.fmax.reduceat(upper, starts)


def _draw_lone(ax: Axes, x: Array, low: Array, high: Array, color: str) -> None:
    """A value or a bin between two gaps has no line or area to carry it."""
    known = np.pad(~np.isnan(low), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    if alone.any():
        ax.plot(x[alone], (low + high)[alone] / 2, ".", color=color, markersize=2.5)
    if (alone & (high > low)).any():
        ax.vlines(x[alone], low[alone], high[alone], color=color, linewidth=1.3)


def bin_starts(x: Array) -> Array:
    """Bins of whole days where the times allow, so that a daily cycle does not alias."""
    width = -(-len(x) // _BINS)
    if x.dtype.kind == "M" and x[1] > x[0]:
        day = round(np.timedelta64(1, "D") / (x[1] - x[0]))
        if 1 < day <= 6 * width:
            width = day * max(1, round(width / day))
    # The last bin takes the rest.
    return np.arange(0, len(x) - width + 1, width)
