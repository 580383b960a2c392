"""The part of the estimator that shows the components of a series."""

from collections.abc import Callable, Iterable
from functools import partial
from math import prod
from operator import methodcaller

import numpy as np
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils.validation import check_is_fitted

from trendmf._core.base import SeriesEstimator
from trendmf._core.blocks import map_series
from trendmf._core.caller import warn
from trendmf._core.inputs import Labels, check_series
from trendmf._core.memory import check_fits
from trendmf._core.types import Array, Data
from trendmf._core.validation import (
    check_no_infinity,
    float_dtype,
    is_dask,
    report_empty_series,
)
from trendmf._ssa.arguments import check_group, check_groups
from trendmf._ssa.automatic.sample import is_streamed
from trendmf._ssa.pipeline import decompose
from trendmf._ssa.result import Decomposition
from trendmf._ssa.settings import Settings

Reading = Callable[[Decomposition], Array]


class BaseSSA(OneToOneFeatureMixin, SeriesEstimator):
    """Decomposes any series under the fitted settings, and reads results from them."""

    _tied_to_timestamps = False  # Filters slide along any stretch of time.

    n_jobs: int | None
    window_: int
    _settings: Settings
    # None if the series given to `fit` were read block by block.
    _fitted: Decomposition | None

    @property
    def n_components_(self) -> int:
        check_is_fitted(self)
        return self._settings.known_count or self._count(self._kept())

    @property
    def singular_values_(self) -> Array:
        return self._per_series(self._kept().values()[0]).astype(self._kept().X.dtype)

    @property
    def eigenvalues_(self) -> Array:
        return self._per_series(self._kept().values()[1])

    @property
    def filters_(self) -> Array:
        return self._per_series(self._kept().spectrum.filters).astype(self._kept().X.dtype)

    @property
    def n_iter_(self) -> int:
        return int(self._kept().filling.n_iter.max())

    def decompose(self, X: Data, groups: Iterable[Iterable[int]] | str | None = None) -> Data:
        """Split each series into the sums of groups of components.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
        groups : lists of int, "auto" or None, default=None
            Components are numbered from 0. None gives the elementary series, which sum to
            `denoise(X)`. "auto" gives trend, oscillations and rest, which sum to `impute(X)`.

        Returns
        -------
        parts : ndarray of shape (n_series, n_groups, n_timestamps)
            A mean removed by `scaling` or by the correlation method goes with the slowest
            component.
        """
        source, _ = self._source(X)
        n = self.n_features_in_
        if isinstance(groups, str) and groups == "auto":
            return self._read(source, Decomposition.trend_oscillations_rest, (3, n))
        lists = check_groups(groups, self._count(source))
        return self._read(source, methodcaller("grouped", lists), (len(lists), n))

    def principal_components(self, X: Data, *, normalize: bool = False) -> Data:
        """Pass each series through its filters.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
        normalize : bool, default=False
            Scale each component to length 1.

        Returns
        -------
        components : ndarray of shape (n_series, k, n_timestamps - `window_` + 1)
        """
        source, _ = self._source(X)
        k = self._count(source)
        reading = methodcaller("principal_components", k, normalize)
        return self._read(source, reading, (k, self.n_features_in_ - self.window_ + 1))

    def w_correlation(self, X: Data, groups: Iterable[Iterable[int]] | None = None) -> Data:
        """Give the weighted correlations of the elementary series, or of groups of them.

        Components that correlate strongly belong in one group.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
        groups : lists of int, default=None

        Returns
        -------
        correlation : ndarray of shape (n_series, n_groups, n_groups)
        """
        source, _ = self._source(X)
        lists = check_groups(groups, self._count(source))
        return self._read(source, methodcaller("w_correlation", lists), (len(lists), len(lists)))

    def periods(self, X: Data, group: Iterable[int] | None = None) -> Data:
        """Estimate by ESPRIT the periods that a group of components holds.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
        group : list of int, default=None
            All the components by default.

        Returns
        -------
        periods : ndarray of shape (n_series, len(group))
            In timestamps, longest first. A cycle appears twice, a trend as infinity or a very
            long period, and a component that a series lacks as NaN.
        """
        source, _ = self._source(X)
        k = self._count(source)
        members = check_group(range(k) if group is None else group, k)
        return self._read(source, methodcaller("periods", members), (len(members),))

    def _kept(self) -> Decomposition:
        """The decomposition of the series given to `fit`."""
        check_is_fitted(self)
        if self._fitted is None:
            raise AttributeError(
                "SSA keeps only the window of a Dask array or a large memory map. Fit on series "
                "in memory to inspect them."
            )
        return self._fitted

    def _per_series(self, values: Array) -> Array:
        return values[0] if self._settings.pooled else values

    def _source(self, X: Data) -> tuple[Data, Labels]:
        """The decomposition of X, or X itself if it must be read block by block; and its labels."""
        values, labels = check_series(self, X, reset=False)
        if is_streamed(values):
            return values, labels
        if self._fitted is not None and self._fitted.is_of(values):
            return self._fitted, labels
        return self._decompose(values, labels), labels

    def _decompose(self, values: Array, labels: Labels) -> Decomposition:
        check_no_infinity(values)
        report_empty_series(np.flatnonzero(np.isnan(values).all(axis=1)), len(values), labels)
        return decompose(
            self._settings, np.array(values, float_dtype(values), order="C"), self.n_jobs
        )

    def _count(self, source: Data) -> int:
        """How many components the series of `source` have."""
        if isinstance(source, Decomposition):
            return source.spectrum.filters.shape[1]
        if self._settings.known_count is None:
            raise ValueError(
                "With n_components='auto' the number of components is unknown until every block "
                "of X has been read. Set n_components to an integer."
            )
        return self._settings.known_count

    def _read(self, source: Data, reading: Reading, shape: tuple[int, ...]) -> Data:
        """Apply `reading`, which gives an array of `shape` for each series."""
        if not is_dask(source):
            size = (len(source), *shape)
            remedy = "Ask for fewer series, groups or timestamps at a time."
            check_fits(prod(size), f"A result of shape {size}", remedy)
        if isinstance(source, Decomposition):
            return source.read(reading, shape)
        n_jobs = 1 if is_dask(source) else self.n_jobs
        return map_series(
            partial(_read_block, self._settings, reading, shape, n_jobs), source, shape
        )


def _read_block(
    settings: Settings, reading: Reading, shape: tuple[int, ...], n_jobs: int | None, block: Array
) -> Array:
    """Decompose one block of a larger array, and keep only what `reading` gives."""
    if np.isnan(block).all(axis=1).any():
        warn(
            "Some series are empty, with no observed value, so the result there is a "
            "placeholder and not an estimate. Drop the empty series."
        )
    return decompose(settings, block, n_jobs).read(reading, shape)
