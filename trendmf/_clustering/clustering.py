"""The estimator that finds groups of curves."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin, clone
from sklearn.metrics import pairwise_distances_argmin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from trendmf._clustering.centres import typical_curve
from trendmf._clustering.embedding import CurveEmbedding, check_count
from trendmf._clustering.groups import GroupTest, Tree, choose_groups, ranked
from trendmf._clustering.inputs import check_curves, load_rows
from trendmf._clustering.neighbours import sample_rows
from trendmf._clustering.preparation import CurvePreparation
from trendmf._core.base import SeriesEstimator, format_summary, unchanged_on_error
from trendmf._core.caller import warn
from trendmf._core.memory import check_fits
from trendmf._core.storage import stored
from trendmf._core.threads import limit_blas_threads
from trendmf._core.types import Array, Data
from trendmf._core.validation import float_dtype
from trendmf._statistics.scaling import SCALINGS

# Ward's linkage takes memory in the square of this.
_TREE_SIZE = 5000
# A typical curve is the mean of at most so many members, each moved by at most this share.
_MOST_MEMBERS = 200
_AUTOMATIC_REACH = 0.25
_SIZES_SHOWN = 12


@stored("CurveClustering")
class CurveClustering(ClassNamePrefixFeaturesOutMixin, ClusterMixin, SeriesEstimator):
    """Groups of curves of like shape, their number, and the typical curve of each.

    The curves are embedded, and the points are grouped by Ward's linkage. Beyond 5,000 curves
    the linkage takes a sample, and every other curve joins the nearest one in it.

    Parameters
    ----------
    n_clusters : int or "auto", default="auto"
        "auto" takes the number up to 64 with the best silhouette, preferring fewer groups in a
        near tie. Groups are joined if they change gradually into each other, or separate no
        better than random curves with their mean and covariance. A group with a gap is split.
    embedding : transformer, default=None
        Turns curves into points, and is cloned. None is `CurveEmbedding()`. Pass one to set its
        arguments, such as `max_shift` and `scaling`, or pass any other transformer.

    Attributes
    ----------
    labels_ : ndarray of shape (n_series,)
        The group of each series. Group 0 is the largest.
    n_clusters_ : int
    cluster_centers_ : ndarray of shape (n_clusters, n_timestamps)
        The mean of each group's members, shifted in time if that makes them match clearly better.
        If the embedding scales the series, these are scaled curves too. If X has an axis of
        channels, so have they.
    silhouettes_ : dict of int to float
        The mean silhouette of each number of groups that was tried. It is near 1 for groups that
        are far apart, and near 0 for groups that overlap.
    embedding_ : transformer
        The fitted embedding.
    n_channels_ : int
        1 if X has no axis of channels.
    n_features_in_ : int
        The number of timestamps.
    feature_names_in_ : ndarray of shape (n_timestamps,)
        Only if the columns of X are labelled with strings.

    See Also
    --------
    CurveEmbedding : The coordinates alone, for any clustering method.
    trendmf.plotting.ClusterDisplay : A picture of the groups.

    References
    ----------
    Ward, J. H. (1963). Hierarchical grouping to optimize an objective function. Journal of the
    American Statistical Association 58, 236-244.

    Kaufman, L. and Rousseeuw, P. J. (1990). Finding Groups in Data. Wiley.

    Liu, Y., Hayes, D. N., Nobel, A. and Marron, J. S. (2008). Statistical significance of
    clustering for high-dimension, low-sample size data. Journal of the American Statistical
    Association 103, 1281-1293.

    Examples
    --------
    >>> import numpy as np
    >>> from trendmf import CurveClustering
    >>> t = np.linspace(0, 20, 100) + np.random.default_rng(0).uniform(0, 6, (50, 1))
    >>> X = np.vstack([np.sin(t[:30]), np.sign(np.sin(t[30:]))])
    >>> model = CurveClustering().fit(X)
    >>> np.bincount(model.labels_).tolist()
    [30, 20]
    >>> model.predict(np.sign(np.cos(t[:1]))).tolist()
    [1]
    """

    _tied_to_timestamps = False
    n_channels_: int
    _test: GroupTest | None

    def __init__(self, n_clusters: int | str = "auto", *, embedding: Any = None) -> None:
        self.n_clusters = n_clusters
        self.embedding = embedding

    def fit(self, X: Data, y: None = None) -> "CurveClustering":
        """Find the groups.

        Parameters
        ----------
        X : array-like of shape (n_series, [n_channels,] n_timestamps)
            NaN is a gap. Pad shorter curves with NaN at the end.
        y : ignored

        Returns
        -------
        self
        """
        with unchanged_on_error(self):
            values, _ = check_curves(self, X, reset=True)
            asked = self._check_arguments(len(values))
            self.embedding_ = CurveEmbedding() if self.embedding is None else clone(self.embedding)
            points = np.asarray(self.embedding_.fit_transform(values), dtype=np.float64)
            rows = sample_rows(len(points), max(_TREE_SIZE, 2 * (asked or 0)))
            self._points, tree = points[rows], Tree(points[rows])
            self._preparation = self._find_preparation(values)
            self._asked, self._test = asked, None
            groups = tree.cut(self._cap(asked, tree)) if asked else self._choose(tree, values, rows)
            self.n_clusters_ = int(groups.max()) + 1
            self._label(groups, points, rows)
            self.cluster_centers_ = self._centres(values, points).astype(float_dtype(values))
        return self

    def predict(self, X: Data) -> Array:
        """The group of each curve, new or not: that of the nearest curve of the fit.

        Parameters
        ----------
        X : array-like of shape (n_series, [n_channels,] n_timestamps)

        Returns
        -------
        ndarray of shape (n_series,)
        """
        return self._nearest_group(self._embed(X).astype(np.float64))

    def transform(self, X: Data) -> Data:
        """The coordinates of curves in the embedding.

        Parameters
        ----------
        X : array-like of shape (n_series, [n_channels,] n_timestamps)

        Returns
        -------
        ndarray of shape (n_series, n_components)
        """
        return self._embed(X)

    def summary(self) -> str:
        """The groups, and how clear they are, as text to print."""
        check_is_fitted(self)
        sizes = [f"{size:,}" for size in np.bincount(self.labels_)]
        more = ", ..." if len(sizes) > _SIZES_SHOWN else ""
        rows = {"groups": self._reason(), "sizes": ", ".join(sizes[:_SIZES_SHOWN]) + more}
        others = dict(self.silhouettes_)
        if (score := others.pop(self.n_clusters_, None)) is not None:
            rows["silhouette"] = f"{score:.2f}, {_describe(score)}"
        if others:
            second = ranked(others)[0]
            if score is None:
                verdict = "ask for that many to see them"
            elif others[second] > score + 0.05:
                verdict = "but no gap lies between them"
            else:
                verdict = "about as good" if score - others[second] < 0.05 else "clearly worse"
            rows["next best"] = f"{second} groups, silhouette {others[second]:.2f}: {verdict}"
        if test := self._test:
            rows["against chance"] = (
                f"best silhouette {test.silhouette:.2f} on {test.size} series, and "
                f"{test.reference:.2f} on random ones without groups"
            )
        return format_summary(self, len(self.labels_), rows)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # ClusterMixin takes these back.
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    @property
    def _n_features_out(self) -> int:
        return self._points.shape[1]

    def _check_arguments(self, n_series: int) -> int | None:
        asked = check_count(self.n_clusters, "n_clusters")
        if asked and asked > n_series:
            raise ValueError(
                f"n_clusters={asked} is more than the number of series (n_samples={n_series}). "
                "Ask for fewer groups, and check that each series is a row of X."
            )
        check_fits(4 * (asked or 0) ** 2, f"A tree for {asked} groups", "Ask for fewer groups.")
        if self.embedding is not None and not hasattr(self.embedding, "fit_transform"):
            raise ValueError(
                f"embedding must be a transformer like CurveEmbedding(), got {self.embedding!r}."
            )
        return asked

    def _find_preparation(self, values: Data) -> CurvePreparation:
        """How the embedding sees the curves. Of a foreign one, only its scaling can be known."""
        if isinstance(self.embedding_, CurveEmbedding):
            return self.embedding_._preparation
        scalings = (v for k, v in self.embedding_.get_params().items() if k.endswith("scaling"))
        scaling = next((name for name in scalings if name in SCALINGS[1:]), None)
        sample = load_rows(values, sample_rows(len(values), _TREE_SIZE))
        return CurvePreparation.fit(sample, scaling, may_stretch=False)

    def _cap(self, asked: int, tree: Tree) -> int:
        if asked > tree.n_distinct:
            warn(
                f"n_clusters={asked}, but the number of distinct series is {tree.n_distinct}, so "
                "there are only as many groups. Identical series are never split."
            )
        count = min(asked, tree.n_distinct)
        self.silhouettes_ = tree.silhouettes([count] if count > 1 else [])
        return count

    @limit_blas_threads(1)
    def _choose(self, tree: Tree, values: Data, rows: Array) -> Array:
        """The groups of the `rows` that the tree holds."""
        self.silhouettes_ = tree.silhouettes(tree.candidates())
        if not self.silhouettes_:
            return tree.cut(1)
        if isinstance(self.embedding_, CurveEmbedding):
            embed = clone(self.embedding_).set_params(scaling=None, verbose=0).fit_transform
            curves_of = partial(self._curves, values, rows)
            by_timing = not self.embedding_._max_shift
        else:
            embed, curves_of, by_timing = np.asarray, tree.points.__getitem__, True
        groups, self._test = choose_groups(tree, self.silhouettes_, curves_of, embed, by_timing)
        if groups.any():
            self.silhouettes_[int(groups.max()) + 1] = float(tree.silhouettes_of(groups).mean())
        return groups

    def _curves(self, values: Data, rows: Array, chosen: Array) -> Array:
        return self._preparation.apply(load_rows(values, rows[chosen]))

    def _label(self, groups: Array, points: Array, rows: Array) -> None:
        """Extend the `groups` of the sampled `rows` to all points, and number them by size."""
        self._groups, labels = groups, np.empty(len(points), dtype=np.intp)
        labels[rows] = groups
        if len(others := np.setdiff1d(np.arange(len(points)), rows)):
            labels[others] = self._nearest_group(points[others])
        ranks = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))
        self._groups, self.labels_ = ranks[groups], ranks[labels]

    def _centres(self, values: Data, points: Array) -> Array:
        shift = self.embedding_._max_shift if isinstance(self.embedding_, CurveEmbedding) else 0
        reach = round((_AUTOMATIC_REACH if shift is None else shift) * values.shape[-1])
        centres = []
        for group in range(self.n_clusters_):
            rows = np.flatnonzero(self.labels_ == group)
            rows = rows[sample_rows(len(rows), _MOST_MEMBERS)]
            central = np.linalg.norm(points[rows] - points[rows].mean(axis=0), axis=1).argmin()
            members = self._preparation.apply(load_rows(values, rows))
            centres.append(typical_curve(members, int(central), reach))
        return self._preparation.restore_units(np.array(centres)).reshape(-1, *values.shape[1:])

    def _embed(self, X: Data) -> Array:
        values, _ = check_curves(self, X, reset=False)
        return np.asarray(self.embedding_.transform(values))

    def _nearest_group(self, points: Array) -> Array:
        centre = self._points.mean(axis=0)
        return self._groups[pairwise_distances_argmin(points - centre, self._points - centre)]

    def _reason(self) -> str:
        count = self.n_clusters_
        if self._asked:
            return f"{count}, as asked" if count == self._asked else f"{count}, all that differ"
        if count > 1:
            return f"{count}, the clearest from 2 to {max(self.silhouettes_)}"
        cause = "change gradually into each other" if self.silhouettes_ else "are all the same"
        if self._test:
            cause = "separate no better than random ones"
        return f"1: there are no groups, as the series {cause}"


def _describe(silhouette: float) -> str:
    """Kaufman and Rousseeuw's reading of a mean silhouette."""
    if silhouette > 0.5:
        return "well separated"
    return "the groups touch" if silhouette > 0.25 else "unclear, as the groups overlap"
