"""Checks of what a user passes to `TRMF`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone

from trendmf._core.base import SeriesEstimator
from trendmf._core.caller import warn
from trendmf._core.frames import na_as_nan
from trendmf._core.labels import check_dates, check_rows, row_names
from trendmf._core.types import Array, Data
from trendmf._core.validation import (
    check_layout,
    check_matrix,
    check_no_infinity,
    float_dtype,
    is_dask,
)
from trendmf._trmf.paper.panel import Panel, Regressors
from trendmf._trmf.paper.solution import Solution
from trendmf.dynamics._block import Block

_MAX_MAPPED_ENTRIES = 2**25


def check_data(estimator: SeriesEstimator, X: Data, *, reset: bool) -> Array:
    """Return X as a float32 or float64 matrix in memory, with NaN for gaps and no infinity."""
    _refuse_out_of_core(X, "X")
    return _finite_floats(check_layout(estimator, X, reset=reset))


def check_new_data(X_new: Data, n_series: int) -> tuple[Array, Array | None]:
    """`check_data` for `extend`. Also gives the names of the timestamps, if they are strings."""
    _refuse_out_of_core(X_new, "X_new")
    flat_list = isinstance(X_new, list | tuple) and all(map(np.isscalar, X_new))
    if flat_list or len(getattr(X_new, "shape", ())) == 1:
        shape, use = ((1, -1), "the one series") if n_series == 1 else ((-1, 1), "one timestamp")
        raise ValueError(
            f"X_new must have shape ({n_series}, n_new_timestamps), one series a row, but is 1-D. "
            f"Pass np.reshape(X_new, {shape}) for the new values of {use}."
        )
    reader = BaseEstimator()
    data = _finite_floats(check_matrix(reader, X_new, reset=True))
    if len(data) != n_series:
        raise ValueError(
            f"X_new must continue the {n_series} fitted series, one a row, but has "
            f"{len(data)} rows. Pass NaN for a series with no new value."
        )
    return data, getattr(reader, "feature_names_in_", None)


def check_aligned(X: Data, **others: Data) -> None:
    """Refuse frames of weights or per-series regressors that have other rows than X."""
    for name, values in others.items():
        if hasattr(values, "columns"):
            check_rows(values, name, row_names(X), "X")


def check_blocks(factors: Any, n_timestamps: int) -> list[Block] | None:
    """Copies of the blocks, or None for "auto"."""
    if isinstance(factors, str) and factors == "auto":
        return None
    blocks = list(factors) if isinstance(factors, list | tuple) else [factors]
    if not blocks or not all(isinstance(block, Block) for block in blocks):
        raise ValueError(
            'factors must be "auto", a block of trendmf.dynamics or a list of them, such as '
            f"[Smooth(2), Seasonal(period=12)], got {factors!r}."
        )
    for block in blocks:
        block._check(n_timestamps)
    return [clone(block) for block in blocks]


def with_block_param(blocks: Sequence[Block], key: str, value: Any) -> list[Block]:
    """A copy of `blocks` with `factors__<position>` or `factors__<position>__<name>` set."""
    position, _, name = key.removeprefix("factors__").partition("__")
    if not position.isdecimal() or int(position) >= len(blocks):
        raise ValueError(
            f"Invalid parameter {key!r}. Name a block by its position, from 0 to "
            f"{len(blocks) - 1}, as in factors__0__strength."
        )
    changed, index = list(blocks), int(position)
    changed[index] = clone(changed[index]).set_params(**{name: value}) if name else value
    return changed


def check_warm_start(
    previous: Solution, panel: Panel, blocks: list[Block] | None, has_level: bool
) -> None:
    """Refuse to start from a solution of another kind or shape."""
    d, n = panel.values.shape
    k = sum(block.n_factors for block in blocks) if blocks else len(previous.factors)
    shapes = (k, n), (d, sum(panel.regressors.counts))
    if (previous.factors.shape, previous.coef.shape) != shapes or previous.has_level != has_level:
        raise ValueError(
            "warm_start needs the kind of model, and the numbers of series, timestamps, factors "
            "and regressors, of the last fit. Set warm_start=False, or append new timestamps "
            "with extend first."
        )


def check_weights(weights: Data, X: Array) -> tuple[Array, Array]:
    """X with NaN wherever it does not count, and the squared weights with 0 there."""
    observed = ~np.isnan(X)
    if weights is None:
        return X, observed.astype(np.float64)
    weights = _as_floats(weights, "weights")
    d, n = X.shape
    if weights.shape not in ((), (d, n), (d, 1), (1, n)):
        raise ValueError(
            f"weights must have the shape of X, {(d, n)}, or {(d, 1)} for one a series, or "
            f"{(1, n)} for one a timestamp, got {weights.shape}."
        )
    if (weights < 0).any():
        raise ValueError("weights must not be negative. Use 0 to ignore an entry.")
    weights = np.where(observed, weights, 0.0)
    if not np.isfinite(weights).all():
        raise ValueError("weights must be finite wherever X is observed. Use 0 to ignore an entry.")
    precisions = weights**2
    return np.where(precisions > 0, X, np.nan), precisions


def check_regressors(
    common: Data, own: Data, shape: tuple[int, ...], counts: tuple[int, int] | None = None
) -> Regressors:
    """Check both kinds against `shape`, and against the `counts` of a fitted model."""
    q, r = counts or (None, None)
    return Regressors(
        _check_kind(common, "regressors", (), q, shape[1]),
        _check_kind(own, "series_regressors", shape[:1], r, shape[1]),
    )


def warn_if_splittable(regressors: Data, n_series: int) -> None:
    """Cross-validation splits any argument as long as X, and `fit` sees only what is left."""
    if n_series > 1 and np.ndim(regressors) == 2 and len(regressors) == n_series:
        warn(
            f"regressors has {n_series} rows, as many as X, so cross-validation would split it "
            "with the series and lose some regressors in each fold. If they are common to all "
            "series, pass np.asarray(regressors)[None], which is never split. If each row "
            "belongs to one series, pass them as series_regressors."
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
    values = _as_floats(values, name)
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


def _finite_floats(X: Array) -> Array:
    check_no_infinity(X)
    return X.astype(float_dtype(X), copy=False)


def _as_floats(values: Data, name: str) -> Array:
    _refuse_out_of_core(values, name)
    check_dates(values, name)
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(np.float64), np.nan)
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        if "NAType" in str(error):
            return _as_floats(na_as_nan(values), name)
        raise ValueError(f"{name} must be an array of numbers: {error}") from None


def _refuse_out_of_core(values: Data, name: str) -> None:
    remedy = "or use RankTauSelector, which reads its input block by block."
    if is_dask(values):
        raise TypeError(
            f"TRMF works in memory, but {name} is a Dask array. "
            f"Pass {name}.compute() if it fits, {remedy}"
        )
    if isinstance(values, np.memmap) and values.size > _MAX_MAPPED_ENTRIES:
        raise ValueError(
            f"TRMF works in memory, but {name} is a memory map that would take "
            f"{values.size * 8 / 1e9:.1f} GB for each of several copies. "
            f"Pass np.asarray({name}) if that fits, {remedy}"
        )
