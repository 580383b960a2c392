"""A series of any length as a line."""

from typing import Any

import numpy as np

from trendmf._core.types import Array
from trendmf.plotting._canvas import Axes

MAX_POINTS = 1500
_BINS = 400


def draw_series(
    ax: Axes, x: Array, y: Array, color: str, *, mean: bool = True, **style: Any
) -> None:
    """Draw a line; or, with more points than pixels, their range and mean in each of many bins."""
    if len(y) <= MAX_POINTS:
        ax.plot(x, y, color=color, **style)
        # A value between two gaps has no line to carry it.
        known = np.pad(~np.isnan(y), 1)
        alone = known[1:-1] & ~known[:-2] & ~known[2:]
        if alone.any():
            ax.plot(x[alone], y[alone], ".", color=color, markersize=2.5)
        return
    starts = bin_starts(x)
    middles = x[(starts + np.append(starts[1:], len(x))) // 2]
    low, high = np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)
    ax.fill_between(middles, low, high, color=color, alpha=0.3 if mean else 0.6, linewidth=0)
    if mean:
        counts = np.add.reduceat(~np.isnan(y), starts, dtype=float)
        means = np.add.reduceat(np.nan_to_num(y), starts) / np.where(counts, counts, np.nan)
        ax.plot(middles, means, color=color, **style)


def bin_starts(x: Array) -> Array:
    """Bins of whole days where the times allow, so that a daily cycle does not alias."""
    width = -(-len(x) // _BINS)
    if x.dtype.kind == "M" and x[1] > x[0]:
        day = round(np.timedelta64(1, "D") / (x[1] - x[0]))
        if 1 < day <= 6 * width:
            width = day * max(1, round(width / day))
    # The last bin takes the rest.
    return np.arange(0, len(x) - width + 1, width)
