"""The embedding on arrays: several views of which curves are alike, and what they agree on."""

from dataclasses import dataclass

import numpy as np
from sklearn.utils.extmath import randomized_svd

from trendmf._clustering.filters import FilterBank, PatternSearch
from trendmf._clustering.graph import N_COORDINATES, ViewMap
from trendmf._clustering.neighbours import View
from trendmf._clustering.spectrum import fit_gains
from trendmf._clustering.warping import WarpingSearch
from trendmf._core.linalg import peak_signs
from trendmf._core.storage import stored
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
    def fit(cls, curves: Array, max_shift: float | None, count: int) -> tuple["Views", list[View]]:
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
            return views, views.find(curves, count)
        # What looks like noise may tell curves apart, so one bank sees them as they are.
        detail = FilterBank.fit(curves, np.ones_like(denoising), span=1 / 3, levels=False)
        outline = FilterBank.fit(curves, denoising, span=2 / 3, levels=True)
        features = [detail.features(curves), outline.features(curves)]
        patterns = [
            [PatternSearch.fit(counts, timing, angular) for timing in _TIMINGS]
            for counts, angular in zip(features, (True, False), strict=True)
        ]
        warping = WarpingSearch.fit(curves, sharpening, _AUTOMATIC_WARPING, _WARPING_PENALTY)
        views = cls([detail, outline], patterns, [warping])
        return views, views._search(curves, features, count)

    def find(self, curves: Array, count: int) -> list[View]:
        return self._search(curves, [bank.features(curves) for bank in self.banks], count)

    def _search(self, curves: Array, features: list[Array], count: int) -> list[View]:
        views = []
        for counts, searches in zip(features, self.patterns, strict=True):
            views += [search.find(counts, count) for search in searches]
        return views + [search.find(curves, count) for search in self.warpings]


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
    landmarks: Array, n_components: int | None, n_neighbors: int, max_shift: float | None
) -> tuple[Embedding, Array]:
    """The embedding of distinct, complete curves, and their coordinates in it."""
    n_components = n_components or min(N_COORDINATES, max(len(landmarks) - 1, 1))
    if len(landmarks) == 1:
        origin = np.zeros((1, n_components))
        return Embedding(None, 0, [], np.zeros(1), origin), origin
    # A landmark is its own nearest neighbour.
    views, found = Views.fit(landmarks, max_shift, n_neighbors + 1)
    maps = [ViewMap.fit(view) for view in found]
    placed = _place(maps, found)
    mean = placed.mean(axis=0)
    projection = _agreement(placed - mean, n_components)
    return Embedding(views, n_neighbors, maps, mean, projection), (placed - mean) @ projection


def _place(maps: list[ViewMap], views: list[View]) -> Array:
    return np.hstack([map_.place(view) for map_, view in zip(maps, views, strict=True)])


def _agreement(placed: Array, n_components: int) -> Array:
    """The projection on the principal components of all views side by side.

    A split that several views share has the sum of their variances. Weighing each component by
    the root of its deviation favours such splits further.
    """
    _, values, axes = randomized_svd(placed, n_components, random_state=0)
    axes = axes * (peak_signs(axes) * np.sqrt(values / (values[0] or 1)))[:, None]
    return np.pad(axes.T, ((0, 0), (0, n_components - len(values))))
