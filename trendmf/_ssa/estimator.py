"""The SSA estimator."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from trendmf._core.base import format_summary, unchanged_on_error
from trendmf._core.blocks import map_series
from trendmf._core.inputs import check_series
from trendmf._core.memory import check_horizon
from trendmf._core.storage import stored
from trendmf._core.types import Data
from trendmf._core.validation import (
    check_coverage,
    check_integer,
    check_number,
    check_option,
)
from trendmf._ssa.arguments import check_size
from trendmf._ssa.automatic.fit import fit_settings
from trendmf._ssa.automatic.sample import draw_sample, is_streamed
from trendmf._ssa.base import BaseSSA
from trendmf._ssa.forecast import interval_forecast, point_forecast
from trendmf._ssa.paper.decompose import SOLVERS
from trendmf._ssa.paper.recurrence import FORECASTS
from trendmf._ssa.pipeline import adopt_filters, fill_across_steps
from trendmf._ssa.result import Decomposition
from trendmf._ssa.score import held_out_r2
from trendmf._ssa.settings import METHODS, Settings
from trendmf._ssa.summary import describe
from trendmf._statistics.outliers import OutlierScreen
from trendmf._statistics.scaling import SCALINGS

_MAX_HORIZON = 10**7


@stored("SSA")
class SSA(BaseSSA):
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
    period : "auto", None, float or sequence of float, default="auto"
        The seasons, in timestamps. The automatic window holds two cycles of them, and the
        automatic forecast uses them. "auto" finds them, and None says that there are none.
    robust : "auto" or bool, default="auto"
        Treat bad readings as gaps; see `outliers`. "auto" does so if `n_components` is "auto".
    bounds : "auto", None or (low, high), default="auto"
        Limits on the fills and forecasts; either may be None. If `n_components` is "auto", then
        "auto" keeps a series at or above 0 where its data show that it is such a quantity.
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
        Print the progress.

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

    References
    ----------
    Golyandina, N., Nekrutkin, V. and Zhigljavsky, A. (2001). Analysis of Time Series Structure:
    SSA and Related Techniques. Chapman and Hall.

    Troyan, V. N. and Kiselev, Yu. V. (2003). Multifactor analysis of time series. St. Petersburg
    State University.

    Allen, M. R. and Smith, L. A. (1996). Monte Carlo SSA: detecting irregular oscillations in the
    presence of colored noise. Journal of Climate 9, 3373-3404.

    Kondrashov, D. and Ghil, M. (2006). Spatio-temporal filling of missing points in geophysical
    data sets. Nonlinear Processes in Geophysics 13, 151-159.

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

    def __init__(
        self,
        window: int | str = "auto",
        n_components: int | str = "auto",
        *,
        method: str = "basic",
        shared: bool = False,
        scaling: str | None = None,
        period: Any = "auto",
        robust: bool | str = "auto",
        bounds: Any = "auto",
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
        self.period = period
        self.robust = robust
        self.bounds = bounds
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
            values, labels = check_series(self, X, reset=True)
            self._settings = fit_settings(
                self._check_arguments(values),
                values,
                choose=self.window == "auto",
                period=self.period,
                robust=self.robust,
                bounds=self.bounds,
            )
            self.window_ = self._settings.window
            self._fitted = None if is_streamed(values) else self._decompose(values, labels)
            if self._fitted is not None and self.shared:
                self._fitted = adopt_filters(self._fitted, self.n_jobs)
                self._settings = self._fitted.settings
        return self

    def transform(self, X: Data) -> Data:
        """Give the signal of each series, like `denoise` but without the labels of a frame.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)

        Returns
        -------
        signal : ndarray of shape (n_series, n_timestamps)
        """
        source, _ = self._source(X)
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
        source, labels = self._source(X)
        return labels.attach(self._read(source, Decomposition.signal, (self.n_features_in_,)))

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
        source, labels = self._source(X)
        return labels.attach(self._read(source, fill_across_steps, (self.n_features_in_,)))

    def outliers(self, X: Data) -> Data:
        """Mark the bad readings: spikes, short runs of them, and codes such as -9999.

        A robust model treats them as gaps.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)

        Returns
        -------
        mask : boolean ndarray or data frame of shape (n_series, n_timestamps)
        """
        values, labels = check_series(self, X, reset=False)
        periods = self._settings.periods or None
        screen = self._settings.screen or OutlierScreen.fit(draw_sample(values), periods)
        return labels.attach(map_series(screen.flag, values, values.shape[1:]).astype(bool))

    def forecast(self, horizon: int, method: str = "recurrent", *, X: Data = None) -> Data:
        """Continue the signal of each series.

        An integer `n_components` gives the plain recurrence. With "auto", the forecast starts
        from where the series now is, and follows the recurrence as far as a backtest supports it.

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
        source, horizon = self._to_forecast(X, horizon, method)
        return self._read(source, partial(point_forecast, horizon, method), (horizon,))

    def forecast_interval(
        self, horizon: int, coverage: float = 0.8, *, method: str = "recurrent", X: Data = None
    ) -> tuple[Data, Data]:
        """Give an interval around `forecast`, from the errors of a backtest on each series.

        Parameters
        ----------
        horizon : int
            How many timestamps to add.
        coverage : float, default=0.8
            The share of the future values that should fall inside.
        method, X
            As in `forecast`.

        Returns
        -------
        lower, upper : ndarray of shape (n_series, horizon)
        """
        source, horizon = self._to_forecast(X, horizon, method)
        reading = partial(interval_forecast, horizon, check_coverage(coverage), method)
        ends = self._read(source, reading, (2, horizon))
        return ends[:, 0], ends[:, 1]

    def score(self, X: Data, y: Any = None) -> float:
        """Give the R² with which the signal predicts hidden entries, as a mean over the series.

        A tenth of the timestamps are hidden, so components of noise lower the score.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
        y : ignored

        Returns
        -------
        score : float
        """
        values, _ = check_series(self, X, reset=False)
        scores = np.asarray(map_series(partial(held_out_r2, self._settings), values, (1,)))
        if np.isnan(scores).all():
            raise ValueError(
                "X has no observed value among the hidden timestamps. Score longer series."
            )
        return float(np.nanmean(scores))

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

    def _to_forecast(self, X: Data, horizon: int, method: str) -> tuple[Data, int]:
        """The series to continue, and the checked horizon."""
        check_is_fitted(self)
        check_option(method, "method", FORECASTS)
        if X is None and self._fitted is None:
            raise ValueError(
                "SSA keeps no series of a Dask array or a large memory map. "
                "Call forecast(horizon, X=X)."
            )
        if check_horizon(horizon, 1) > _MAX_HORIZON:
            raise ValueError(
                f"horizon={horizon:,} is too long for a recurrence to mean anything. "
                f"Use a shorter horizon, of at most {_MAX_HORIZON:,}."
            )
        return self._fitted if X is None else self._source(X)[0], int(horizon)

    def _check_arguments(self, X: Data) -> Settings:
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
        if self.shared and is_streamed(X):
            raise ValueError(
                "shared=True reads all the series many times, so it needs them in memory, but X "
                "is a Dask array or a large memory map. Fit on some of the series, as in "
                "fit(np.array(X[::100])); the other methods then take all of X."
            )
        return Settings(
            method=self.method,
            window=window or n,
            n_components=k,
            pooled=bool(self.shared),
            solver=self.solver,
            scaling=self.scaling,
            max_iter=max_iter,
            tol=tol,
            verbose=bool(self.verbose),
        )
