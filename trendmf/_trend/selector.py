"""The choice of the basis, its size and the rank."""

from collections.abc import Iterable

from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from trendmf._core.base import format_summary, unchanged_on_error
from trendmf._core.storage import stored
from trendmf._core.types import Data
from trendmf._core.validation import (
    check_layout,
    float_dtype,
)
from trendmf._trend.automatic.search import Search
from trendmf._trend.base import TrendEstimator, read, worth_keeping
from trendmf._trend.candidates import chosen_params, plan_search
from trendmf._trend.factorizer import TrendFactorizer
from trendmf._trend.fitting import Settings
from trendmf._trend.gaps.search import search_with_gaps
from trendmf._trend.paper.contrast import Choice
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
        """Add series to those seen so far. The result is that of `fit` on all of them.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timestamps)
            More series, without gaps. A block that is refused changes nothing.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        return self._fit(X, partly=True)

    def summary(self) -> str:
        """Describe the choice, the noise, the variance explained and the runner-up.

        Returns
        -------
        str
        """
        check_is_fitted(self)
        rows = {"chosen": self._chosen, **self._describe_fit(), "runner-up": self._runner_up}
        return format_summary(self, self.n_series_seen_, rows)

    def _fit(self, data: Data, *, partly: bool) -> "RankTauSelector":
        with unchanged_on_error(self):
            X = check_layout(self, data, reset=not (partly and self.__sklearn_is_fitted__()))
            n, best = X.shape[1], self._template()
            search = plan_search(self, best, n, partly)
            stream = Stream(search.widest_basis(), frozenset({search.whitened, search.shrinkage}))
            stream = self._resume(stream, best.scaling) if partly else stream
            blocks, result = read(stream, X, data, best.scaling, partly=partly)

            def settings_of(choice: Choice) -> Settings:
                return best.set_params(**chosen_params(choice, search, best))._settings(n)

            if isinstance(result, Stream):
                choices = search.run(result.projection(search.whitened))
                settings, kept = settings_of(choices[0]), worth_keeping(result, partly)
                best._adopt(settings, settings.fit(result), 1, X)
            else:
                choices, guess = search_with_gaps(search, blocks, result, best.scaling, settings_of)
                settings, kept = settings_of(choices[0]), None
                best._adopt(settings, *settings.fit_with_gaps(blocks, guess), X)
            self._store(best._trend, kept, float_dtype(X), best.n_iter_)
            self._report(search, choices, best)
            warn_at_edge(search, choices[0])
        return self

    def _template(self) -> TrendFactorizer:
        if self.estimator is None:
            return TrendFactorizer(shrinkage=True, scaling=self.scaling)
        if not isinstance(self.estimator, TrendFactorizer):
            raise TypeError(f"estimator must be a TrendFactorizer or None, got {self.estimator!r}.")
        template = clone(self.estimator)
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
