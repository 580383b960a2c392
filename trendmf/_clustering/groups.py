"""Ward's tree, and the choice of where to cut it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward
from sklearn.metrics import pairwise_distances_chunked

from trendmf._core.storage import stored
from trendmf._core.types import Array

_MOST_GROUPS = 64
# Kaufman and Rousseeuw's "strong structure". A handful of curves can pass no test, however clear.
_STRONG_SILHOUETTE = 0.7
_N_REFERENCES = 4
# Curves that vary gradually cut about equally well into any number of parts. Then few are best.
_GAIN_PER_DOUBLING = 0.015


class Tree:
    """Ward's hierarchical clustering of points."""

    def __init__(self, points: Array) -> None:
        self.points = points - points.mean(axis=0)
        self.merges = ward(self.points) if len(points) > 1 else np.empty((0, 4))
        self.n_distinct = 1 + int((self.merges[:, 2] > 1e-9 * np.abs(points).max()).sum())

    def cut(self, n_groups: int) -> Array:
        """Exactly `n_groups` groups, numbered from the largest, then by their first member."""
        if n_groups == 1:
            return np.zeros(len(self.points), dtype=np.intp)
        # Cutting by the order of the merges, not their height, keeps ties from joining groups.
        order = np.arange(1.0, len(self.points))
        labels = fcluster(self.merges, len(self.points) - n_groups, "monocrit", monocrit=order)
        _, first, labels, sizes = np.unique(labels, True, True, True)
        return np.argsort(np.lexsort((first, -sizes)))[labels]

    def silhouettes(self, counts: list[int]) -> dict[int, float]:
        """The mean silhouette of each cut. The distances are summed once, for the finest."""
        if not counts:
            return {}
        finest = self.cut(max(counts))
        members = np.eye(max(counts))[finest]
        sums = np.vstack(
            [
                block @ members
                for block in pairwise_distances_chunked(self.points, working_memory=32)
            ]
        )
        scores = {}
        for count in counts:
            labels = self.cut(count)
            parents = np.zeros((max(counts), count))
            parents[finest, labels] = 1
            scores[count] = _silhouette(sums @ parents, labels)
        return scores

    def candidates(self) -> list[int]:
        """The numbers of groups that are tried: on average a group has two members or more."""
        most = min(_MOST_GROUPS, self.n_distinct, max(2, len(self.points) // 2))
        return list(range(2, most + 1))


def _silhouette(sums: Array, labels: Array) -> float:
    """From each point's summed distance to each group. A point alone in its group scores 0."""
    sizes, own = np.bincount(labels), (np.arange(len(labels)), labels)
    within = sums[own] / np.maximum(sizes[labels] - 1, 1)
    means = sums / sizes
    means[own] = np.inf
    between = means.min(axis=1)
    scores = (between - within) / np.maximum(np.maximum(between, within), 1e-300)
    return float(np.mean(scores * (sizes[labels] > 1)))


@stored("clustering.GroupTest")
@dataclass(frozen=True)
class GroupTest:
    """The best silhouette of `size` curves, and its mean over `reference` sets without groups."""

    MOST_CURVES: ClassVar[int] = 300

    size: int
    silhouette: float
    reference: float

    @classmethod
    def run(cls, curves: Array, embed: Callable[[Array], Array]) -> "GroupTest":
        """The references are Gaussian, with the mean and covariance of the curves.

        Any cloud of points can be cut, and a long one even cuts well, so a silhouette means
        little alone. This is the null hypothesis of SigClust (Liu, Hayes, Nobel and Marron, 2008).
        """

        def best_silhouette(sample: Array) -> float:
            tree = Tree(np.asarray(embed(sample)))
            return max(tree.silhouettes(tree.candidates()).values(), default=0.0)

        size, mean = len(curves), curves.mean(axis=0)
        mixtures = np.random.default_rng(0).normal(size=(_N_REFERENCES, size, size)) / np.sqrt(size)
        references = [
            best_silhouette(mean + np.tensordot(mixture, curves - mean, 1)) for mixture in mixtures
        ]
        return cls(size, best_silhouette(curves), float(np.mean(references)))

    @property
    def found_groups(self) -> bool:
        # Without groups, the difference has a standard deviation of about 0.3 / sqrt(size).
        # The margin is two of those, but no more than a few curves can hope to show.
        margin = min(0.6 / np.sqrt(self.size), 0.1)
        return bool(self.silhouette > self.reference + margin)


def ranked(silhouettes: dict[int, float]) -> list[int]:
    """The numbers of groups from best to worst. More groups must gain some silhouette."""
    return sorted(silhouettes, key=lambda k: _GAIN_PER_DOUBLING * np.log2(k) - silhouettes[k])


def needs_test(silhouette: float) -> bool:
    return silhouette < _STRONG_SILHOUETTE
