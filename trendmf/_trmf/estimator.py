"""The TRMF estimator."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from trendmf._core.base import format_summary, unchanged_on_error
from trendmf._core.caller import warn
from trendmf._core.labels import check_rows, continue_dates, row_names
from trendmf._core.scaling import SCALINGS
from trendmf._core.storage import stored
from trendmf._core.types import Array, Data
from trendmf._core.validation import (
    check_integer,
    check_number,
    check_option,
    check_verbose,
    report_empty_series,
)
from trendmf._trmf.automatic.forecast import forecast_automatic
from trendmf._trmf.fitting import Fit, Stopping, blocks_like, fit_automatic, fit_blocks
from trendmf._trmf.inputs import (
    check_aligned,
    check_blocks,
    check_data,
    check_new_data,
    check_regressors,
    check_warm_start,
    check_weights,
    warn_if_splittable,
    with_block_param,
)
from trendmf._trmf.paper.loading_step import CONSTRAINTS
from trendmf._trmf.paper.panel import Panel
from trendmf._trmf.scaling import AXES, Scaling
from trendmf._trmf.summary import describe, weighted_r2
from trendmf._trmf.verbs import BaseTRMF
from trendmf.dynamics._block import Block

# `extend` revises the factors this far back, which is as far as new data can matter.
_REVISED = 64
_HISTORY = 1024


@stored("TRMF")
class TRMF(BaseTRMF):
    """Temporally regularised matrix factorisation: fills gaps in many series and forecasts them.

    Each series is a mixture of a few latent series, the factors, which follow dynamics of
    their own. With loadings L, factors F, regressors G and their coefficients B, given blocks
    minimise::

        ‖weights ∘ (X - L F - B G)‖² + ridge² (‖L‖² + ‖B‖²) + the penalty of each block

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
    max_iter : int, default=300
        The most sweeps, each of which updates the factors and then the loadings.
    tol : float, default=1e-5
        Stop once a sweep lowers the objective by less than this share. For automatic factors:
        once its mean squared change to the fit is less than this share of the noise variance,
        or the evidence has stopped rising.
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
    H.-F. Yu, N. Rao and I. S. Dhillon, "High-dimensional time series prediction with missing
    values", arXiv:1509.08333.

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

    def __init__(
        self,
        factors: str | Block | Sequence[Block] = "auto",
        *,
        constraint: str | None = None,
        ridge: str | float = "auto",
        scaling: str | None = None,
        scaling_axis: str = "series",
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
            The series, in memory. NaN is a gap.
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
        check_option(self.scaling, "scaling", SCALINGS)
        check_option(self.scaling_axis, "scaling_axis", AXES)
        with unchanged_on_error(self):
            data = check_data(self, X, reset=True)
            check_aligned(X, weights=weights, series_regressors=series_regressors)
            known, precisions = check_weights(weights, data)
            given = check_regressors(regressors, series_regressors, data.shape)
            warn_if_splittable(regressors, len(data))
            report_empty_series(np.flatnonzero(~precisions.any(axis=1)), len(data), X)
            self._scaling = Scaling.of(known, self.scaling, self.scaling_axis)
            panel = Panel.of(self._scaling.scaler.apply(known), precisions, given)
            fit = self._solve(panel)
            if not fit.converged:
                warn(
                    f"TRMF did not converge in {self.max_iter} sweeps. Raise max_iter or tol.",
                    ConvergenceWarning,
                )
            self._dtype, self._counts = data.dtype, given.counts
            self._names = row_names(X)
            self._common, self._common_names = given.common.copy(), row_names(regressors)
            automatic = isinstance(self.factors, str)
            self._store(replace(fit, automatic=automatic, history_length=_HISTORY))
            self._recent = panel.latest(fit.solution.baseline(given), _HISTORY)
            fitted = self._scaling.scaler.undo(fit.solution.signal(given))
            self._r2 = weighted_r2(known, fitted, precisions)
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

    def forecast(
        self, horizon: int, *, regressors: Data = None, series_regressors: Data = None
    ) -> Array:
        """Continue the fitted series, each block by its own dynamics.

        Parameters
        ----------
        horizon : int
            The number of timestamps ahead.
        regressors : array-like of shape (n_regressors, horizon), default=None
            Their future values, if the model has any.
        series_regressors : array-like of shape (n_series, n_regressors, horizon), default=None
            Likewise.

        Returns
        -------
        ndarray of shape (n_series, horizon)
        """
        check_is_fitted(self)
        shape = (len(self.loadings_), check_integer(horizon, "horizon"))
        check_rows(series_regressors, "series_regressors", self._names, "fit")
        future = self._check_regressors(regressors, series_regressors, shape)
        scaler = self._scaling.for_future()
        with np.errstate(over="ignore", invalid="ignore"):
            solution = self._fit.solution
            if self._fit.automatic:
                forecast = forecast_automatic(solution, self._history(), self._fit.periods, horizon)
            else:
                forecast = solution.forecast(horizon)
            forecast = scaler.undo(forecast + future.effect(solution.coef)).astype(self._dtype)
        if not np.isfinite(forecast).all():
            raise ValueError(
                "The forecast overflows, because the given dynamics explode. "
                "Use a shorter horizon, or stable coefficients."
            )
        return forecast

    def extend(
        self,
        X_new: Data,
        *,
        weights: Data = None,
        regressors: Data = None,
        series_regressors: Data = None,
    ) -> "TRMF":
        """Append timestamps to the fitted series, so that `forecast` starts after them.

        The factors grow and their latest values are revised. The loadings and the dynamics
        stay as they are.

        Parameters
        ----------
        X_new : array-like of shape (n_series, n_new_timestamps)
            What followed, for the fitted series in their order. NaN is a gap. If this and the
            fitted X are frames, the rows must have the same labels, and any dates must be later.
        weights, regressors, series_regressors : array-like, default=None
            As in `fit`, for the new timestamps.

        Returns
        -------
        TRMF
            This estimator.
        """
        check_is_fitted(self)
        scaler = self._scaling.for_future()
        data, new_names = check_new_data(X_new, len(self.loadings_))
        check_rows(X_new, "X_new", self._names, "fit")
        dates = continue_dates(self._dates, X_new)
        check_aligned(X_new, weights=weights, series_regressors=series_regressors)
        known, precisions = check_weights(weights, data)
        given = self._check_regressors(regressors, series_regressors, data.shape)
        fit, n_new = self._fit, data.shape[1]
        new = Panel.of(scaler.apply(known), precisions, given)
        latest = new.latest(fit.solution.baseline(given), n_new)
        rest, precisions = map(np.hstack, zip(self._recent, latest, strict=True))
        trust = np.sqrt(precisions) / np.where(fit.noise > 0, fit.noise, np.inf)[:, None]

        revised, kept = slice(-_REVISED - n_new, None), fit.history_length or _REVISED
        solution = fit.solution.extended(rest[:, revised], trust[:, revised], n_new)
        self._store(replace(fit, solution=solution))
        self._recent = rest[:, -kept:].copy(), precisions[:, -kept:].copy()
        self._dates, self._common = dates, np.hstack([self._common, given.common])
        self.n_features_in_: int = self.components_.shape[1]
        names = self.__dict__.pop("feature_names_in_", None)
        if names is not None and new_names is not None:
            self.feature_names_in_: Array = np.append(names, new_names)
        return self

    def summary(self) -> str:
        """Describe the model and how well it fits.

        Returns
        -------
        str
        """
        check_is_fitted(self)
        rows = describe(self._fit, self._scaling, self._r2)
        return format_summary(self, len(self.loadings_), rows)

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

    def _solve(self, panel: Panel) -> Fit:
        check_option(self.constraint, "constraint", CONSTRAINTS)
        check_option(self.warm_start, "warm_start", (False, True))
        constraint = CONSTRAINTS[self.constraint]
        automatic = isinstance(self.ridge, str) and self.ridge == "auto"
        ridge = None if automatic else check_number(self.ridge, 'ridge, unless "auto",')
        blocks = check_blocks(self.factors, panel.values.shape[1])
        stopping = Stopping(
            check_integer(self.max_iter, "max_iter"),
            check_number(self.tol, "tol"),
            check_verbose(self.verbose),
        )
        bayesian = blocks is None and constraint is None and ridge is None
        previous = getattr(self, "_fit", None) if self.warm_start else None
        if previous is not None:
            check_warm_start(previous.solution, panel, blocks, bayesian)
        if bayesian:
            return fit_automatic(panel, stopping, previous)
        if previous is not None:
            blocks = blocks or previous.solution.blocks
            return fit_blocks(panel, blocks, constraint, ridge, stopping, previous.solution)
        if blocks:
            return fit_blocks(panel, blocks, constraint, ridge, stopping)
        first = fit_automatic(panel, stopping)
        fit = fit_blocks(panel, blocks_like(first, panel, constraint), constraint, ridge, stopping)
        return replace(fit, periods=first.periods)

    def _history(self) -> Array | None:
        if not self._fit.history_length:
            return None
        rest, precisions = self._recent
        return np.where(precisions > 0, rest + self._fit.solution.level, np.nan)

    def _store(self, fit: Fit) -> None:
        self._fit, solution = fit, fit.solution
        self.components_ = solution.components.astype(self._dtype, copy=False)
        self.n_components_ = solution.n_components
        self.loadings_ = solution.slopes[:, : self.n_components_].astype(self._dtype)
        self.coef_ = solution.coef.astype(self._dtype)
        self.blocks_, self.ridge_ = [block._public() for block in solution.blocks], fit.ridge
        self.objective_, self.objective_curve_ = fit.curve[-1], np.array(fit.curve)
        self.n_iter_ = len(fit.curve)
