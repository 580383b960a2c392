"""The posterior of the factors, when the loadings are uncertain.

With p[i, t] = w[i, t]² / σᵢ², and P the precision matrix of the autoregressions, its mean solves

    G[t] f[t] + (P f)[t] = Σᵢ p[i, t] E[L[i]] (x[i, t] - E[B[i]] g[t])
    G[t] = Σᵢ p[i, t] E[L[i] L[i]ᵀ]

Its covariance at t is taken as (G[t] + D)⁻¹, where the diagonal D is the precision that the other
timestamps give to one value of each factor.
"""

from dataclasses import replace

import numpy as np

from trendmf._core.conjugate_gradients import Effort
from trendmf._core.types import Array
from trendmf._factor_model.posterior import Posterior
from trendmf._factor_model.rank import loss_without
from trendmf._factorization.factor_step import FINE, GramEvidence, solve_factors
from trendmf._factorization.panel import Panel
from trendmf._factorization.penalty import Penalty
from trendmf._statistics.gaps import longest_gaps

# Everything else still moves, so all but the last solve for the factors can be very rough.
ROUGH = Effort(0.5, 6)
_FINE_STEPS = 50, 1000
_INVERSES_AT_ONCE = 4096


def fine_effort(panel: Panel, n_factors: int) -> Effort:
    """For a last solve, which must carry the dynamics across the longest gap.

    Each step reaches about one timestamp further. Gaps count where the series that are observed
    are too few to fix the factors.
    """
    missing = panel.precisions == 0
    longest = longest_gaps(missing & (np.sum(~missing, axis=0) < n_factors)).max()
    return Effort(FINE.reduction, int(np.clip(longest, *_FINE_STEPS)))


def factor_equations(
    panel: Panel, slopes: Array, covariances: Array, noise: Array
) -> tuple[Array, Array]:
    """What some series say of the factors: (n, k, k) and (k, n), which add up over series."""
    k = slopes.shape[1] - sum(panel.regressors.counts)
    loadings = slopes[:, :k]
    moments = covariances[:, :k, :k] + loadings[:, :, None] * loadings[:, None]
    target = loadings.T / noise @ (panel.precisions * panel.without_regressors(slopes[:, k:]))
    return np.tensordot(panel.precisions.T, moments / noise[:, None, None], 1), target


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
