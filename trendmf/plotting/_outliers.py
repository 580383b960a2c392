"""Marks for the readings that a robust fit left out."""

from typing import Any

import numpy as np

from trendmf._core.types import Array, Data
from trendmf.plotting._canvas import VERMILION, Axes

MARK = {"marker": "x", "color": VERMILION, "linestyle": "none", "markersize": 5}


def outliers_of(estimator: Any, X: Data) -> Array | None:
    return np.asarray(estimator.outliers(X), bool) if hasattr(estimator, "outliers") else None


def without_outliers(data: Array, outliers: Array | None) -> Array:
    return data if outliers is None else np.where(outliers, np.nan, data)


def mark_outliers(ax: Axes, x: Array, y: Array, flags: Array) -> None:
    """A value beyond the axis is marked at its edge, so that one -9999 cannot flatten the rest."""
    if flags.any():
        low, high = ax.get_ylim()
        ax.plot(x[flags], np.clip(y[flags], low, high), clip_on=False, scaley=False, **MARK)
        ax.set_ylim(low, high)
