"""The rows of the summary of a decomposition."""

import numpy as np

from trendmf._core.types import Array
from trendmf._ssa.result import Decomposition


def describe(fitted: Decomposition) -> dict[str, object]:
    """What was found; where the series differ, the range over them."""
    noise, explained = fitted.read(_quality, (2,)).T
    rows: dict[str, object] = {
        "n_components": _range(fitted.spectrum.filters.any(axis=2).sum(axis=1), "d"),
        "variance explained": _range(explained, ".1%"),
        "noise": "standard deviation " + _range(noise, ".3g"),
    }
    if share := np.isnan(fitted.X).mean():
        rows["gaps"] = f"{share:.1%} of the entries, filled in {fitted.filling.n_iter.max()} sweeps"
    if fitted.settings.screen:
        count = 0 if fitted.flagged is None else fitted.flagged.sum()
        rows["outliers"] = f"{count:,}, treated as gaps" if count else "none"
    return rows


def _quality(part: Decomposition) -> Array:
    """The size of the residuals and the share of the variance outside them, for each series."""
    series, observed = part.filling.series, ~np.isnan(part.cleaned())
    observed[~observed.any(axis=1)] = True
    residual = np.mean((series - part.scaler.apply(part.signal())) ** 2, axis=1, where=observed)
    variance = np.maximum(series.var(axis=1, where=observed), 1e-24)
    explained = np.clip(1 - residual / variance, 0, 1)
    return np.column_stack([np.sqrt(residual) * part.scaler.scale[:, 0], explained])


def _range(values: Array, style: str) -> str:
    low, high = format(values.min(), style), format(values.max(), style)
    return low if low == high else f"{low} to {high}"
