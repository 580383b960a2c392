"""The members of TRMF's forecast, and what they would have forecast from earlier origins.

The factors forecast x[i, n + h] = level[i] + L[i] f[n + h], with f continued by its dynamics. That
is the whole forecast of given blocks. Automatic factors forecast a weighted mean of it, of the same
plus the exponential smoothing of its residuals, and of the benchmarks of `trendmf._forecasting`.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from trendmf._core.types import Array
from trendmf._forecasting import Backtest, History, smooth_from, with_benchmarks
from trendmf._forecasting.smoothing import WINDOW
from trendmf._statistics.bounds import Bounds
from trendmf._trmf.batches import Inputs
from trendmf._trmf.factorization import FitOptions, fit_model
from trendmf._trmf.history import REVISED
from trendmf._trmf.inputs import check_blocks
from trendmf._trmf.paper.solution import Solution
from trendmf._trmf.per_series import measure_series
from trendmf._trmf.preprocessing import Batches, Preprocessor


@dataclass(frozen=True)
class Members:
    """The forecasts of the series of `history`, which are scaled and less their regressors' effect.

    The first member is the forecast of the factors. A model that `blends` also has a version that
    starts from where each series now is, and the benchmarks. `options` are those of the fit.
    """

    solution: Solution
    history: History
    options: FitOptions
    blends: bool

    def __call__(self, n_dropped: Array, horizon: int) -> Array:
        if not self.blends:
            return self._by_factors(n_dropped, horizon)
        return with_benchmarks(self.history, self._by_factors, pooled=True)(n_dropped, horizon)

    def backtest(self) -> Backtest:
        # The refit needs two cycles of each period before the first origin.
        spare = 1 - 2 * max(self.history.periods, default=0) / self.history.observed.shape[1]
        share = float(np.clip(spare, 0.1, 1 / 3))
        return Backtest.run(self.history, self, pooled=True, share=share)

    def _by_factors(self, n_dropped: Array, horizon: int) -> Array:
        series, factors = self.history.observed, self.solution.factors
        origins = series.shape[1] - n_dropped
        # A model's errors on the data that it was fitted to are far too small, so they serve only
        # if the earlier part is too short for a refit.
        solutions = (_refit(series, origins, self.options) if n_dropped[0] else []) or [
            replace(self.solution, factors=factors[:, : factors.shape[1] - count])
            for count in n_dropped
        ]
        pairs = zip(solutions, origins, strict=True)
        return np.stack([self._continue(*pair, horizon) for pair in pairs], axis=1)

    def _continue(self, solution: Solution, origin: int, horizon: int) -> Array:
        common = solution.forecast(horizon)
        if not self.blends:
            return common[None]
        n = min(origin, WINDOW)
        signal = solution.level + solution.loadings @ solution.factors[:, -n:]
        residuals = History(self.history.observed[:, origin - n : origin] - signal, ())
        own = smooth_from(residuals, np.array([n]), horizon, pooled=True)[0]
        return np.array([common, common + own])


def describe_weights(backtest: Backtest) -> str:
    """The weights of the members of an automatic model, as means over series and steps."""
    own, adjusted, *simple = backtest.weights.mean(axis=(0, 2))
    return (
        f"factors {own:.2f}, factors from the latest level {adjusted:.2f}, "
        f"smoothing and last cycle {sum(simple):.2f}"
    )


def _refit(series: Array, origins: Array, options: FitOptions) -> list[Solution]:
    """Fit before the first origin and extend to the others, if so few timestamps allow it."""
    d, n = len(series), origins[0]
    inputs = Inputs(series[:, :n], None, np.empty((0, n)), np.empty((d, 0, n)))
    try:
        blocks = check_blocks(options.blocks or "auto", inputs)
    except ValueError:
        return []
    sample = inputs.sample()
    if np.isnan(sample.X).all():
        return []
    periods = tuple(period for period in options.periods or () if 2 * period <= n)
    stopping = replace(options.stopping, verbose=0)
    options = replace(options, blocks=blocks, periods=periods, stopping=stopping)
    batches = Batches.of(inputs, sample, Preprocessor.fit(sample, None, "series", robust=False))
    fit = fit_model(batches, options, None, validate=False)[0]
    fit = measure_series(batches, fit, Bounds()).fit

    rest, solutions = np.nan_to_num(series - fit.solution.level), [fit.solution]
    trust = ~np.isnan(series) / np.where(fit.noise > 0, fit.noise, np.inf)[:, None]
    for start, stop in pairwise(origins):
        latest = slice(max(start - REVISED, 0), stop)
        solutions.append(solutions[-1].extended(rest[:, latest], trust[:, latest], stop - start))
    return solutions
