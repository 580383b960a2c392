"""How far the dynamics of the factors are carried into long gaps.

Each step of the iterative solve reaches a few timestamps further into a gap. A steady cycle should
be carried right across, but very smooth factors overshoot there, and stopping early restrains
them. Held-out entries decide.
"""

from dataclasses import replace

import numpy as np

from trendmf._core.types import Array
from trendmf._trmf.automatic.posterior import Posterior
from trendmf._trmf.automatic.variational import sweep
from trendmf._trmf.paper.factor_step import FINE, is_banded
from trendmf._trmf.paper.panel import Panel

# The steps of a short try, and then of whole solves.
_STEPS = (40, FINE.steps, FINE.steps)
_LEAST_GAIN = 0.05


def solved_further(shown: Panel, state: Posterior, held: Array) -> Posterior:
    """Solve on for as long as the `held` entries, to which `shown` gives no weight, gain by it."""

    def error(state: Posterior) -> float:
        return float(np.mean(state.residuals(shown)[held] ** 2))

    k, n = state.factors.shape
    exact = is_banded(k, n, state.prior.lags[-1])
    if exact or not held.any() or _longest_gap(shown, k) < _STEPS[0]:
        return state
    for steps in _STEPS:
        further = sweep(shown, state, learn=False, effort=replace(FINE, steps=steps))
        if error(further) >= (1 - _LEAST_GAIN) * error(state):
            break
        state = further
    return state


def _longest_gap(panel: Panel, n_factors: int) -> int:
    """Of any series, while too few others are observed to fix the factors."""
    missing, times = panel.precisions == 0, np.arange(panel.values.shape[1])
    missing &= len(missing) - missing.sum(axis=0) < n_factors
    return max(int((times - np.maximum.accumulate(times * ~row)).max()) for row in missing)
