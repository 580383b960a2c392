"""Checks of what a user passes to `TRMF`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from trendmf._core.caller import warn
from trendmf._core.inputs import Labels, as_floats, read_series
from trendmf._core.inputs.regressors import check_regressor_values
from trendmf._core.memory import check_fits
from trendmf._core.types import Array, Data
from trendmf._core.validation import is_out_of_core
from trendmf._trmf.batches import Inputs
from trendmf._trmf.paper.solution import Solution
from trendmf.dynamics._block import Block


def check_inputs(
    values: Data,
    labels: Labels,
    weights: Data,
    common: Data,
    own: Data,
    counts: tuple[int, int] | None = None,
) -> Inputs:
    """Check the shapes and labels of what comes with the series, whose array is `values`.

    `counts` are those of the regressors of a fitted model.
    """
    for name, other in {"weights": weights, "series_regressors": own}.items():
        Labels.of(other, name).check_rows(labels.rows, "X")
    regressors = _check_regressors(common, own, values.shape, counts)
    return Inputs(values, _check_weights(weights, values.shape), *regressors)


def check_new_data(X_new: Data, n_series: int) -> tuple[Data, Labels]:
    """The values and the labels of the argument of `extend`."""
    flat_list = isinstance(X_new, list | tuple) and all(map(np.isscalar, X_new))
    if flat_list or len(getattr(X_new, "shape", ())) == 1:
        shape, use = ((1, -1), "the one series") if n_series == 1 else ((-1, 1), "one timestamp")
        raise ValueError(
            f"X_new must have shape ({n_series}, n_new_timestamps), one series a row, but is 1-D. "
            f"Pass np.reshape(X_new, {shape}) for the new values of {use}."
        )
    data, labels = read_series(X_new, "X_new")
    if len(data) != n_series:
        raise ValueError(
            f"X_new must continue the {n_series} fitted series, one a row, but has "
            f"{len(data)} rows. Pass NaN for a series with no new value."
        )
    return data, labels


def check_blocks(factors: Any, inputs: Inputs) -> list[Block] | None:
    """Copies of the blocks, or None for "auto"."""
    if isinstance(factors, str) and factors == "auto":
        return None
    blocks = list(factors) if isinstance(factors, list | tuple) else [factors]
    if not blocks or not all(isinstance(block, Block) for block in blocks):
        raise ValueError(
            'factors must be "auto", a block of trendmf.dynamics or a list of them, such as '
            f"[Smooth(2), Seasonal(period=12)], got {factors!r}."
        )
    d, n = inputs.X.shape
    for block in blocks:
        block._check(n)
    # A normal matrix for each series of a batch, and for each timestamp unless the series are few.
    k = sum(int(block.n_factors) for block in blocks)
    matrices = 2 * min(d, inputs.batch_size) + (n if d > min(4 * k, inputs.batch_size) else 0)
    check_fits(k * k * matrices + 8 * k * (d + n), f"A fit of {k:,} factors", "Use fewer factors.")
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
    previous: Solution, inputs: Inputs, blocks: list[Block] | None, has_level: bool
) -> None:
    """Refuse to start from a solution of another kind or shape."""
    d, n = inputs.X.shape
    k = sum(block.n_factors for block in blocks) if blocks else len(previous.factors)
    shapes = (k, n), (d, len(inputs.common) + inputs.own.shape[1])
    if (previous.factors.shape, previous.coef.shape) != shapes or previous.has_level != has_level:
        raise ValueError(
            "warm_start needs the kind of model, and the numbers of series, timestamps, factors "
            "and regressors, of the last fit. Set warm_start=False, or append new timestamps "
            "with extend first."
        )


def apply_weights(weights: Array | None, X: Array) -> tuple[Array, Array]:
    """X with NaN wherever it does not count, and the squared weights with 0 there."""
    observed = ~np.isnan(X)
    if weights is None:
        return X, observed.astype(np.float64)
    if (weights < 0).any():
        raise ValueError("weights must not be negative. Use 0 to ignore an entry.")
    weights = np.where(observed, weights, 0.0)
    if not np.isfinite(weights).all():
        raise ValueError("weights must be finite wherever X is observed. Use 0 to ignore an entry.")
    precisions = weights**2
    return np.where(precisions > 0, X, np.nan), precisions


def warn_if_splittable(regressors: Data, n_series: int) -> None:
    """Cross-validation splits any argument as long as X, and `fit` sees only what is left."""
    if n_series > 1 and np.ndim(regressors) == 2 and len(regressors) == n_series:
        warn(
            f"regressors has {n_series} rows, as many as X, so cross-validation would split it "
            "with the series and lose some regressors in each fold. If they are common to all "
            "series, pass np.asarray(regressors)[None], which is never split. If each row "
            "belongs to one series, pass them as series_regressors."
        )


def _check_weights(weights: Data, shape: tuple[int, int]) -> Data:
    if weights is None:
        return None
    d, n = shape
    weights = weights if is_out_of_core(weights) else as_floats(weights, "weights")
    if weights.shape not in ((), (d, n), (d, 1), (1, n)):
        raise ValueError(
            f"weights must have the shape of X, {(d, n)}, or {(d, 1)} for one a series, or "
            f"{(1, n)} for one a timestamp, got {weights.shape}."
        )
    return weights if weights.shape else weights.reshape(1, 1)


def _check_regressors(
    common: Data, own: Data, shape: tuple[int, int], counts: tuple[int, int] | None
) -> tuple[Array, Data]:
    """Per-series regressors that are not in memory are checked on their first series only."""
    if not is_out_of_core(own) or len(own) != shape[0] or own.ndim == 1:
        return check_regressor_values(common, own, shape, counts)
    common = check_regressor_values(common, own[:1], (1, shape[1]), counts)[0]
    return common, own if own.ndim == 3 else own[:, None]
