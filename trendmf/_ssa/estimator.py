"""The SSA estimator."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from math import prod
from operator import methodcaller
from typing import Any

import numpy as np
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils.validation import check_is_fitted

from trendmf._core.base import SeriesEstimator, format_summary, unchanged_on_error
from trendmf._core.blocks import BLOCK_ENTRIES, map_series
from trendmf._core.frames import label_like
from trendmf._core.scaling import SCALINGS
from trendmf._core.storage import stored
from trendmf._core.types import Array, Data
from trendmf._core.validation import (
    check_integer,
    check_layout,
    check_no_infinity,
    check_number,
    check_option,
    float_dtype,
    is_dask,
    is_out_of_core,
    report_empty_series,
)
from trendmf._ssa.analysis import Analysis
from trendmf._ssa.arguments import check_group, check_groups, check_size
from trendmf._ssa.decomposition import Decomposition
from trendmf._ssa.description import describe
from trendmf._ssa.limits import check_fits
from trendmf._ssa.recurrence import FORECASTS
from trendmf._ssa.selection import Recipe
from trendmf._ssa.solvers import SOLVERS
from trendmf._ssa.trajectory import METHODS
from trendmf._ssa.window import choose_window

Reading = Callable[[Decomposition], Array]


@stored("SSA")
class SSA(OneToOneFeatureMixin, SeriesEstimator):
    """Singular spectrum analysis: split each series into trend, oscillations and noise.

    The windows of a series are the columns of its trajectory matrix. The leading left singular
    vectors of that matrix are *filters*; each gives a principal component, and an elementary
    series in the units of the data. The matrix is never formed, and gaps are allowed.

    Parameters
    ----------
    window : int or "auto", default="auto"
        The length of the filters, at most `n_timestamps`. "auto" compares a few lengths by
        their estimated error on a sample of the series.
    n_components : int or "auto", default="auto"
        How many leading components are the signal, at most `window`. "auto" keeps for each
        series those that stand above its noise, which may be autocorrelated.
    method : {"basic", "correlation", "toeplitz"}, default="basic"
        The filters are eigenvectors of the trajectory matrix times its transpose, of the
        correlation matrix of its rows (multifactor analysis), or of the lag covariances of a
        stationary series.
    shared : bool, default=False
        Learn one set of filters for all the series (multichannel SSA), and apply it to any
        series passed later. By default every series, seen in `fit` or not, gets its own.
    scaling : {None, "standard", "robust", "range"}, default=None
        Centre and scale each series first. Every result in the units of X has this undone.
    solver : {"auto", "dense", "lanczos"}, default="auto"
        "dense" forms a `window` x `window` matrix; "lanczos" uses FFT products alone.
        "auto" takes the faster for the shape.
    max_iter : int, default=100
        The most sweeps of gap filling.
    tol : float, default=0.02
        Gap filling stops when a sweep moves the filled values by less than `tol` times the noise.
    n_jobs : int, default=None
        How many joblib workers share the series. The result does not depend on it.
    verbose : int, default=0
        Print how many series are done.

    Attributes
    ----------
    window_ : int
        The window in use.
    n_components_ : int
        The number k of components. A series that has fewer is padded with zeros.
    singular_values_ : ndarray of shape (n_series, k), or (k,) if shared
        The lengths of the principal components, largest first.
    eigenvalues_ : ndarray of shape (n_series, k), or (k,) if shared
        The eigenvalues of the matrix that `method` names.
    filters_ : ndarray of shape (n_series, k, `window_`), or (k, `window_`) if shared
        Its orthonormal eigenvectors.
    n_iter_ : int
        The most sweeps that a series needed; 1 without gaps.
    n_features_in_ : int
        The number of timestamps.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        The labels of the timestamps, if they are all strings.

    Notes
    -----
    On a Dask array or a large memory map, `fit` reads a few series and sets `window_` alone.
    The other methods then work block by block, lazily for Dask.

    Examples
    --------
    >>> import numpy as np
    >>> from trendmf import SSA
    >>> t = np.arange(400)
    >>> X = [5 + np.sin(2 * np.pi * t / 20) + np.random.default_rng(0).normal(0, 0.3, 400)]
    >>> ssa = SSA().fit(X)
    >>> ssa.n_components_
    3
    >>> trend, oscillations, rest = ssa.decompose(X, "auto")[0]
    >>> ssa.periods(X, [1, 2]).round()
    array([[20., 20.]])
    >>> ssa.forecast(12).shape
    (1, 12)
    """

    _tied_to_timestamps = False  # Filters slide along any stretch of time.

    def __init__(
        self,
        window: int | str = "auto",
        n_components: int | str = "auto",
        *,
        method: str = "basic",
        shared: bool = False,
        scaling: str | None = None,
        solver: str = "auto",
        max_iter: int = 100,
        tol: float = 0.02,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.window = window
        self.n_components = n_components
        self.method = method
        self.shared = shared
        self.scaling = scaling
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Data, y: Any = None) -> "SSA":
        """Choose the window and decompose the series.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            One series a row, with NaN for gaps.
        y : ignored

        Returns
        -------
        self : SSA
        """
        with unchanged_on_error(self):
            values = check_layout(self, X, reset=True)
            self._analysis = self._plan(values)
            self.window_ = self._analysis.recipe.window
            self._fitted = None if _is_streamed(values) else self._decompose(values, X)
            if self._fitted is not None and self.shared:
                self._analysis = replace(self._analysis, learned=self._fitted.spectrum)
        return self

    @property
    def n_components_(self) -> int:
        check_is_fitted(self)
        return self._analysis.n_components or self._count(self._kept())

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

    def transform(self, X: Data) -> Data:
        """Give the signal of each series, like `denoise` but without the labels of a frame.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)

        Returns
        -------
        signal : ndarray of shape (n_series, n_timestamps)
        """
        source = self._source(X)
        return self._read(source, Decomposition.signal, (self.n_features_in_,))

    def denoise(self, X: Data) -> Data:
        """Give the sum of the kept components of each series, gaps included.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)

        Returns
        -------
        signal : ndarray or data frame of shape (n_series, n_timestamps)
        """
        source = self._source(X)
        return label_like(self._read(source, Decomposition.signal, (self.n_features_in_,)), X)

    def impute(self, X: Data) -> Data:
        """Fill the gaps with the signal, plus what the residuals beside a gap add to it.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)

        Returns
        -------
        filled : ndarray or data frame of shape (n_series, n_timestamps)
            The observed values are untouched.
        """
        source = self._source(X)
        return label_like(self._read(source, Decomposition.filled, (self.n_features_in_,)), X)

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
        source = self._source(X)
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
        source = self._source(X)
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
        source = self._source(X)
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
        source = self._source(X)
        k = self._count(source)
        members = check_group(range(k) if group is None else group, k)
        return self._read(source, methodcaller("periods", members), (len(members),))

    def forecast(self, horizon: int, method: str = "recurrent", *, X: Data = None) -> Data:
        """Continue the signal of each series.

        With `n_components="auto"`, a trend that is a random walk continues from its last value.

        Parameters
        ----------
        horizon : int
            How many timestamps to add.
        method : {"recurrent", "vector"}, default="recurrent"
            Continue the signal by its linear recurrence, or its last window within the span
            of the filters.
        X : array-like of shape (n_series, n_timestamps), default=None
            The series to continue; by default those given to `fit`.

        Returns
        -------
        future : ndarray of shape (n_series, horizon)
        """
        check_is_fitted(self)
        horizon = check_integer(horizon, "horizon")
        check_option(method, "method", FORECASTS)
        if X is None and self._fitted is None:
            raise ValueError(
                "SSA keeps no series of a Dask array or a large memory map. "
                "Call forecast(horizon, X=X)."
            )
        source = self._fitted if X is None else self._source(X)
        return self._read(source, methodcaller("forecast", horizon, method), (horizon,))

    def summary(self) -> str:
        """Describe what was chosen and found.

        Returns
        -------
        text : str
        """
        check_is_fitted(self)
        rows: dict[str, object] = {
            "method": self.method + (", shared filters" if self.shared else ""),
            "window": self.window_,
        }
        if self._fitted is None:
            return format_summary(self, None, rows)
        return format_summary(self, len(self._fitted), rows | describe(self._fitted))

    def _plan(self, X: Data) -> Analysis:
        """Check the parameters and settle the window."""
        check_option(self.method, "method", METHODS)
        check_option(self.shared, "shared", (False, True))
        check_option(self.scaling, "scaling", SCALINGS)
        check_option(self.solver, "solver", SOLVERS)
        max_iter, tol = check_integer(self.max_iter, "max_iter"), check_number(self.tol, "tol")
        n = X.shape[1]
        length = f"the length of the series (n_features = {n}; X has one series a row)"
        window = check_size(self.window, "window", n, length)
        bound = length if window is None else "the window"
        k = check_size(self.n_components, "n_components", window or n, bound)
        if self.shared and _is_streamed(X):
            raise ValueError(
                "shared=True reads all the series many times, so it needs them in memory, but X "
                "is a Dask array or a large memory map. Fit on some of the series, as in "
                "fit(np.array(X[::100])); the other methods then take all of X."
            )
        recipe = Recipe(self.method, window or n, k, bool(self.shared), self.solver)
        analysis = Analysis(recipe, self.scaling, max_iter, tol, bool(self.verbose))
        if window is None:
            return replace(analysis, recipe=replace(recipe, window=choose_window(X, analysis)))
        return analysis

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
        return values[0] if self._analysis.recipe.pooled else values

    def _source(self, X: Data) -> Data:
        """The decomposition of X, or X itself if it must be read block by block."""
        values = check_layout(self, X, reset=False)
        if _is_streamed(values):
            return values
        if self._fitted is not None and self._fitted.is_of(values):
            return self._fitted
        return self._decompose(values, X)

    def _decompose(self, values: Array, X: Data) -> Decomposition:
        check_no_infinity(values)
        report_empty_series(np.flatnonzero(np.isnan(values).all(axis=1)), len(values), X)
        return self._analysis(np.array(values, float_dtype(values), order="C"), self.n_jobs)

    def _count(self, source: Data) -> int:
        """How many components the series of `source` have."""
        if isinstance(source, Decomposition):
            return source.spectrum.filters.shape[1]
        if self._analysis.n_components is None:
            raise ValueError(
                "With n_components='auto' the number of components is unknown until every block "
                "of X has been read. Set n_components to an integer."
            )
        return self._analysis.n_components

    def _read(self, source: Data, reading: Reading, shape: tuple[int, ...]) -> Data:
        """Apply `reading`, which gives an array of `shape` for each series."""
        if not is_dask(source):
            size = (len(source), *shape)
            remedy = "Ask for fewer series, groups or timestamps at a time."
            check_fits(prod(size), f"A result of shape {size}", remedy)
        if isinstance(source, Decomposition):
            return source.read(reading, shape)
        n_jobs = 1 if is_dask(source) else self.n_jobs
        return map_series(partial(self._analysis.read, reading, shape, n_jobs), source, shape)


def _is_streamed(X: Data) -> bool:
    # A memory map of one block, such as joblib hands to its workers, is read like an array.
    return is_dask(X) or (is_out_of_core(X) and X.size > BLOCK_ENTRIES)
