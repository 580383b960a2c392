"""How far the dynamics of the factors are carried into long gaps.

Each step of the iterative solve reaches a few timestamps further into a gap. A steady cycle should
be carried right across, but very smooth factors overshoot there, and stopping early restrains
them. Held-out entries decide.
"""

from dataclasses import replace

import numpy as np

from trendmf._core.types import Array
from trendmf._factor_model.posterior import Posterior
from trendmf._factor_model.variational import sweep
from trendmf._factorization.factor_step import FINE, is_banded
from trendmf._factorization.panel import Panel
from trendmf._statistics.interpolation import last_before_gap

_SHORT_TRY = replace(FINE, steps=40)
_LEAST_GAIN = 0.05
_MOST_STEPS = 1000


def solved_further(shown: Panel, state: Posterior, held: Array) -> Posterior:
    """Solve right across the gaps if a short try helps the `held` entries, which `shown` hides.

    The try judges the edges of the gaps. Their middles would tell less, since there the error of
    a few slow movements decides.
    """

    def error(state: Posterior) -> float:
        return float(np.mean(state.residuals(shown)[held] ** 2))

    k, n = state.factors.shape
    if is_banded(k, n, state.prior.lags[-1]) or not held.any():
        return state
    if (longest := _longest_gap(shown, k)) < _SHORT_TRY.steps:
        return state
    further = sweep(shown, state, learn=False, effort=_SHORT_TRY)
    if error(further) >= (1 - _LEAST_GAIN) * error(state):
        return state
    return sweep(shown, further, learn=False, effort=replace(FINE, steps=min(longest, _MOST_STEPS)))


def _longest_gap(panel: Panel, n_factors: int) -> int:
    """Of any series, while too few others are observed to fix the factors."""
    missing, times = panel.precisions == 0, np.arange(panel.values.shape[1])
    missing &= len(missing) - missing.sum(axis=0) < n_factors
    return int((times - last_before_gap(missing)).max())
