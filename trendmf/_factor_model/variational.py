"""The sweeps of variational Bayes, and when they stop.

The objective is -2 times the bound on the log-evidence:

    Σᵢ Σₜ (E[e[i, t]²] w[i, t]² / σᵢ² + log 2πσᵢ²) + 2 KL(factors) + 2 KL(loadings)

where t runs over the readings, and KL is the divergence of the posterior from the prior.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from trendmf._core.conjugate_gradients import Effort
from trendmf._factor_model.factors import ROUGH, factor_equations, fine_effort, update_factors
from trendmf._factor_model.loadings import LoadingEquations
from trendmf._factor_model.posterior import Posterior
from trendmf._factor_model.rank import (
    most_useful,
    parameter_costs,
    with_new_factors,
    without_weakest,
)
from trendmf._factor_model.rotation import rotated
from trendmf._factorization.panel import Panel
from trendmf._statistics.gaps import long_end_gaps
from trendmf._statistics.interpolation import interpolate_gaps

_MAX_FACTORS = 50
_MAX_COVARIANCE_ENTRIES = 2**24
_FIRST_BATCH = 4
# The sweeps that new factors get before they are judged. Half will do if all or none have
# support by then, except for the first factors, since the noise starts out as a guess.
_TRIAL_SWEEPS = 6
_MOST_LONE_SWEEPS, _LEAST_MOVE = 200, 1e-3


def infer(
    panel: Panel, state: Posterior, grow: bool, tol: float
) -> Iterator[tuple[Posterior, bool]]:
    """The state after each sweep, and whether it has converged.

    The number of factors triples for as long as nearly all new ones stay. Starting from few
    keeps them from soaking up noise; ending on many finds the weak ones once the noise is known.
    """
    d, n = panel.values.shape
    budget = max(_MAX_COVARIANCE_ENTRIES, 2 * d * n) // max(d, n)
    most = min(_MAX_FACTORS, d, n - 1, int(np.sqrt(budget)))
    if grow:
        most = min(most, max(most_useful(panel) + 1, _FIRST_BATCH))
    if not (resumed := len(state.factors) > 0):
        state = _with_first_noise(panel, state)
    is_lone = len(state.factors) == 1 if resumed else grow
    if most and is_lone and long_end_gaps(panel.precisions == 0).any():
        state = _with_one_factor(panel, state)
    while grow and (k := len(state.factors)) < most:
        count = max(_FIRST_BATCH, 2 * k)
        count = count if most - k > 1.5 * count else most - k  # No small group is left for last.
        state = with_new_factors(panel, state, count)
        for age in range(_TRIAL_SWEEPS):
            state = sweep(panel, rotated(state) if age else state, learn=age > 0)
            yield state, False
            state = state.compact()
            clear = state.supported or state.support[k:].max() < 0
            if k and clear and 2 * (age + 1) >= _TRIAL_SWEEPS:
                break
        state = without_weakest(state, keep=max(k, _FIRST_BATCH))
        grow = len(state.factors) - k > 3 * count // 4

    if resumed:  # The data may have changed, and a rough solve would pass the change off as noise.
        state = sweep(panel, state, learn=False, effort=fine_effort(panel, len(state.factors)))
    else:
        state = replace(state, objective=np.inf)
    while True:
        previous = state = state.compact()
        state = sweep(panel, rotated(without_weakest(previous)))
        if _has_settled(panel, previous, state, tol):
            yield (
                state
                if resumed
                else sweep(panel, state, effort=fine_effort(panel, len(state.factors))),
                True,
            )
        resumed = False
        yield state, False


def _has_settled(panel: Panel, previous: Posterior, state: Posterior, tol: float) -> bool:
    """Whether the evidence has all but stopped rising, or the fit moving."""
    n_unknowns = len(state.factors) * sum(panel.values.shape)
    # Dropping the factors that lack support would raise it too.
    gain = max(previous.objective - state.objective, 0) - 2 * np.minimum(state.support, 0).sum()
    # Where some series have no noise, the evidence rises for long after the fit is good.
    change = np.mean(panel.precisions * (state.residuals(panel) - previous.residuals(panel)) ** 2)
    still = state.supported and change < np.clip(
        np.sqrt(tol) * state.noise.mean(), tol / 100, tol / 2
    )
    return tol > 0 and bool(gain <= np.sqrt(tol) * n_unknowns or still)


def _with_first_noise(panel: Panel, state: Posterior) -> Posterior:
    """Fit the regressors, and guess the noise from the roughness of what they leave."""
    for _ in range(3):
        state = sweep(panel, state)
    observed = panel.precisions > 0
    rest = interpolate_gaps(np.where(observed, state.residuals(panel), np.nan))
    roughness = np.sum(np.diff(rest, 2) ** 2, axis=1) / (6 * np.maximum(observed.sum(axis=1), 1))
    # Too low a guess lets factors soak up noise, but on short series too high a one kills them.
    guess = roughness * np.clip(rest.shape[1] / 20, 1, 6)
    return replace(state, noise=np.clip(guess, 0.01 * state.noise, state.noise))


def _with_one_factor(panel: Panel, state: Posterior) -> Posterior:
    """Fit one factor on its own, until the signal has all but stopped moving, in the gaps too.

    Series that are seen at different times agree on their levels only slowly. Further factors
    would meanwhile take up the disagreement, one for each stretch of time.
    """
    if not len(state.factors):
        state = with_new_factors(panel, state, 1)
    state = sweep(panel, state, learn=False)
    for _ in range(_MOST_LONE_SWEEPS):
        previous, state = state, sweep(panel, rotated(state))
        if np.std(state.residuals(panel) - previous.residuals(panel)) < _LEAST_MOVE:
            break
    return state


def sweep(panel: Panel, state: Posterior, learn: bool = True, effort: Effort = ROUGH) -> Posterior:
    """Update the factors, then the loadings. Their autoregressions come first, if they `learn`."""
    k = len(state.factors)
    divergence = 0.0
    if k:
        if learn:
            state = replace(state, prior=state.prior.learn(state.factors))
        system = factor_equations(panel, state.slopes, state.slope_covariances, state.noise)
        state, divergence = update_factors(panel, state, *system, effort)
    equations = LoadingEquations.of(panel, state.factors, state.factor_covariances)
    variances = state.variances
    slopes, covariances, errors = equations.solve(variances, state.noise)
    pooled = equations.pooled_noise(errors)
    noise = equations.noise(errors, pooled)

    costs = np.log(variances / np.einsum("dii->di", covariances)[:, :k]).sum(axis=0)
    misfit = np.sum(errors / noise + equations.counts * np.log(2 * np.pi * noise))
    return replace(
        state,
        slopes=slopes,
        slope_covariances=covariances,
        noise=noise,
        pooled_noise=pooled,
        support=state.support - costs / 2 - parameter_costs(state),
        objective=float(misfit + divergence + costs.sum()),
    )
