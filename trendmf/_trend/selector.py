"""The choice of the basis, its size and the rank."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from trendmf._core.base import format_summary
from trendmf._core.storage import stored
from trendmf._core.types import Array, Data
from trendmf._statistics.outliers import is_robust
from trendmf._trend.automatic.common import find_common, pooled_projection
from trendmf._trend.automatic.fit import fit_own, fit_shrunk
from trendmf._trend.automatic.search import Search
from trendmf._trend.automatic.widening import PAPER_RANK
from trendmf._trend.base import TrendEstimator
from trendmf._trend.candidates import chosen_params, plan_curves, plan_search
from trendmf._trend.curves.fit import fit_curves
from trendmf._trend.curves.times import ReadingTimes
from trendmf._trend.factorizer import TrendFactorizer
from trendmf._trend.fitted import Trend
from trendmf._trend.low_rank import fit_model
from trendmf._trend.paper.contrast import Choice
from trendmf._trend.reading import Earlier, Request, Series, read
from trendmf._trend.results import (
    contrast_table,
    curve_results,
    describe_rank,
    result_columns,
    runner_up,
    shown_ranks,
    warn_at_edge,
)

# What the selector takes over from its best estimator.
_SHARED = (
    *("_trend", "_quality", "n_components_", "singular_values_", "explained_variance_ratio_"),
    *("noise_variance_", "n_series_seen_", "n_iter_"),
)


@stored("RankTauSelector")
class RankTauSelector(TrendEstimator):
    """Choose the basis, its size τ and the rank k of a `TrendFactorizer`, and fit it.

    With no arguments, the model is ``X = common trends + each series' own trend + noise``. The
    noise may differ in size and memory between the series, and may be correlated between them.
    `components_` and `transform` are the few common trends, and `denoise` adds the own trends.
    The result depends on neither the order nor the units of the series. With explicit
    arguments, it is the two-stage procedure of the paper.

    Parameters
    ----------
    estimator : TrendFactorizer, default=None
        Gives the arguments that are not selected. None is ``TrendFactorizer(shrinkage=True)``.
    ranks : "auto", sequence of int or None, default="auto"
        The candidates for k. "auto" reaches as far as needed; None keeps the estimator's. If
        `ranks`, `taus` or `estimator` is given, `denoise` leaves out the own trends.
    taus : "auto", sequence of int or None, default="auto"
        The same for τ. The Fourier basis skips even values.
    bases : "auto", "all" or sequence, default="auto"
        "all" compares the cosine, Fourier, spline and periodic bases, a cycle joined to each
        smooth one, and no structure. A sequence holds names, or None for no structure.
        "auto" is the basis of `estimator` if one is given, and otherwise "all".
    heuristic : {"auto", "slope", "jump", "lavielle"}, default="auto"
        "auto" counts the trends that stand above the noise, and chooses their basis by Mallows'
        Cp. The others are the paper's.
    s : float, default=4.0
        The constant in the paper's penalty, ``k (n_series + τ + s)``.
    period : "auto", float, sequence of float or None, default="auto"
        The lengths, in timestamps, of the cycles to try as bases, such as 52.18 or (24, 168).
        "auto" finds them, and None tries none.
    scaling : {"standard", "robust", "range"}, default=None
        Centre and scale each series, for sensors in different units. None keeps the
        estimator's.
    n_jobs : int, default=None
        The joblib workers for the grid. The result does not depend on it.
    verbose : int, default=0
        Print the best cell of each kind of basis as it is found.
    robust : "auto" or bool, default="auto"
        Treat outliers as gaps, in the fit and in every later call. "auto" is the value of
        `estimator` if one is given, and otherwise True unless `heuristic` is the paper's.
    bounds : "auto", None or (low, high), default="auto"
        The range of the fills. Either end may be None. "auto" follows the same rule as for
        `robust`: where it is on, a series that cannot be negative is filled with 0 or more.
    rotation : {"varimax"}, default=None
        Rotate the trends so that each series follows as few of them as it can, which makes them
        easier to name. None keeps the estimator's.

    Attributes
    ----------
    n_components_ : int
        The chosen rank: the number of common trends.
    tau_ : int or None
        The chosen size. None with no time structure, or with a basis given as a matrix.
    basis_ : str, array or None
        The chosen basis: None for no time structure.
    period_ : float, tuple of float or None
        The period of each cycle joined to a smooth basis. That of "periodic" is `tau_`.
    best_params_ : dict
        The chosen arguments of `TrendFactorizer`. A tau of None is no time structure,
        whatever the basis.
    best_estimator_ : TrendFactorizer
        The fitted model. Its `components_`, `singular_values_`, `explained_variance_ratio_`,
        `noise_variance_`, `n_series_seen_` and `n_iter_` are also attributes here.
    ranks_, taus_ : ndarray
        The candidates that were tried on the chosen basis.
    contrast_ : ndarray of shape (n_ranks, n_taus)
        Their residual sums of squares: NaN where τ <= k, or k exceeds the number of series.
        With ``heuristic="auto"`` the residuals are weighted by the noise, and the loadings are
        the same for every τ.
    results_ : dict of ndarray
        A row for each cell of every basis: "basis", "period", "tau", "n_components",
        "contrast", "penalty" and, with ``heuristic="auto"``, "risk".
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

    I. Johnstone, "Multivariate analysis and Jacobi ensembles: largest eigenvalue, Tracy-Widom
    limits and rates of convergence", Annals of Statistics 36, 2008.

    G. James, T. Hastie and C. Sugar, "Principal component models for sparse functional data",
    Biometrika 87, 2000.

    Examples
    --------
    >>> from trendmf import RankTauSelector
    >>> from trendmf.datasets import make_trends
    >>> X, _ = make_trends(n_components=3, tau=25, random_state=0)
    >>> selector = RankTauSelector().fit(X)
    >>> selector.basis_, selector.tau_, selector.n_components_
    ('fourier', 25, 3)
    >>> selector.denoise(X).shape
    (100, 600)
    """

    _rank_note = ""
    tau_: int | None

    def __init__(
        self,
        estimator: TrendFactorizer | None = None,
        *,
        ranks: str | Iterable[int] | None = "auto",
        taus: str | Iterable[int] | None = "auto",
        bases: str | Iterable[str | None] = "auto",
        heuristic: str = "auto",
        s: float = 4.0,
        period: str | float | Iterable[float] | None = "auto",
        scaling: str | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        robust: str | bool = "auto",
        bounds: Any = "auto",
        rotation: str | None = None,
    ) -> None:
        self.estimator = estimator
        self.ranks = ranks
        self.taus = taus
        self.bases = bases
        self.heuristic = heuristic
        self.s = s
        self.period = period
        self.scaling = scaling
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.robust = robust
        self.bounds = bounds
        self.rotation = rotation

    def fit(self, X: Data, y: None = None, times: Any = None) -> "RankTauSelector":
        """Choose a model for X and fit it.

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

    def partial_fit(self, X: Data, y: None = None) -> "RankTauSelector":
        """Add series to those seen so far.

        The default keeps a sample of up to 8,192 series, the same one that `fit` would draw, so
        the result is that of `fit` on all of them in any order. The paper's rules add up every
        series. With gaps or outliers they can promise less: past the first few hundred series,
        the later ones are screened and filled by the model so far.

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

    def impute_interval(
        self, X: Data, coverage: float = 0.8, times: Any = None, at: Any = None
    ) -> tuple[Data, Data]:
        """Give, around each fill of `impute`, a range that holds the missing value.

        It is wider in long gaps and where no series was observed. If the fit met gaps, its
        width is calibrated on observed entries that were hidden and filled again.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap.
        coverage : float, default=0.8
            The share of the missing values that should lie inside, between 0 and 1.
        times : array-like of shape (n_timestamps,) or (n_series, n_timestamps), default=None
            As in `fit`. After a fit on uneven times, the series may have any times and any length.
        at : array-like of shape (n_times,) or (n_series, n_times), default=None
            Give the result at these times instead, as an array.

        Returns
        -------
        lower, upper : array or frame of shape (n_series, n_timestamps)
            Both equal X where it is observed.
        """
        return self._interval(X, coverage, times, at, fills=True)

    def summary(self) -> str:
        """Describe the choice, how clear the rank was, the shares of variance, and the outliers.

        Returns
        -------
        str
        """
        check_is_fitted(self)
        rank = {"rank": self._rank_note} if self._rank_note else {}
        rows = {"chosen": self._chosen, **rank, **self._describe_fit()}
        return format_summary(self, self.n_series_seen_, rows | {"runner-up": self._runner_up})

    def _request(self, n_timestamps: int) -> Request:
        template = self._template()
        search = plan_search(self, template, n_timestamps)
        widest = search.widest_basis()
        # The arguments that are selected need not be valid in the template.
        kept = ("shrinkage", "scaling", "robust", "bounds", "rotation")
        plain = TrendFactorizer(**{name: getattr(template, name) for name in kept})
        return replace(
            plain._request(n_timestamps),
            automatic=self._automatic,
            for_noise=(template.shrinkage or not search.is_papers) and n_timestamps > 1,
            basis=widest if search.is_papers or not template.shrinkage else None,
            least_squares=None,
            periods=search.periods,
        )

    def _fit_series(
        self, series: Series, request: Request, earlier: Earlier | None, partly: bool
    ) -> None:
        n, template = series.X.shape[1], self._template()
        search = plan_search(self, template, n)

        # Screen and fill, and estimate the noise.
        reading = read(series, request, earlier)
        n_series = (self.n_series_seen_ if earlier else 0) + series.X.shape[0]
        if partly and search.ranks and search.ranks[0] > n_series:
            search = replace(search, ranks=[n_series])  # More series will come.
        if request.for_noise:
            analysis = reading.analysis()

        # Project and choose.
        common, details = None, self._automatic and search.ranks is None and search.taus is None
        if reading.stream and search.is_papers:
            choices = search.run(reading.stream.projection)
        else:
            common = find_common(analysis, search.ranks, not self._automatic, details)
            # A given estimator has no own trends, so levels of the series' own need a component.
            rank = len(common.courses) + bool(common.level_share and not self._automatic)
            search = replace(search, rank=rank, periods=reading.periods)
            n_rows = min(max(PAPER_RANK, 2 * rank, *(search.ranks or ())), n_series)
            choices = search.run(pooled_projection(analysis, common, n_rows))
        best = clone(template).set_params(**chosen_params(choices[0], search, template))

        # Fit.
        wanted, own, final = best._low_rank(n), None, reading
        if common and self._automatic and not (search.ranks and common.level_share):
            model = fit_shrunk(analysis, wanted, common)
            own, noise_variance = fit_own(analysis, common, model, details)
            model = replace(model, noise_variance=noise_variance).for_series(n_series)
        elif template.shrinkage and request.for_noise:
            model = fit_shrunk(analysis, wanted).for_series(n_series)
        else:
            if reading.has_fills and not earlier:
                # Least squares on the observed entries takes the chosen model to reach.
                final = read(replace(series, labels=None), best._request(n), None)
            assert final.stream is not None
            model = fit_model(final.stream.projection, wanted)
        best._adopt(Trend(model, final.cleaner, bool(template.shrinkage), own), final, earlier)

        self._report(search, choices, best)
        self._rank_note = describe_rank(common) if common and n_series > 1 else ""
        self._keep(reading, request, partly)
        warn_at_edge(search, choices[0])

    def _fit_curves(self, X: Array, times: ReadingTimes) -> None:
        template = self._template()
        request = plan_curves(self, template, self._automatic)
        fitted = fit_curves(X, times, request)
        fit, others = fitted.curves.fit, fitted.tried[1:]
        self.basis_, self.tau_, self.period_ = fit.functions.name, fit.functions.tau, None
        self.best_params_ = {"n_components": fit.rank, "tau": self.tau_, "basis": self.basis_}
        best = clone(template).set_params(**self.best_params_)
        best._adopt_curves(fitted, len(X))
        best.n_features_in_, best._stream, self.best_estimator_ = X.shape[1], None, best
        self._store_curves(fitted, len(X))
        self.results_, self.ranks_, self.taus_, self.contrast_ = curve_results(fitted)
        self._chosen, self._rank_note = str(fit), ""
        self._runner_up = next((str(other) for other in others if str(other) != str(fit)), "none")

    def _set_dtype(self, dtype: Any) -> None:
        super()._set_dtype(dtype)
        self.best_estimator_._set_dtype(dtype)

    @property
    def _automatic(self) -> bool:
        return self.estimator is None and self.heuristic == "auto"

    def _template(self) -> TrendFactorizer:
        """The estimator, with those of the selector's arguments that override its own."""
        if self.estimator is None:
            robust = is_robust(self.robust, automatic=self._automatic)
            return TrendFactorizer(
                shrinkage=True,
                scaling=self.scaling,
                robust=robust,
                bounds=self.bounds,
                rotation=self.rotation,
            )
        if not isinstance(self.estimator, TrendFactorizer):
            raise TypeError(f"estimator must be a TrendFactorizer or None, got {self.estimator!r}.")
        template = clone(self.estimator)
        for name in ("robust", "bounds"):
            if not (isinstance(value := getattr(self, name), str) and value == "auto"):
                template.set_params(**{name: value})
        given = {name: getattr(self, name) for name in ("scaling", "rotation")}
        return template.set_params(**{name: v for name, v in given.items() if v is not None})

    def _report(self, search: Search, choices: list[Choice], best: TrendFactorizer) -> None:
        choice = choices[0]
        for name in ("n_features_in_", "feature_names_in_", "_dates", "_times"):
            if hasattr(self, name):
                setattr(best, name, getattr(self, name))
        for name in _SHARED:
            setattr(self, name, getattr(best, name))
        best._stream, self.best_estimator_ = None, best
        self.best_params_ = chosen_params(choice, search, best)
        self.basis_, self.period_ = choice.grid.kind.basis, choice.grid.kind.period
        self.tau_ = choice.tau
        self.ranks_ = shown_ranks(search, choices)
        self.taus_, self.contrast_ = contrast_table(choice, self.ranks_)
        self.results_ = result_columns(search, choices, self.ranks_)
        self._chosen, self._runner_up = str(choice), runner_up(search, choices)
