"""What lies between two groups: a gap, a continuum, or neither for certain.

A silhouette cannot tell. It rewards any cut of a thin continuum, and a small group hardly counts
in its mean. So the curves of two groups are projected on the line through their means, at 0 and
1, and those within a quarter of the midpoint are counted against those as near to the emptier
end. If the density has no valley, the middle holds at least half of both counts: a binomial test.
"""

from itertools import combinations

import numpy as np
from scipy import special
from scipy.cluster.hierarchy import fcluster, ward
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import squareform
from sklearn.metrics import euclidean_distances

from trendmf._core.types import Array

# The chance that an even density passes for a valley.
_FALSE_ALARMS = 0.005
# A valley is a gap if it holds at most this share. Normal groups are then 8 deviations apart.
_EMPTY = 0.05
# Two groups touch if their nearest curves are this much nearer than their means.
_TOUCHING = 1 / 3
# A group is thin if two directions hold this share of its variance.
_THIN = 0.9
# Ward's linkage may halve a large group several times before it sets a small one apart.
_MOST_PIECES = 5


def split_at_gaps(points: Array) -> Array:
    """Number the parts of a group that gaps keep apart, among the first cuts of Ward's tree."""
    if len(points) >= 2 * _MOST_PIECES:
        merges = ward(squareform(euclidean_distances(points - points.mean(axis=0)), checks=False))
        for count in range(2, _MOST_PIECES + 1):
            labels = fcluster(merges, count, "maxclust") - 1
            pieces = [points[labels == label] for label in range(labels.max() + 1)]
            links = np.eye(len(pieces), dtype=bool)
            for i, j in combinations(range(len(pieces)), 2):
                middle, end = _counts(pieces[i], pieces[j])
                links[i, j] = middle > _EMPTY * end or not _is_valley(middle, end)
            if (parts := connected_components(links, directed=False)[1][labels]).any():
                inner = np.empty_like(parts)
                for part in np.unique(parts):
                    inner[parts == part] = split_at_gaps(points[parts == part])
                return np.unique(parts * len(parts) + inner, return_inverse=True)[1]
    return np.zeros(len(points), dtype=np.intp)


def find_continua(points: Array, labels: Array, n_groups: int) -> Array:
    """For each group, the number of its chain of thin groups that touch without a valley."""
    groups = [points[labels == label] for label in range(n_groups)]
    links = np.zeros((len(groups), len(groups)), dtype=bool)
    for i, j in combinations([i for i, group in enumerate(groups) if _is_thin(group)], 2):
        first, second = (group - groups[i].mean(axis=0) for group in (groups[i], groups[j]))
        if euclidean_distances(first, second).min() < _TOUCHING * np.linalg.norm(
            second.mean(axis=0)
        ):
            links[i, j] = not _is_valley(*_counts(first, second))
    return connected_components(links, directed=False)[1]


def _is_thin(group: Array) -> bool:
    """Whether the group varies in one or two ways only, as a piece of a smooth family does."""
    if not len(group):
        return False
    variances = np.linalg.svd(group - group.mean(axis=0), compute_uv=False) ** 2
    return bool(variances[:2].sum() >= _THIN * variances.sum())


def _counts(first: Array, second: Array) -> tuple[int, int]:
    """How many points lie about the midpoint, and about the emptier end."""
    places = np.r_[_places(first, second), 1 - _places(second, first)]
    start, middle, end = np.histogram(places, [-0.25, 0.25, 0.75, 1.25])[0]
    return int(middle), int(min(start, end))


def _places(own: Array, other: Array) -> Array:
    """Each point is left out of its mean, or noise in many dimensions would look like a gap."""
    means = (own.sum(axis=0) - own) / (len(own) - 1) if len(own) > 1 else own
    lines = other.mean(axis=0) - means
    return np.sum((own - means) * lines, axis=1) / np.maximum(np.sum(lines**2, axis=1), 1e-300)


def _is_valley(middle: int, end: int) -> bool:
    return bool(special.bdtr(middle, middle + end, 0.5) < _FALSE_ALARMS)
