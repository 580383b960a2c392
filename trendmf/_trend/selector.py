"""The choice of the basis, its size and the rank."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from trendmf._core.base import format_summary
from trendmf._core.progress import report
from trendmf._core.storage import stored
from trendmf._core.types import Data
from trendmf._core.validation import check_coverage
from trendmf._statistics.outliers import is_robust
from trendmf._trend.automatic.search import Search
from trendmf._trend.base import Finish, TrendEstimator
from trendmf._trend.candidates import chosen_params, plan_search
from trendmf._trend.factorizer import TrendFactorizer
from trendmf._trend.fitted import Trend
from trendmf._trend.gaps.learning import has_long_gaps, learn_free, try_models
from trendmf._trend.paper.contrast import Choice
from trendmf._trend.reading import Reader, Reading
from trendmf._trend.results import (
    contrast_table,
    result_columns,
    runner_up,
    shown_ranks,
    warn_at_edge,
)
from trendmf._trend.streaming import Stream


@stored("RankTauSelector")
class RankTauSelector(TrendEstimator):
    """Choose the basis, its size τ and the rank k of a `TrendFactorizer`, and fit it.

    With no arguments, it compares every kind of basis, finds periods, allows for
    autocorrelated and unequal noise, and shrinks the result. With explicit arguments, it is
    the two-stage procedure of the paper. Complete data are read once, whatever the grid.

    Parameters
    ----------
    estimator : TrendFactorizer, default=None
        Gives the arguments that are not selected. None is ``TrendFactorizer(shrinkage=True)``.
    ranks : "auto", sequence of int or None, default="auto"
        The candidates for k. "auto" reaches as far as needed; None keeps the estimator's.
    taus : "auto", sequence of int or None, default="auto"
        The same for τ. The Fourier basis skips even values.
    bases : "auto", "all" or sequence, default="auto"
        "all" compares the cosine, Fourier, spline and periodic bases, a cycle joined to each
        smooth one, and no structure. A sequence holds names, or None for no structure.
        "auto" is the basis of `estimator` if one is given, and otherwise "all".
    heuristic : {"auto", "slope", "jump", "lavielle"}, default="auto"
        "auto" minimises an estimate of the error of the trend. The others are the paper's.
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

    Attributes
    ----------
    n_components_ : int
        The chosen rank.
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
        With ``heuristic="auto"`` the residuals are weighted by the noise.
    results_ : dict of ndarray
        A row for each cell of every basis: "basis", "period", "tau", "n_components",
        "contrast", "penalty" and, with ``heuristic="auto"``, "risk".
    n_features_in_ : int
        The length of a series.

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

    def fit(self, X: Data, y: None = None) -> "RankTauSelector":
        """Choose a model for X and fit it.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            One series a row. NaN is a gap. A memory map or a Dask array is read by blocks.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        return self._fit(X, partly=False)

    def partial_fit(self, X: Data, y: None = None) -> "RankTauSelector":
        """Add series to those seen so far.

        Without gaps or outliers the result is that of `fit` on all of them. With them it is
        too, up to a sample of a few hundred series or more; later ones are filled by the model
        of that sample.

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

    def impute_interval(self, X: Data, coverage: float = 0.8) -> tuple[Data, Data]:
        """Give, around each fill of `impute`, a range that holds the missing value.

        It is wider in long gaps and where no series was observed. If the fit met gaps, its
        width is calibrated on observed entries that were hidden and filled again.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            Any series of the fitted length. NaN is a gap.
        coverage : float, default=0.8
            The share of the missing values that should lie inside, between 0 and 1.

        Returns
        -------
        lower, upper : array or frame of shape (n_series, n_timestamps)
            Both equal X where it is observed.
        """
        interval = partial(Trend.interval, coverage=check_coverage(coverage))
        check_is_fitted(self)
        ends, labels = self._map(interval, X, (2, self.n_features_in_))
        return labels.attach(ends[:, 0]), labels.attach(ends[:, 1])

    def summary(self) -> str:
        """Describe the choice, the noise, how well the series are fitted, and the outliers.

        Returns
        -------
        str
        """
        check_is_fitted(self)
        rows = {"chosen": self._chosen, **self._describe_fit(), "runner-up": self._runner_up}
        return format_summary(self, self.n_series_seen_, rows)

    def _plan(self, X: Data, partly: bool) -> tuple[Reader, Finish]:
        n, template = X.shape[1], self._template()
        search = plan_search(self, template, n, partly)
        progress = partial(report, "RankTauSelector", verbose=search.verbose)
        reader = Reader(
            start=Stream(search.widest_basis(), frozenset({search.whitened, search.shrinkage})),
            scaling=template.scaling,
            shrinkage=search.shrinkage,
            robust=is_robust(template.robust, automatic=False),
            bounds=template.bounds,
            automatic=self._automatic,
            noisy=True,
            learn=lambda blocks, sample: learn_free(sample, progress),
            quick=True,
        )

        def chosen(choice: Choice) -> TrendFactorizer:
            return clone(template).set_params(**chosen_params(choice, search, template))

        def finish(reading: Reading) -> None:
            choices = search.run(reading.stream.projection(search.whitened))
            sample = reading.sample.trusted
            if reading.filler and reading.again:
                # The chosen model may fill better than the free factors. Long gaps can also
                # mislead the choice, so then the best of each basis is tried, and all chosen anew.
                long = has_long_gaps(sample)
                count = len(choices) if long else int(len(sample) == reading.stream.n_series)
                models = [(chosen(c)._settings(n).basis, c.rank) for c in choices[:count]]
                levels = template.scaling is not None
                if better := try_models(reading.filler, sample, models, levels, progress):
                    reading = reading.again(replace(reader, learn=lambda *_: better))
                    if long:
                        choices = search.run(reading.stream.projection(search.whitened))
            best = chosen(choices[0])
            settings, final = best._settings(n), reading
            if not search.shrinkage and reading.again:
                # The paper's fit is least squares, which takes the chosen model to reach.
                final = reading.again(settings.reader(progress))
            fitted = settings.fit(final)
            best._adopt(settings, fitted, None, X, partly)
            self._store(fitted, reading.stream, X, partly)
            self._report(search, choices, best)
            warn_at_edge(search, choices[0])

        return reader, finish

    @property
    def _automatic(self) -> bool:
        return self.estimator is None and self.heuristic == "auto"

    def _template(self) -> TrendFactorizer:
        """The estimator, with those of the selector's arguments that override its own."""
        if self.estimator is None:
            robust = is_robust(self.robust, automatic=self._automatic)
            return TrendFactorizer(
                shrinkage=True, scaling=self.scaling, robust=robust, bounds=self.bounds
            )
        if not isinstance(self.estimator, TrendFactorizer):
            raise TypeError(f"estimator must be a TrendFactorizer or None, got {self.estimator!r}.")
        template = clone(self.estimator)
        for name in ("robust", "bounds"):
            if not (isinstance(value := getattr(self, name), str) and value == "auto"):
                template.set_params(**{name: value})
        return template if self.scaling is None else template.set_params(scaling=self.scaling)

    def _report(self, search: Search, choices: list[Choice], best: TrendFactorizer) -> None:
        choice = choices[0]
        for name in ("n_features_in_", "feature_names_in_", "_dates"):
            if hasattr(self, name):
                setattr(best, name, getattr(self, name))
        self.best_estimator_ = best
        self.best_params_ = chosen_params(choice, search, best)
        self.basis_, self.period_ = choice.grid.kind.basis, choice.grid.kind.period
        self.tau_ = choice.tau
        self.ranks_ = shown_ranks(search, choices)
        self.taus_, self.contrast_ = contrast_table(choice, self.ranks_)
        self.results_ = result_columns(search, choices, self.ranks_)
        self._chosen, self._runner_up = str(choice), runner_up(search, choices)
