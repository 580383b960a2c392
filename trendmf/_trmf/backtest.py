"""The forecasts that TRMF would have made from earlier origins."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from trendmf._core.types import Array
from trendmf._forecasting import Backtest, History, smooth_from, with_benchmarks
from trendmf._forecasting.smoothing import WINDOW
from trendmf._trmf.paper.solution import Solution


@dataclass(frozen=True)
class Members:
    """The forecasts of the series of `history`, which are scaled and less their regressors' effect.

    Without `safeguard` there is one member, the forecast of the factors. With it there are also a
    version that starts from where each series now is, and the benchmarks. Given the series and
    origins, `refit` gives solutions that have seen nothing after each origin.
    """

    solution: Solution
    history: History
    safeguard: bool
    refit: Callable[[Array, Array], list[Solution]]

    def __call__(self, n_dropped: Array, horizon: int) -> Array:
        if not self.safeguard:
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
        solutions = (self.refit(series, origins) if n_dropped[0] else []) or [
            replace(self.solution, factors=factors[:, : factors.shape[1] - count])
            for count in n_dropped
        ]
        pairs = zip(solutions, origins, strict=True)
        return np.stack([self._continue(*pair, horizon) for pair in pairs], axis=1)

    def _continue(self, solution: Solution, origin: int, horizon: int) -> Array:
        common = solution.forecast(horizon)
        if not self.safeguard:
            return common[None]
        n = min(origin, WINDOW)
        signal = solution.level + solution.loadings @ solution.factors[:, -n:]
        residuals = History(self.history.observed[:, origin - n : origin] - signal, ())
        own = smooth_from(residuals, np.array([n]), horizon, pooled=True)[0]
        return np.array([common, common + own])
