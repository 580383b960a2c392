"""Ward's clustering, with the number of groups chosen by a vote as in the paper."""

from collections import Counter

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward
from sklearn.metrics import (
    calinski_harabasz_score,
    davies_bouldin_score,
    pairwise_distances_argmin,
    silhouette_score,
)

from trendmf._core.types import Array

_MOST_GROUPS = 10
# Ward's linkage takes memory in the square of this.
_MOST_POINTS = 5000


def cluster(scores: Array, n_groups: int | None) -> tuple[Array, str]:
    """Return the group of each row, from 1 for the largest, and how their number was found."""
    d = len(scores)
    if d < max(n_groups or 3, 2):
        raise ValueError(
            f"There are too few series ({d}) for {n_groups or 'a choice of'} groups. "
            "If each row is a series, add --series-in rows."
        )
    sample = (
        scores
        if d <= _MOST_POINTS
        else np.random.default_rng(0).choice(scores, _MOST_POINTS, replace=False)
    )
    tree = ward(sample)
    reason = "as asked"
    if n_groups is None:
        n_groups, reason = _vote(sample, tree)
    labels = fcluster(tree, n_groups, "maxclust") - 1
    if d > _MOST_POINTS:
        labels = pairwise_distances_argmin(scores, _centres(sample, labels))
    numbers = {label: rank + 1 for rank, (label, _) in enumerate(Counter(labels).most_common())}
    return np.array([numbers[label] for label in labels]), reason


def _centres(points: Array, labels: Array) -> Array:
    return np.array([points[labels == group].mean(axis=0) for group in range(labels.max() + 1)])


def _vote(points: Array, tree: Array) -> tuple[int, str]:
    distinct = 1 + int((tree[:, 2] > 1e-9 * np.abs(points).max()).sum())
    most = min(_MOST_GROUPS, max(2, len(points) // 2))
    if distinct <= most:
        return distinct, "the number of different series"
    counts = np.arange(2, most + 1)
    cuts = [fcluster(tree, count, "maxclust") for count in counts]
    # A merge at height h adds h² / 2 to the sum of squares within the groups.
    within = np.append(np.cumsum(tree[:, 2] ** 2 / 2)[::-1], 0)[: most + 1]
    within = np.maximum(within, 1e-18 * within[0])
    sizes = np.arange(1, most + 2)
    drops = np.abs(np.diff(sizes ** (2 / points.shape[1]) * within))
    hartigan = (within[:-1] / within[1:] - 1) * (len(points) - sizes[:-1] - 1)
    criteria = [
        [silhouette_score(points, cut) for cut in cuts],
        [calinski_harabasz_score(points, cut) for cut in cuts],
        [-davies_bouldin_score(points, cut) for cut in cuts],
        drops[:-1] / np.maximum(drops[1:], 1e-18 * within[0]),  # Krzanowski and Lai
        -np.diff(hartigan),
    ]
    votes = Counter(int(counts[np.argmax(values)]) for values in criteria)
    winner = min(votes, key=lambda count: (-votes[count], count))
    return winner, f"by {votes[winner]} of {len(criteria)} criteria"
