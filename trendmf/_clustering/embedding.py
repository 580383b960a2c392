"""The estimator that turns curves into points."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin

from trendmf._clustering.graph import N_COORDINATES
from trendmf._clustering.inputs import check_curves, load_rows, observed_rows, report_sentinels
from trendmf._clustering.model import fit_embedding
from trendmf._clustering.neighbours import sample_rows
from trendmf._clustering.preparation import CurvePreparation
from trendmf._core.base import SeriesEstimator, unchanged_on_error
from trendmf._core.blocks import rows_per_block
from trendmf._core.inputs import Labels
from trendmf._core.memory import check_fits
from trendmf._core.progress import report, report_count
from trendmf._core.storage import stored
from trendmf._core.threads import limit_blas_threads, map_in_threads
from trendmf._core.types import Array, Data
from trendmf._core.validation import (
    check_integer,
    check_option,
    check_verbose,
    float_dtype,
)
from trendmf._statistics.scaling import SCALINGS

_BLOCK_ROWS = 512


@stored("CurveEmbedding")
class CurveEmbedding(ClassNamePrefixFeaturesOutMixin, SeriesEstimator):
    """Coordinates in which curves of like shape are near, even if shifted or stretched in time.

    Each curve's nearest neighbours are found in several ways: by the local patterns that it
    contains, and by dynamic time warping. The coordinates keep what these graphs of neighbours
    agree on. They suit any clustering method that uses Euclidean distance.

    NaN is a gap, and is filled from similar curves. Pad shorter curves with NaN at the end.
    A case may have several channels. They count alike whatever their units, and
    share one warping.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        The number of coordinates, the most important first. "auto" keeps up to 64.
    max_shift : int, float or "auto", default="auto"
        How far a feature may move in time and still count as the same: a number of timestamps,
        or a share of the length if it is a float. With 0, curves are compared timestamp by
        timestamp. "auto" sets no limit, and counts timing as one trait among others.
    n_neighbors : int or "auto", default="auto"
        The neighbours of each curve in the graphs. "auto" is from 2 to 14, by the number of
        curves. A group with fewer members is only found if it lies well apart.
    scaling : {None, "standard", "robust", "range"}, default=None
        Centre and scale each curve first, so that its level and size do not count.
    max_landmarks : int, default=2000
        The graphs are built on a sample of at most this many curves, the landmarks. All other
        curves are placed by their nearest landmarks. Memory grows with the square of this.
    n_jobs : int, default=None
        The number of threads, on which the result does not depend.
        None is 1, and -1 is all processors.
    verbose : int, default=0
        Print the progress.

    Attributes
    ----------
    n_components_ : int
    n_neighbors_ : int
    n_landmarks_ : int
        The number of landmarks. Identical curves count once.
    stretched_ : bool
        Whether shorter curves are stretched to the full length, because they then match the
        longer ones better. Otherwise they were cut off, and their end is a gap.
    n_channels_ : int
        1 if X has no axis of channels.
    n_features_in_ : int
        The number of timestamps.
    feature_names_in_ : ndarray of shape (n_timestamps,)
        Only if the columns of X are labelled with strings.

    See Also
    --------
    CurveClustering : Groups, their number and their typical curves.

    References
    ----------
    Dempster, A., Schmidt, D. F. and Webb, G. I. (2021). MiniRocket: a very fast (almost)
    deterministic transform for time series classification. KDD 2021, 248-257.

    Herrmann, M. and Webb, G. I. (2023). Amercing: an intuitive and effective constraint for
    dynamic time warping. Pattern Recognition 137, 109333.

    Smola, A. J. and Kondor, R. (2003). Kernels and regularization on graphs. COLT 2003, 144-158.

    Zelnik-Manor, L. and Perona, P. (2004). Self-tuning spectral clustering. NIPS 17.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.cluster import AgglomerativeClustering
    >>> from sklearn.pipeline import make_pipeline
    >>> from trendmf import CurveEmbedding
    >>> t = np.linspace(0, 20, 100) + np.random.default_rng(0).uniform(0, 6, (40, 1))
    >>> X = np.vstack([np.sin(t[:20]), np.sign(np.sin(t[20:]))])
    >>> labels = make_pipeline(CurveEmbedding(), AgglomerativeClustering(2)).fit_predict(X)
    >>> len(set(labels[:20])), len(set(labels[20:]))
    (1, 1)
    """

    _tied_to_timestamps = False
    n_channels_: int

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        max_shift: float | str = "auto",
        n_neighbors: int | str = "auto",
        scaling: str | None = None,
        max_landmarks: int = 2000,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.max_shift = max_shift
        self.n_neighbors = n_neighbors
        self.scaling = scaling
        self.max_landmarks = max_landmarks
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Data, y: None = None) -> "CurveEmbedding":
        """Build the graphs of neighbours.

        Parameters
        ----------
        X : array-like of shape (n_series, [n_channels,] n_timestamps)
        y : ignored

        Returns
        -------
        self
        """
        with unchanged_on_error(self):
            self._fit(*check_curves(self, X, reset=True))
        return self

    def fit_transform(self, X: Data, y: None = None) -> Data:
        """Fit, and return the coordinates of X, as `transform` does."""
        with unchanged_on_error(self):
            values, labels = check_curves(self, X, reset=True)
            rows, known = self._fit(values, labels)
            coordinates = np.zeros((len(values), self.n_components_), float_dtype(values))
            coordinates[rows, : known.shape[1]] = known
            others = np.setdiff1d(np.arange(len(values)), rows)
            coordinates[others] = self._place(values, others)
        return coordinates

    def transform(self, X: Data) -> Data:
        """Place curves, new or not, by their nearest landmarks.

        Parameters
        ----------
        X : array-like of shape (n_series, [n_channels,] n_timestamps)

        Returns
        -------
        ndarray of shape (n_series, n_components)
        """
        values, labels = check_curves(self, X, reset=False)
        observed_rows(values, labels, required=False)
        return self._place(values, np.arange(len(values))).astype(float_dtype(values), copy=False)

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def _fit(self, values: Data, labels: Labels) -> tuple[Array, Array]:
        """Fit, and return the rows that served as landmarks and their coordinates."""
        n_components = check_count(self.n_components, "n_components")
        n_neighbors = check_count(self.n_neighbors, "n_neighbors")
        self._max_shift = _check_shift(self.max_shift, values.shape[-1])
        check_option(self.scaling, "scaling", SCALINGS)
        size = min(check_integer(self.max_landmarks, "max_landmarks", minimum=2), len(values))
        check_fits(
            size * (3 * size + 8 * values.size // len(values) + 10 * min(n_neighbors or 0, size))
            + len(values) * (n_components or 0),
            f"An embedding with {size:,} landmarks",
            "Lower max_landmarks or n_components.",
        )
        rows = observed_rows(values, labels, required=True)
        rows = rows[sample_rows(len(rows), size)]
        message = f"finding the neighbours of {len(rows):,} series"
        report("CurveEmbedding", message, verbose=check_verbose(self.verbose))

        sample = load_rows(values, rows)
        report_sentinels(sample)
        # The products are small, and one thread makes their rounding independent of the cores.
        with limit_blas_threads(1):
            self._preparation = CurvePreparation.fit(sample, self.scaling, self._max_shift != 0)
            landmarks, positions = _distinct(self._preparation.apply(sample))
            self.n_neighbors_ = _count_neighbours(n_neighbors, len(landmarks))
            self.n_components_ = n_components or min(N_COORDINATES, max(len(landmarks) - 1, 1))
            self._embedding, coordinates = fit_embedding(
                landmarks,
                np.bincount(positions),
                self.n_components_,
                self.n_neighbors_,
                self._max_shift,
                self.n_jobs,
            )
        self.n_landmarks_ = len(landmarks)
        self.stretched_ = self._preparation.stretch
        return rows, coordinates[positions]

    def _place(self, values: Data, rows: Array) -> Array:
        def place(block: Array) -> Array:
            return self._embedding.transform(self._preparation.apply(block))

        step = min(rows_per_block(values.size // len(values)), _BLOCK_ROWS)
        starts = range(0, len(rows), step)
        blocks = (load_rows(values, rows[start : start + step]) for start in starts)
        coordinates, what = np.zeros((len(rows), self.n_components_)), "placed {} series"
        with limit_blas_threads(1):
            for block, start in zip(
                map_in_threads(place, blocks, self.n_jobs), starts, strict=True
            ):
                done = start + len(block)
                coordinates[start:done, : block.shape[1]] = block
                report_count("CurveEmbedding", what, start, done, len(rows), self.verbose)
        return coordinates


def _count_neighbours(asked: int | None, n_landmarks: int) -> int:
    """Few neighbours keep small groups apart, but would break a large one into fragments."""
    automatic = min(max(8, round(n_landmarks ** (1 / 3))), max(2, n_landmarks // 4))
    return min(asked or automatic, n_landmarks - 1)


def _distinct(curves: Array) -> tuple[Array, Array]:
    """The curves that differ by more than rounding, and the position of each curve among them.

    Copies would fill each other's lists of neighbours. Sorting removes the order of the rows.
    """
    _, first, positions = np.unique(curves.round(9), axis=0, return_index=True, return_inverse=True)
    return curves[first], positions.ravel()


def check_count(value: Any, name: str) -> int | None:
    """A positive integer, or None for "auto"."""
    if isinstance(value, str) and value == "auto":
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise ValueError(f"{name} must be 'auto' or an integer of at least 1, got {value!r}.")
    return int(value)


def _check_shift(value: Any, n_timestamps: int) -> float | None:
    """The shift as a share of the length, or None for "auto"."""
    if isinstance(value, str) and value == "auto":
        return None
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0:
        return min(int(value), n_timestamps) / n_timestamps
    if isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) <= 1:
        return float(value)
    raise ValueError(
        "max_shift must be 'auto', a whole number of timestamps, or a share of the length "
        f"between 0 and 1. Got {value!r}."
    )
