"""The slope, jump and Lavielle rules."""

import numpy as np
from numpy.typing import ArrayLike

from trendmf._core.types import Array
from trendmf._core.validation import check_number
from trendmf.heuristics._regression import suffix_slopes


def slope(contrast: ArrayLike, penalty: ArrayLike) -> int:
    """Choose by the slope of the contrast among the most complex models.

    Each of the `robust_slopes` κ selects the minimum of ``contrast + 2 κ penalty``. The
    answer is that of the longest run of equal selections.

    Parameters
    ----------
    contrast : array-like of shape (n_models,)
        The residual sum of squares of each model.
    penalty : array-like of shape (n_models,)
        The shape of the penalty, up to a constant factor, in any order.

    Returns
    -------
    int
        The index of the chosen model.

    Examples
    --------
    >>> slope([90, 50, 20, 19, 18, 17, 16, 15], penalty=range(1, 9))
    2
    """
    return slope_of_each([_check_curve(contrast=contrast, penalty=penalty)])[0]


def robust_slopes(contrast: ArrayLike, penalty: ArrayLike) -> Array:
    """Regress ``-contrast`` on the penalty by Tukey's bisquare, dropping one model at a time.

    Parameters
    ----------
    contrast, penalty : array-like of shape (n_models,)
        As in `slope`. Of models with equal penalties, the lowest contrast is kept.

    Returns
    -------
    ndarray of shape (n_distinct_penalties - 1,)
        Entry i is the slope without the i models of lowest penalty.
    """
    contrast, penalty = _check_curve(contrast=contrast, penalty=penalty)
    order = _by_penalty(contrast, penalty)
    return suffix_slopes([(penalty[order], -contrast[order])])[0]


def jump(contrast: ArrayLike, penalty: ArrayLike, complexity: ArrayLike | None = None) -> int:
    """Choose by the largest drop in complexity as the weight of the penalty grows.

    With κ the weight at that drop, the answer minimises ``contrast + 2 κ penalty``.

    Parameters
    ----------
    contrast, penalty : array-like of shape (n_models,)
        As in `slope`.
    complexity : array-like of shape (n_models,), default=None
        The size of each model. By default, its penalty.

    Returns
    -------
    int
        The index of the chosen model.
    """
    contrast, penalty, complexity = _check_curve(
        contrast=contrast, penalty=penalty, complexity=penalty if complexity is None else complexity
    )
    order = _by_penalty(contrast, penalty)
    contrast, penalty, complexity = contrast[order], penalty[order], complexity[order]
    current, largest_drop, kappa = int(contrast.argmin()), -np.inf, 0.0
    while current > 0:
        crossings = (contrast[:current] - contrast[current]) / (
            penalty[current] - penalty[:current]
        )
        following = int(crossings.argmin())
        drop = complexity[current] - complexity[following]
        if drop >= largest_drop:
            largest_drop, kappa = drop, crossings[following]
        current = following
    return int(order[np.argmin(contrast + 2 * kappa * penalty)])


def lavielle(contrast: ArrayLike, threshold: float = 0.75) -> int:
    """Choose the last sharp bend of the curve.

    Parameters
    ----------
    contrast : array-like of shape (n_models,)
        The residual sum of squares of each model, the simplest first.
    threshold : float, default=0.75
        The second difference that makes a bend, once the contrasts are rescaled to run from
        `n_models` down to 1.

    Returns
    -------
    int
        The index of the chosen model: 0 if the curve has no bend.
    """
    (contrast,) = _check_curve(contrast=contrast)
    fall = contrast[0] - contrast[-1]
    bends = np.diff(contrast, 2) * (len(contrast) - 1) > check_number(threshold, "threshold") * fall
    return int(np.flatnonzero(bends)[-1]) + 1 if fall > 0 and bends.any() else 0


def slope_of_each(curves: list[tuple[Array, ...]]) -> list[int]:
    """`slope` on many (contrast, penalty) curves, which is much faster as one batch."""
    orders = [_by_penalty(*curve) for curve in curves]
    points = [(p[order], -c[order]) for (c, p), order in zip(curves, orders, strict=True)]
    choices = []
    for order, (x, y), kappas in zip(orders, points, suffix_slopes(points), strict=True):
        selected = np.argmin(2 * kappas[:, None] * x - y, axis=1)
        choices.append(int(order[_longest_run(selected) if len(selected) else 0]))
    return choices


def _longest_run(values: Array) -> int:
    starts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]]))
    return values[starts[np.argmax(starts[1:] - starts[:-1])]]


def _by_penalty(contrast: Array, penalty: Array) -> Array:
    """The models in order of penalty; of equal penalties, the one of lowest contrast."""
    order = np.lexsort((contrast, penalty))
    ordered = penalty[order]
    return order[np.concatenate([[True], ordered[1:] > ordered[:-1]])]


def _check_curve(**columns: ArrayLike) -> tuple[Array, ...]:
    arrays = tuple(np.asarray(values, dtype=np.float64) for values in columns.values())
    for name, array in zip(columns, arrays, strict=True):
        if array.ndim != 1 or array.size == 0 or array.shape != arrays[0].shape:
            raise ValueError(
                f"{name} has shape {array.shape}. Give {' and '.join(columns)} one number "
                "for each model, and at least one model."
            )
        if not np.isfinite(array).all():
            raise ValueError(f"{name} holds NaN or infinity. Leave those models out.")
    return arrays
