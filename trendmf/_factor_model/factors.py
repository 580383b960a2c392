"""The posterior of the factors, when the loadings are uncertain."""

from dataclasses import replace

import numpy as np

from trendmf._core.conjugate_gradients import Effort
from trendmf._core.types import Array
from trendmf._factor_model.posterior import Posterior
from trendmf._factor_model.rank import loss_without
from trendmf._factorization.factor_step import FINE, GramEvidence, solve_factors
from trendmf._factorization.panel import Panel
from trendmf._factorization.penalty import Penalty

# Everything else still moves, so all but the last solve for the factors can be very rough.
ROUGH = Effort(0.5, 6)
_INVERSES_AT_ONCE = 4096


def fine_effort(panel: Panel) -> Effort:
    """For a last solve. Only the dynamics reach into an outage, a few steps for each timestamp."""
    observed = np.flatnonzero(panel.precisions.any(axis=0))
    outage = np.diff(observed, prepend=-1, append=panel.values.shape[1]).max() - 1
    return Effort(FINE.reduction, int(np.clip(5 * outage, 20, FINE.steps)))


def factor_equations(
    panel: Panel, slopes: Array, covariances: Array, noise: Array
) -> tuple[Array, Array]:
    """What some series say of the factors: (n, k, k) and (k, n), which add up over series."""
    k = slopes.shape[1] - sum(panel.regressors.counts)
    loadings, precisions = slopes[:, :k], panel.precisions / noise[:, None]
    moments = covariances[:, :k, :k] + loadings[:, :, None] * loadings[:, None]
    target = loadings.T @ (precisions * panel.without_regressors(slopes[:, k:]))
    return np.tensordot(precisions.T, moments, 1), target


def update_factors(
    panel: Panel, state: Posterior, grams: Array, target: Array, effort: Effort
) -> tuple[Posterior, float]:
    """Also twice the divergence of the factors from their prior. Overwrites `grams`."""
    n, prior = state.factors.shape[1], state.prior
    penalty = Penalty.of([prior.block(state.factors)], n)
    factors = solve_factors(GramEvidence(grams), penalty, target, state.factors, effort)

    local = prior.local_precision
    covariances = _invert_in_place(grams, np.diag(local))
    information = n / np.einsum("tii->i", covariances) - local
    prior = replace(prior, information=np.maximum(information, 1e-9 * local))

    costs, freedom = penalty.costs(factors), n * prior.freedom
    divergences = costs + prior.complexity - freedom
    savings = prior.information * np.sum(factors**2, axis=1) + 2 * costs - freedom
    precisions = panel.precisions / state.noise[:, None]
    support = (loss_without(savings, state.loadings, precisions) - divergences) / 2
    state = replace(
        state, factors=factors, factor_covariances=covariances, prior=prior, support=support
    )
    return state, float(divergences.sum())


def _invert_in_place(grams: Array, added: Array) -> Array:
    """Timestamps with the same gaps have the same matrix, and share its inverse."""
    for start in range(0, len(grams), _INVERSES_AT_ONCE):
        part = grams[start : start + _INVERSES_AT_ONCE]
        traces = np.einsum("tii->t", part)
        _, first, positions = np.unique(traces, return_index=True, return_inverse=True)
        if not np.allclose(part[:, 0], part[first[positions], 0], rtol=1e-12, atol=0):
            first = positions = np.arange(len(part))  # Symmetric series can tie.
        part[:] = np.linalg.inv(part[first] + added)[positions]
    return grams
