"""Ward's tree, and the choice of the groups.

1. Of the cuts into k groups, take that with the most `silhouette(k) - 0.015 log2(k)`.
2. Join the groups that are pieces of one continuum (`borders`).
3. Join those that are not clear by themselves, if together they fail the `GroupTest`.
4. Split any group whose curves fall apart at a gap (`borders`).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward
from sklearn.metrics import pairwise_distances_argmin, pairwise_distances_chunked

from trendmf._clustering.borders import find_continua, split_at_gaps
from trendmf._clustering.neighbours import end_to_end, sample_rows
from trendmf._core.storage import stored
from trendmf._core.types import Array

_MOST_GROUPS = 64
# Kaufman and Rousseeuw's "strong structure". A handful of curves can pass no test, however clear.
_STRONG_SILHOUETTE = 0.7
_N_REFERENCES = 4
# The borders between groups are judged on this many curves.
_MOST_COMPARED = 1000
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
        return _by_size(labels)

    def silhouettes(self, counts: list[int]) -> dict[int, float]:
        """The mean silhouette of each cut. The distances are summed once, for the finest."""
        if not counts:
            return {}
        finest = self.cut(max(counts))
        sums, scores = self._summed_distances(finest), {}
        for count in counts:
            labels = self.cut(count)
            parents = np.zeros((max(counts), count))
            parents[finest, labels] = 1
            scores[count] = float(_silhouettes(sums @ parents, labels).mean())
        return scores

    def silhouettes_of(self, labels: Array) -> Array:
        """The silhouette of each point in any two or more groups."""
        return _silhouettes(self._summed_distances(labels), labels)

    def candidates(self) -> list[int]:
        """The numbers of groups that are tried: on average a group has two members or more."""
        most = min(_MOST_GROUPS, self.n_distinct, max(2, len(self.points) // 2))
        return list(range(2, most + 1))

    def _summed_distances(self, labels: Array) -> Array:
        members = np.eye(labels.max() + 1)[labels]
        blocks = pairwise_distances_chunked(self.points, working_memory=32)
        return np.vstack([block @ members for block in blocks])


def _by_size(labels: Array) -> Array:
    _, first, labels, sizes = np.unique(labels, True, True, True)
    return np.argsort(np.lexsort((first, -sizes)))[labels]


def _silhouettes(sums: Array, labels: Array) -> Array:
    """From each point's summed distance to each group. A point alone in its group scores 0."""
    sizes, own = np.bincount(labels), (np.arange(len(labels)), labels)
    within = sums[own] / np.maximum(sizes[labels] - 1, 1)
    means = sums / sizes
    means[own] = np.inf
    between = means.min(axis=1)
    scores = (between - within) / np.maximum(np.maximum(between, within), 1e-300)
    return scores * (sizes[labels] > 1)


@stored("clustering.GroupTest")
@dataclass(frozen=True)
class GroupTest:
    """The best silhouette of `size` curves, and its mean over `reference` sets without groups."""

    MOST_CURVES: ClassVar[int] = 300

    size: int
    silhouette: float
    reference: float

    @classmethod
    def run(
        cls, curves: Array, embed: Callable[[Array], Array], known: float | None
    ) -> "GroupTest":
        """The references are Gaussian, with the mean and covariance of the curves.

        Any cloud of points can be cut, and a long one even cuts well, so a silhouette means
        little alone. This is the null hypothesis of SigClust (Liu, Hayes, Nobel and Marron, 2008).
        The best silhouette of the curves themselves may be `known`.
        """

        def best_silhouette(sample: Array) -> float:
            tree = Tree(np.asarray(embed(sample)))
            return max(tree.silhouettes(tree.candidates()).values(), default=0.0)

        size, mean = len(curves), curves.mean(axis=0)
        rng, references = np.random.default_rng(0), []
        silhouette = known or best_silhouette(curves)
        for count in range(1, _N_REFERENCES + 1):
            mixture = rng.normal(size=(size, size)) / np.sqrt(size)
            references.append(best_silhouette(mean + np.tensordot(mixture, curves - mean, 1)))
            test = cls(size, silhouette, float(np.mean(references)))
            # Each reference costs an embedding, so stop once more would hardly change the verdict.
            if abs(silhouette - test.reference - test.margin) > test.margin / np.sqrt(count):
                break
        return test

    @property
    def margin(self) -> float:
        # Without groups, the difference has a standard deviation of about 0.3 / sqrt(size).
        # The margin is two of those, but no more than a few curves can hope to show.
        return min(0.6 / float(np.sqrt(self.size)), 0.1)

    @property
    def found_groups(self) -> bool:
        return self.silhouette > self.reference + self.margin


def ranked(silhouettes: dict[int, float]) -> list[int]:
    """The numbers of groups from best to worst. More groups must gain some silhouette."""
    return sorted(silhouettes, key=lambda k: _GAIN_PER_DOUBLING * np.log2(k) - silhouettes[k])


def choose_groups(
    tree: Tree,
    silhouettes: dict[int, float],
    curves_of: Callable[[Array], Array],
    embed: Callable[[Array], Array],
    by_timing: bool,
) -> tuple[Array, GroupTest | None]:
    """The group of each point, and the test against chance if one was needed.

    `curves_of` gives the curves of some of the points, and `embed` turns curves into points.
    A gap between the curves as they are may be one of timing, so it counts only `by_timing`.
    """
    best, test = ranked(silhouettes)[0], None
    labels, sample = tree.cut(best), sample_rows(len(tree.points), _MOST_COMPARED)
    curves = curves_of(sample)
    chains = find_continua(end_to_end(curves), labels[sample], best)
    # Among many real groups a few may touch. A continuum accounts for much of the cut.
    if 3 * (chains.max() + 1) <= 2 * best:
        labels = chains[labels]

    if labels.any() and silhouettes[best] < _STRONG_SILHOUETTE:
        clarity = np.bincount(labels, tree.silhouettes_of(labels)) / np.bincount(labels)
        unclear = np.flatnonzero(clarity < _STRONG_SILHOUETTE)
        members = curves[np.isin(labels[sample], unclear)]
        if len(unclear) > 1 and len(members):
            tested = members[sample_rows(len(members), GroupTest.MOST_CURVES)]
            known = max(silhouettes.values()) if len(tested) == len(labels) else None
            test = GroupTest.run(tested, embed, known)
            if not test.found_groups:
                labels = np.where(np.isin(labels, unclear), unclear[0], labels)
    labels = _by_size(labels)
    if by_timing:
        for group in range(labels.max() + 1):
            members, seen = np.flatnonzero(labels == group), labels[sample] == group
            if (parts := split_at_gaps(end_to_end(curves)[seen])).any():
                part = parts[
                    pairwise_distances_argmin(tree.points[members], tree.points[sample[seen]])
                ]
                labels[members] = np.where(part, labels.max() + part, group)
    return _by_size(labels), test
