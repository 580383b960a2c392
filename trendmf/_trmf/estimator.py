"""The TRMF estimator."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from trendmf._core.base import format_summary, unchanged_on_error
from trendmf._core.caller import warn
from trendmf._core.inputs import Labels, check_series
from trendmf._core.storage import stored
from trendmf._core.types import Data
from trendmf._core.validation import (
    check_integer,
    check_number,
    check_option,
    check_verbose,
    float_dtype,
    report_empty_series,
)
from trendmf._factorization.stopping import Stopping
from trendmf._statistics.bounds import Bounds
from trendmf._statistics.outliers import is_robust
from trendmf._statistics.periods import check_period
from trendmf._statistics.scaling import SCALINGS
from trendmf._trmf.backtest import describe_weights
from trendmf._trmf.batches import Inputs
from trendmf._trmf.factorization import FitOptions, fit_model
from trendmf._trmf.forecasting import ForecastingTRMF
from trendmf._trmf.inputs import (
    check_blocks,
    check_inputs,
    check_warm_start,
    warn_if_splittable,
    with_block_param,
)
from trendmf._trmf.paper.loading_step import CONSTRAINTS
from trendmf._trmf.per_series import measure_series
from trendmf._trmf.preprocessing import Batches, Preprocessor
from trendmf._trmf.scaling import AXES
from trendmf._trmf.summary import describe
from trendmf.dynamics._block import Block


@stored("TRMF")
class TRMF(ForecastingTRMF):
    """Temporally regularised matrix factorisation: fills gaps in many series and forecasts them.

    Each series is a mixture of a few latent series, the factors, which follow dynamics of
    their own. With loadings L, factors F, regressors G and their coefficients B, given blocks
    minimise::

        ‖weights ∘ (X - L F - B G)‖² + ridge² (‖L‖² + ‖B‖²) + the penalty of each block

    Automatic factors are the posterior means of a dynamic factor model of the standardised
    series, in which each factor is an autoregression and each series has its own level and
    noise. Their fills and forecasts are blends with simpler methods: see `impute` and `forecast`.

    Parameters
    ----------
    factors : "auto", block or list of blocks, default="auto"
        Blocks of :mod:`trendmf.dynamics`. `set_params` reaches those of a list by position, as
        in `factors__0__strength`. "auto" learns autoregressive factors by variational Bayes:
        their number, lags and strengths, and the level and the noise of each series.
    constraint : {None, "nonnegative", "interval", "simplex"}, default=None
        Keeps the loadings at least 0, within [0, 1], or at least 0 with a sum of 1.
    ridge : "auto" or float, default="auto"
        The penalty on the loadings and coefficients. "auto" follows the noise, so that the
        units of X do not matter, and leaves the coefficients all but free.
    scaling : {None, "standard", "robust", "range"}, default=None
        Centres and scales X before the fit. Results in the units of X undo it.
    scaling_axis : {"series", "timestamp", "global"}, default="series"
        What gets a centre and a scale of its own.
    period : "auto", None, float or list of floats, default="auto"
        The lengths of the cycles in timestamps, such as 52.18 or `(24, 168)`, for automatic
        factors. "auto" looks for them, and None says that there are none.
    robust : "auto" or bool, default="auto"
        Treat the `outliers` as gaps. "auto" is True for automatic factors only.
    bounds : "auto", None or (low, high), default="auto"
        Limits for the fills and forecasts. With automatic factors, "auto" keeps a series at or
        above 0 if its data show that it cannot be negative, and within a least or greatest
        value on which its readings rest.
    max_iter : int, default=300
        The most sweeps, each of which updates the factors and then the loadings.
    tol : float, default=1e-5
        Stop once a sweep lowers the objective by less than this share. For automatic factors:
        once it does so by less than the square root of this for each unknown.
    warm_start : bool, default=False
        Start from the last fit, which must have had the same shapes.
    verbose : int, default=0
        1 prints every tenth sweep, and 2 all.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_timestamps)
        The factors, block after block. Automatic ones come strongest first, and are followed
        by a row of ones, whose loading is the level of the series.
    loadings_ : ndarray of shape (n_series, n_components)
        The loadings of the fitted series.
    coef_ : ndarray of shape (n_series, n_regressors)
        The coefficients of `regressors`, then of `series_regressors`.
    n_components_ : int
        The number of rows of `components_`.
    blocks_ : list of blocks
        The blocks in use, with the coefficients that they learned.
    periods_ : tuple of floats
        The periods in use.
    ridge_ : float or None
        The ridge in use. None for variational Bayes, which learns one for each factor.
    objective_ : float
        The final objective, on scaled data. For variational Bayes, -2 times its approximate
        bound on the log-evidence.
    objective_curve_ : ndarray of shape (`n_iter_`,)
        The objective after each sweep. For given blocks it never rises.
    n_iter_ : int
        The number of sweeps.
    n_features_in_ : int
        The number of timestamps, those added by `extend` included.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        Their names, if X had names that are all strings.

    References
    ----------
    H.-F. Yu, N. Rao and I. S. Dhillon (2015), "High-dimensional time series prediction with
    missing values", arXiv:1509.08333. The objective of given blocks.

    J. Luttinen (2013), "Fast variational Bayesian linear state-space model", ECML PKDD. The fit
    of automatic factors.

    L. Breiman (1996), "Stacked regressions", Machine Learning 24. The weights of their fills.

    Examples
    --------
    >>> import numpy as np
    >>> from trendmf import TRMF
    >>> X = np.outer([1, 2, 3], np.tile([0.0, 1, 4, 2, 1, 3], 20))
    >>> X[:, 50] = np.nan
    >>> model = TRMF().fit(X)
    >>> model.impute(X)[:, 50].round(1)
    array([ 4.,  8., 12.])
    >>> model.forecast(4)[:, 1:].round(1)
    array([[ 1.,  4.,  2.],
           [ 2.,  8.,  4.],
           [ 3., 12.,  6.]])
    """

    _n_outliers: int | None = None

    def __init__(
        self,
        factors: str | Block | Sequence[Block] = "auto",
        *,
        constraint: str | None = None,
        ridge: str | float = "auto",
        scaling: str | None = None,
        scaling_axis: str = "series",
        period: str | float | Sequence[float] | None = "auto",
        robust: str | bool = "auto",
        bounds: str | tuple[float | None, float | None] | None = "auto",
        max_iter: int = 300,
        tol: float = 1e-5,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self.factors = factors
        self.constraint = constraint
        self.ridge = ridge
        self.scaling = scaling
        self.scaling_axis = scaling_axis
        self.period = period
        self.robust = robust
        self.bounds = bounds
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.verbose = verbose

    def fit(
        self,
        X: Data,
        y: None = None,
        *,
        weights: Data = None,
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> "TRMF":
        """Learn the factors and the loadings.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            The series. NaN is a gap. A memory map or a Dask array is read in batches.
        y : None
            Ignored.
        weights : array-like of shape (n_series, n_timestamps), default=None
            Multiplies the error of each entry before it is squared. Either size may be 1.
            They are not remembered: pass them again to `denoise` and the other methods that
            take X, or those count every observed entry in full.
        regressors : array-like of shape (n_regressors, n_timestamps), default=None
            Known series that act on all of X. Each series gets its own coefficients. They are
            remembered for the methods that take X. Cross-validation would split them if they
            are as many as the series, so then add a first axis of length 1.
        series_regressors : array-like of shape (n_series, n_regressors, n_timestamps), default=None
            Known series that differ from one series to the next. Every later call needs them.

        Returns
        -------
        TRMF
            This estimator.
        """
        with unchanged_on_error(self):
            values, labels = check_series(self, X, reset=True)
            inputs = check_inputs(values, labels, weights, regressors, series_regressors)
            warn_if_splittable(regressors, len(values))
            self._dtype = np.dtype(float_dtype(values))
            self._counts = len(inputs.common), inputs.own.shape[1]
            self._names = labels.rows
            self._common = inputs.common.copy()
            self._common_names = Labels.of(regressors, "regressors").rows
            self._fit_inputs(inputs, labels)
            if not self._fit.converged:
                warn(
                    f"TRMF did not converge in {self.max_iter} sweeps. Raise max_iter or tol.",
                    ConvergenceWarning,
                )
        return self

    def fit_transform(
        self,
        X: Data,
        y: None = None,
        *,
        weights: Data = None,
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> Data:
        """Fit, and give the loadings.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            The series. NaN is a gap.
        y : None
            Ignored.
        weights, regressors, series_regressors : array-like, default=None
            As in `fit`.

        Returns
        -------
        ndarray of shape (n_series, n_components)
        """
        self.fit(X, weights=weights, regressors=regressors, series_regressors=series_regressors)
        return self.loadings_.copy()

    def summary(self) -> str:
        """Describe the model and how well it fits.

        For automatic factors this includes the weights with which `forecast` blends them with
        simple forecasts. They come from a backtest, which takes about as long as a fit the
        first time.

        Returns
        -------
        str
        """
        return self._summary(with_weights=True)

    def _summary(self, with_weights: bool) -> str:
        check_is_fitted(self)
        rows = describe(self._fit, self._scaling, self._r2, self._n_outliers)
        if with_weights and self._blends:
            rows["forecast weights"] = describe_weights(self._backtest)
        return format_summary(self, len(self.loadings_), rows)

    @property
    def periods_(self) -> tuple[float, ...]:
        check_is_fitted(self)
        return self._fit.periods

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the parameters, with those of each block as `factors__<position>__<name>`.

        Parameters
        ----------
        deep : bool, default=True
            Whether to include the blocks' parameters.

        Returns
        -------
        dict
        """
        params = super().get_params(deep)
        if deep and isinstance(self.factors, list | tuple):
            for position, block in enumerate(self.factors):
                inner = block.get_params() if isinstance(block, Block) else {}
                params[f"factors__{position}"] = block
                params |= {f"factors__{position}__{name}": value for name, value in inner.items()}
        return params

    def set_params(self, **params: Any) -> "TRMF":
        """Set parameters, those of the blocks included.

        Parameters
        ----------
        **params : dict
            Keys as in `get_params`.

        Returns
        -------
        TRMF
            This estimator.
        """
        self.factors = params.pop("factors", self.factors)
        if isinstance(self.factors, list | tuple):
            for key in sorted(key for key in params if key.startswith("factors__")):
                self.factors = with_block_param(self.factors, key, params.pop(key))
        return super().set_params(**params)

    def _check_options(self, inputs: Inputs) -> FitOptions:
        check_option(self.scaling, "scaling", SCALINGS)
        check_option(self.scaling_axis, "scaling_axis", AXES)
        check_option(self.constraint, "constraint", CONSTRAINTS)
        check_option(self.warm_start, "warm_start", (False, True))
        automatic = isinstance(self.ridge, str) and self.ridge == "auto"
        return FitOptions(
            check_blocks(self.factors, inputs),
            CONSTRAINTS[self.constraint],
            None if automatic else check_number(self.ridge, 'ridge, unless "auto",'),
            check_period(self.period, inputs.X.shape[1]),
            Stopping(
                check_integer(self.max_iter, "max_iter"),
                check_number(self.tol, "tol"),
                check_verbose(self.verbose),
            ),
        )

    def _fit_inputs(self, inputs: Inputs, labels: Labels) -> None:
        options = self._check_options(inputs)
        automatic, d = options.blocks is None, len(inputs.X)
        robust = is_robust(self.robust, automatic=automatic)
        previous = getattr(self, "_fit", None) if self.warm_start else None
        if previous is not None:
            check_warm_start(previous.solution, inputs, options.blocks, options.bayesian)

        sample = inputs.sample()
        prepare = Preprocessor.fit(sample, self.scaling, self.scaling_axis, robust, options.periods)
        batches = Batches.of(inputs, sample, prepare)
        if not batches.sample.precisions.any():
            report_empty_series(range(d), d)
        self._bounds = Bounds.fit(batches.sample.known, self.bounds, automatic=automatic)
        fit, filler = fit_model(batches, options, previous)
        found = measure_series(batches, fit, self._bounds)
        report_empty_series(np.flatnonzero(found.counts == 0), d, labels)

        steps = prepare.screen.shared_steps if prepare.screen and fit.automatic else None
        self._options, self._filler = options, replace(filler, shared_steps=steps)
        self._blends = fit.automatic
        self._store(found.fit)
        self._screen, self._scaling = prepare.screen, prepare.scaling
        if self._scaling.axis == "series":
            self._scaling = replace(self._scaling, scaler=found.scaler)
        self._history, self._r2 = found.history, found.r2
        self._lows, self._highs = found.lows, found.highs
        self._n_outliers = found.n_outliers if robust else None
