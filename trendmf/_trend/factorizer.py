"""The low-rank trend estimator."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from trendmf._core.base import format_summary
from trendmf._core.storage import stored
from trendmf._core.types import Array, Data
from trendmf._core.validation import check_integer, check_number, check_option
from trendmf._statistics.outliers import is_robust
from trendmf._statistics.scaling import SCALINGS
from trendmf._trend.automatic.fit import fit_shrunk
from trendmf._trend.base import TrendEstimator
from trendmf._trend.curves.fit import CurveFit, CurveRequest, fit_curves
from trendmf._trend.curves.times import ReadingTimes
from trendmf._trend.fitted import Trend
from trendmf._trend.low_rank import LowRank, fit_model
from trendmf._trend.paper.singular_values import SOLVERS
from trendmf._trend.paper.span import Span
from trendmf._trend.reading import Earlier, Reading, Request, Series, read
from trendmf._trend.rotation import ROTATIONS
from trendmf.bases import Identity
from trendmf.bases._kinds import BasisKind


@stored("TrendFactorizer")
class TrendFactorizer(TrendEstimator):
    """Fit a few trends that many series share, each a combination of time functions.

    The model is ``X = U V Λ + noise``, where Λ holds `tau` known functions of time. The fit
    is least squares at rank `n_components`, on the observed entries and with no centring.
    `RankTauSelector` chooses the basis, `tau` and `n_components` for you.

    Parameters
    ----------
    n_components : int, default=2
        The rank: the paper's k.
    basis : {"cosine", "fourier", "spline", "periodic"}, array or Basis, default="cosine"
        The time functions. "fourier" is the paper's smooth case. An array is Λ itself, of
        shape (tau, n_timestamps).
    tau : int, default=None
        The number of functions: odd for "fourier", and the period for "periodic". With a
        named basis, None means no time structure: a plain truncated SVD.
    period : float or sequence of float, default=None
        Add to a smooth basis a pattern that repeats every `period` timestamps, or one for each.
    n_harmonics : int or sequence, default=None
        The number of pairs of waves in each of those patterns. None allows any shape.
    shrinkage : bool, default=False
        Estimate the noise, its autocorrelation and its level in each series; weigh the data
        accordingly, and shrink the singular values by Gavish and Donoho's optimal rule.
    scaling : {"standard", "robust", "range"}, default=None
        Centre and scale each series by its own values. `denoise` and `impute` undo it.
    solver : {"auto", "svd", "gram", "als"}, default="auto"
        An exact SVD, the eigenvectors of the Gram matrix, or alternating least squares.
        "auto" picks by shape. All give the same fit.
    max_iter : int, default=200
        The most steps of the fit around gaps, and of "als".
    tol : float, default=1e-5
        The fit around gaps stops when a step changes the trend by less than this, in mean
        square, relative to the standard deviations of the noise times the data.
    robust : "auto" or bool, default="auto"
        Treat outliers as gaps, in the fit and in every later call. "auto" is False here, so
        that the fit is least squares.
    bounds : "auto", None or (low, high), default="auto"
        The range of the fills. Either end may be None. "auto" is no limit here.
    rotation : {"varimax"}, default=None
        Rotate the trends so that each series follows as few of them as it can, which makes them
        easier to name. The rows of `components_` stay orthonormal, and `denoise` is unchanged.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_timestamps)
        The trends, as orthonormal rows whose largest entry is positive.
    singular_values_ : ndarray of shape (n_components,)
        The size of each component in the fitted trend.
    explained_variance_ratio_ : ndarray of shape (n_components,)
        The share of each component in the sum of squares of X, which is not centred.
    contrast_ : float
        The residual sum of squares. With `shrinkage` it is that of the weighted fit, before
        shrinking, and the two attributes above are weighted too.
    noise_variance_ : float
        The variance of the noise of a typical series, after `scaling`.
    n_components_ : int
        The rank.
    n_series_seen_ : int
        The number of series that the fit has read.
    n_iter_ : int
        The steps of the fit around gaps: 1 for complete data.
    times_ : ndarray
        After a fit on uneven times, those of the columns of `components_`: the times that the
        series share, or else 100 even ones.
    n_features_in_ : int
        The length of a series.

    References
    ----------
    E. Lebarbier, N. Marie and A. Rosier, "Trend of high dimensional time series estimation using
    low-rank matrix factorization: heuristics and numerical experiments via the TrendTM package",
    hal-03719519.

    M. Gavish and D. Donoho, "Optimal shrinkage of singular values", IEEE Transactions on
    Information Theory 63, 2017.

    Examples
    --------
    >>> import numpy as np
    >>> from trendmf import TrendFactorizer
    >>> from trendmf.datasets import make_trends
    >>> X, trend = make_trends(random_state=0)
    >>> model = TrendFactorizer(3, basis="fourier", tau=25).fit(X)
    >>> model.transform(X).shape
    (100, 3)
    >>> print(np.var(X - trend).round(1), np.var(model.denoise(X) - trend).round(2))
    6.2 0.04
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        basis: Any = "cosine",
        tau: int | None = None,
        period: float | Iterable[float] | None = None,
        n_harmonics: int | Iterable[int | None] | None = None,
        shrinkage: bool = False,
        scaling: str | None = None,
        solver: str = "auto",
        max_iter: int = 200,
        tol: float = 1e-5,
        robust: str | bool = "auto",
        bounds: Any = "auto",
        rotation: str | None = None,
    ) -> None:
        self.n_components = n_components
        self.basis = basis
        self.tau = tau
        self.period = period
        self.n_harmonics = n_harmonics
        self.shrinkage = shrinkage
        self.scaling = scaling
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.robust = robust
        self.bounds = bounds
        self.rotation = rotation

    def fit(self, X: Data, y: None = None, times: Any = None) -> "TrendFactorizer":
        """Find the trends of X.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            One series a row. NaN is a gap. A memory map or a Dask array is read by blocks.
        y : None
            Ignored.
        times : array-like of shape (n_timestamps,) or (n_series, n_timestamps), default=None
            When each reading was taken, as numbers or dates: once for all the series, or for each
            entry, with NaN to pad the shorter series. Even times change nothing.

        Returns
        -------
        self
        """
        return self._fit_at(X, times)

    def partial_fit(self, X: Data, y: None = None) -> "TrendFactorizer":
        """Add series to those seen so far.

        The result is that of `fit` on all of them, in any order. The exception is least squares
        with gaps or outliers: past the first few hundred series, the later ones are screened
        and filled by the model so far.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            More series. NaN is a gap. A block that is refused changes nothing.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        return self._fit(X, partly=True)

    def basis_matrix(self) -> Array:
        """Form the paper's Λ.

        Returns
        -------
        ndarray of shape (n_functions, n_timestamps)
            With no time structure, the identity.
        """
        check_is_fitted(self)
        if curves := self._curves:
            return curves.fit.functions.at(
                (curves.grid.values - curves.units.start) / curves.units.span
            ).T
        return self._basis.matrix()

    def basis_coefficients(self) -> Array:
        """Give the paper's V, for which ``V @ basis_matrix()`` is `components_`.

        Returns
        -------
        ndarray of shape (n_components, n_functions)
        """
        check_is_fitted(self)
        if self._curves:
            return self._curves.coefficients
        span, components = Span(self._basis), self._trend.rotated(self._trend.model.components)
        if span.basis is self._basis:
            return span.coefficients(span.coordinates(components))
        matrix = self._basis.matrix()
        peaks = np.abs(matrix).max(axis=1)
        return np.linalg.lstsq(matrix.T / peaks, components.T, rcond=None)[0].T / peaks

    def summary(self) -> str:
        """Describe the model, the noise, how well the series are fitted, and the outliers.

        Returns
        -------
        str
        """
        check_is_fitted(self)
        if self._curves:
            basis = f"{self._curves.fit.functions.name}, tau={self._curves.fit.functions.tau}"
        else:
            basis = "none" if isinstance(self._basis, Identity) else repr(self._basis)
        rows = {"basis": basis, "n_components": self.n_components_, **self._describe_fit()}
        return format_summary(self, self.n_series_seen_, rows)

    def _request(self, n_timestamps: int) -> Request:
        check_option(self.shrinkage, "shrinkage", (False, True))
        check_option(self.scaling, "scaling", SCALINGS)
        check_option(self.rotation, "rotation", ROTATIONS)
        wanted, robust = self._low_rank(n_timestamps), is_robust(self.robust, automatic=False)
        if self.shrinkage and n_timestamps > 1:
            return Request(self.scaling, robust, self.bounds, for_noise=True)
        return Request(self.scaling, robust, self.bounds, basis=wanted.basis, least_squares=wanted)

    def _low_rank(self, n_timestamps: int) -> LowRank:
        check_option(self.solver, "solver", SOLVERS)
        return LowRank(
            basis=BasisKind(n_timestamps, self.basis, self.period, self.n_harmonics).make(self.tau),
            rank=check_integer(self.n_components, "n_components"),
            solver=self.solver,
            max_iter=check_integer(self.max_iter, "max_iter"),
            tol=check_number(self.tol, "tol"),
        )

    def _fit_series(
        self, series: Series, request: Request, earlier: Earlier | None, partly: bool
    ) -> None:
        d, n = series.X.shape
        wanted = self._low_rank(n)
        if not partly and wanted.rank > d:
            raise ValueError(
                f"n_components={wanted.rank} exceeds the number of series "
                f"(n_samples={d}). Lower it, or transpose X if its series are columns."
            )
        reading = read(series, request, earlier)
        if reading.stream:
            model = fit_model(reading.stream.projection, wanted)
        else:
            model = fit_shrunk(reading.analysis(), wanted).for_series(reading.sample.n_series)
        self._adopt(Trend(model, reading.cleaner, bool(self.shrinkage)), reading, earlier)
        self._keep(reading, request, partly)

    def _curve_request(self) -> CurveRequest:
        check_option(self.scaling, "scaling", SCALINGS)
        check_option(self.rotation, "rotation", ROTATIONS)
        robust = is_robust(self.robust, automatic=False)
        bases = [self.basis if self.period is None else None]
        return CurveRequest(bases, None, None, self.scaling, robust, self.bounds, self.rotation)

    def _fit_curves(self, X: Array, times: ReadingTimes) -> None:
        request = self._curve_request()
        if self.tau is None:
            raise ValueError("With uneven times the trends need a basis. Give tau, such as 8.")
        # Checks tau and the rank as if each distinct time were a timestamp.
        wanted = self._low_rank(len(np.unique(times.values[~np.isnan(times.values)])))
        wanted.check_rank(wanted.basis.tau)
        limits = wanted.max_iter, wanted.tol
        request = replace(request, taus=[self.tau], ranks=[wanted.rank], limits=limits)
        self._adopt_curves(fit_curves(X, times, request), len(X))

    def _adopt_curves(self, fitted: CurveFit, n_series: int) -> None:
        self._store_curves(fitted, n_series)
        self.contrast_ = self.noise_variance_ * fitted.n_readings

    def _adopt(self, trend: Trend, reading: Reading, earlier: Earlier | None) -> None:
        self._store(trend, reading, self.rotation, earlier)
        self._basis = self._low_rank(trend.model.components.shape[1]).basis
        self.contrast_ = trend.model.contrast
