"""Scores of a clustering."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from sklearn.metrics.cluster import contingency_matrix

from trendmf._core.types import Array


def correct_classification_rate(labels_true: ArrayLike, labels_pred: ArrayLike) -> float:
    """The share of series in the right group, under the best matching of groups to classes.

    Each group is matched to at most one class, so the series of surplus groups count as wrong.

    Parameters
    ----------
    labels_true : array-like of shape (n_series,)
        The known classes.
    labels_pred : array-like of shape (n_series,)
        The groups that a clustering found. Their names do not matter.

    Returns
    -------
    float
        A fraction between 0 and 1; higher is better.

    Examples
    --------
    >>> from trendmf.metrics import correct_classification_rate
    >>> correct_classification_rate(["a", "a", "b", "b"], [1, 1, 0, 1])
    0.75
    """
    classes = _check_labels(labels_true, "labels_true")
    groups = _check_labels(labels_pred, "labels_pred")
    if len(classes) != len(groups):
        raise ValueError(
            f"labels_true has {len(classes)} labels and labels_pred has {len(groups)}. "
            "Pass one of each for every series."
        )
    counts = contingency_matrix(classes, groups)
    return float(counts[linear_sum_assignment(counts, maximize=True)].sum() / len(classes))


def _check_labels(labels: ArrayLike, name: str) -> Array:
    labels = np.asarray(labels)
    if labels.ndim != 1 or not len(labels):
        raise ValueError(f"{name} must list one label for each series, got shape {labels.shape}.")
    if np.any(labels != labels):
        raise ValueError(f"{name} contains NaN. Leave out the series that have no label.")
    return labels
