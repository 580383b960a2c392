"""Checks of regressors: known series that are common to all of X, or each series' own."""

import numpy as np

from trendmf._core.inputs.values import as_floats
from trendmf._core.types import Array, Data


def check_regressor_values(
    common: Data, own: Data, shape: tuple[int, ...], counts: tuple[int, int] | None = None
) -> tuple[Array, Array]:
    """Arrays (q, n) and (d, r, n) for X of `shape`, with the `counts` of a fitted model."""
    q, r = counts or (None, None)
    return (
        _check_kind(common, "regressors", (), q, shape[1]),
        _check_kind(own, "series_regressors", shape[:1], r, shape[1]),
    )


def _check_kind(values: Data, name: str, lead: tuple[int, ...], count: int | None, n: int) -> Array:
    sizes = (*lead, count or "n_regressors", n)
    shape = f"({', '.join(map(str, sizes))})"
    if values is None:
        if count:
            raise ValueError(
                f"The model was fitted with {name}, so it needs their values at these {n} "
                f"timestamps too. Pass {name} of shape {shape}."
            )
        return np.zeros((*lead, 0, n))
    if count == 0:
        raise ValueError(f"The model was fitted without {name}. Leave them out, or fit with them.")
    values = as_floats(values, name)
    given = values.shape
    if given == (*lead, n):
        values = values[..., None, :]
    elif not lead and values.ndim == 3 and len(values) == 1:
        values = values[0]
    if values.ndim != len(sizes) or values.shape != (*lead, count or values.shape[-2], n):
        raise ValueError(f"{name} must have shape {shape}, with time last, got {given}.")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must have no gaps (NaN) and no infinity. Fill them first.")
    return values
