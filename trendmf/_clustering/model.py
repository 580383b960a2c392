"""The embedding on arrays: several views of which curves are alike, and what they agree on."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from sklearn.utils.extmath import randomized_svd

from trendmf._clustering.filters import FilterBank, PatternSearch
from trendmf._clustering.graph import ViewMap
from trendmf._clustering.neighbours import View
from trendmf._clustering.spectrum import fit_gains
from trendmf._clustering.warping import WarpingSearch
from trendmf._core.linalg import peak_signs
from trendmf._core.storage import stored
from trendmf._core.threads import map_in_threads
from trendmf._core.types import Array

# Longer curves keep only this many cosines.
_MOST_TIMESTAMPS = 2048
# Without a limit from the user, warping reaches this share of the length. A step that stretches
# time costs this share of the mean difference between two curves.
_AUTOMATIC_WARPING = 0.1
_WARPING_PENALTY = 0.1
# Each bank of filters gives a view without and a view with some regard for timing.
_TIMINGS = (0.0, 0.6)


@stored("clustering.Views")
@dataclass(frozen=True)
class Views:
    """All the searches for a curve's neighbours. Those of `patterns[i]` share `banks[i]`."""

    banks: list[FilterBank]
    patterns: list[list[PatternSearch]]
    warpings: list[WarpingSearch]

    @classmethod
    def fit(
        cls, curves: Array, max_shift: float | None, count: int, n_jobs: int | None
    ) -> tuple["Views", list[View]]:
        """The searches among the `curves`, and what they `find` for those same curves."""
        denoising, sharpening = (gains[:, :_MOST_TIMESTAMPS] for gains in fit_gains(curves))
        if max_shift is not None:
            # The filters see a pattern wherever it is, so a limit on the shift rules them out.
            warpings = [
                WarpingSearch.fit(curves, gains, max_shift, penalty)
                for gains in (denoising, sharpening)
                for penalty in ((None, 0.0) if max_shift else (None,))
            ]
            views = cls([], [], warpings)
            return views, views._search(curves, [], count, n_jobs)
        # What looks like noise may tell curves apart, so one bank sees them as they are.
        detail = np.ones_like(denoising), 1 / 3, False
        outline = denoising, 2 / 3, True
        fitted = map_in_threads(
            lambda kind: _fit_patterns(curves, *kind), (detail, outline), n_jobs
        )
        banks, features, patterns = map(list, zip(*fitted, strict=True))
        warping = WarpingSearch.fit(curves, sharpening, _AUTOMATIC_WARPING, _WARPING_PENALTY)
        views = cls(banks, patterns, [warping])
        return views, views._search(curves, features, count, n_jobs)

    def find(self, curves: Array, count: int) -> list[View]:
        return self._search(curves, [bank.features(curves) for bank in self.banks], count, 1)

    def _search(
        self, curves: Array, features: list[Array], count: int, n_jobs: int | None
    ) -> list[View]:
        jobs = [
            partial(search.find, counts, count)
            for counts, searches in zip(features, self.patterns, strict=True)
            for search in searches
        ]
        jobs += [partial(search.find, curves, count) for search in self.warpings]
        # Warping takes the longest, so it starts first.
        return list(map_in_threads(lambda job: job(), jobs[::-1], n_jobs))[::-1]


def _fit_patterns(
    curves: Array, gains: Array, span: float, levels: bool
) -> tuple[FilterBank, Array, list[PatternSearch]]:
    """A bank of filters, the features of the curves, and a search for each regard for timing."""
    bank = FilterBank.fit(curves, gains, span, levels)
    features = bank.features(curves)
    return bank, features, [PatternSearch.fit(features, timing, not levels) for timing in _TIMINGS]


@stored("clustering.Embedding")
@dataclass(frozen=True)
class Embedding:
    """Maps complete curves to coordinates. With a single landmark there are no `views`."""

    views: Views | None
    n_neighbors: int
    maps: list[ViewMap]
    mean: Array
    projection: Array

    def transform(self, curves: Array) -> Array:
        if self.views is None:
            return np.zeros((len(curves), self.projection.shape[1]))
        placed = _place(self.maps, self.views.find(curves, self.n_neighbors + 1))
        return (placed - self.mean) @ self.projection


def fit_embedding(
    landmarks: Array,
    copies: Array,
    n_components: int,
    n_neighbors: int,
    max_shift: float | None,
    n_jobs: int | None,
) -> tuple[Embedding, Array]:
    """The embedding of distinct, complete curves, and their coordinates in it.

    `copies` counts how often each occurs. A curve that could fill its own list of neighbours, such
    as a blank one, is a part of the graph by itself, and weighs as much as its copies.
    There are fewer than `n_components` coordinates if the views have no more.
    """
    if len(landmarks) == 1:
        origin = np.zeros((1, 1))
        return Embedding(None, 0, [], np.zeros(1), origin), origin
    # A landmark is its own nearest neighbour.
    views, found = Views.fit(landmarks, max_shift, n_neighbors + 1, n_jobs)
    copies = copies / np.median(copies)
    weights = np.where(copies > n_neighbors, copies, 1)
    maps = list(map_in_threads(partial(ViewMap.fit, frequent=weights > 1), found, n_jobs))
    placed = _place(maps, found)
    mean = np.average(placed, axis=0, weights=weights)
    projection = _agreement((placed - mean) * np.sqrt(weights)[:, None], n_components)
    return Embedding(views, n_neighbors, maps, mean, projection), (placed - mean) @ projection


def _place(maps: list[ViewMap], views: list[View]) -> Array:
    return np.hstack([map_.place(view) for map_, view in zip(maps, views, strict=True)])


def _agreement(placed: Array, n_components: int) -> Array:
    """The projection on the principal components of all views side by side.

    A split that several views share has the sum of their variances. Weighing each component by
    the root of its deviation favours such splits further.
    """
    _, values, axes = randomized_svd(placed, min(n_components, *placed.shape), random_state=0)
    axes = axes * (peak_signs(axes) * np.sqrt(values / (values[0] or 1)))[:, None]
    return axes.T
