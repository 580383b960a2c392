"""The number of factors: how candidates are added, what each is worth, and which are dropped.

Candidates are principal components of the residuals. A factor stays if its support is at least 0:

    support = (the deviance that it saves - 2 KL(its values) - 2 KL(its loadings)) / 2 - its cost

KL is the divergence of the posterior from the prior. The cost is that of the BIC: log(n) / 2 for
the innovation variance and each effective coefficient, and log(d) for the variance of the loadings.
"""

from dataclasses import replace

import numpy as np

from trendmf._core.types import Array
from trendmf._factor_model.autoregression import Prior
from trendmf._factor_model.posterior import Posterior
from trendmf._factorization.panel import Panel
from trendmf._factorization.principal import principal_factors

# Log-odds in favour of a last factor that moves smoothly, which a short series cannot prove.
_ODDS_OF_MEMORY = 20.0
# On shorter series a factor for each is cheap enough, and lets `denoise` follow its walk.
_LONG = 4096
# Own steps differ in size from series to series, so a shared one must stand well above them.
_CLEAR = 10.0


def with_new_factors(panel: Panel, state: Posterior, count: int) -> Posterior:
    k, spread = len(state.factors), np.sqrt(state.noise)[:, None]
    rest = np.where(panel.precisions > 0, state.residuals(panel) / spread, np.nan)
    loadings, factors = principal_factors(rest, count)
    sizes = np.maximum(np.sqrt(np.mean(factors**2, axis=1)), 1e-3)
    loadings, factors = loadings * sizes * spread, factors / sizes[:, None]
    information = (panel.precisions.mean(axis=1) / state.noise) @ loadings**2
    return replace(
        state.with_loadings_times(np.eye(k, k + count)),
        factors=np.vstack([state.factors, factors]),
        prior=state.prior + Prior.first(state.prior.lags, factors, information + 1e-6),
        slopes=np.hstack([state.slopes[:, :k], loadings, state.coef]),
    )


def without_weakest(state: Posterior, keep: int | None = None) -> Posterior:
    """Drop the factors that lack support, if they are among the weakest or past the first `keep`.

    Two factors may each seem idle given the other, so the established ones go a few at a time.
    """
    k = len(state.factors)
    if state.supported:
        return state
    rows = np.arange(k)
    suspects = (state.support.argsort().argsort() <= k // 8) | (
        rows >= (k if keep is None else keep)
    )
    return state.select(rows[~suspects | (state.support >= 0)])


def most_useful(panel: Panel) -> int:
    """Where long series have random walks of their own, how many walks they share; else all.

    Further factors would be one for each series. The model of a series' own residuals fills its
    gaps as well, at a fraction of the cost.
    """
    (d, n), observed = panel.values.shape, panel.precisions > 0
    if not d < _LONG <= n:
        return d
    known = observed[:, 2:] & observed[:, 1:-1] & observed[:, :-2]
    steps = np.diff(panel.values)
    first, second = steps[:, :-1] * known, steps[:, 1:] * known
    sizes = np.sqrt((first**2 + second**2) @ known.T + 1e-150)
    same, lagged = np.array([first @ first.T + second @ second.T, 2 * first @ second.T]) / (
        sizes * sizes.T
    )
    values, vectors = np.linalg.eigh(same)
    # Each pair of series has its own overlap, which adds errors the size of the negative values.
    own = values <= max(_CLEAR * np.median(values), -3 * values[0])
    # The steps of a walk are unrelated. Those of white noise have a correlation of -1/2.
    walks = 4 * abs(np.sum(vectors[:, own] * (lagged @ vectors[:, own]))) < values[own].sum()
    shared = d - np.count_nonzero(own)
    return int(shared) if walks and 0 < 4 * shared <= d else d


def parameter_costs(state: Posterior) -> Array:
    """What each factor pays for its coefficients, its innovation and its loadings' variance."""
    (k, n), d = state.factors.shape, len(state.slopes)
    fees = (state.prior.n_coefficients + 1) * np.log(n) / 2 + np.log(d)
    if k == 1:
        fees -= _ODDS_OF_MEMORY * max(np.mean(state.factors[0, 1:] * state.factors[0, :-1]), 0.0)
    return fees


def loss_without(savings: Array, loadings: Array, precisions: Array) -> Array:
    """The rise in deviance if each factor went, given the squared errors that it saves.

    The noise variance of each series would grow to take up its share of those errors. So a factor
    that hardly any other series shares is worth little.
    """
    shares = loadings**2 * precisions.sum(axis=1, keepdims=True) + 1e-300
    counts = np.maximum(np.count_nonzero(precisions, axis=1), 1)[:, None]
    errors = np.maximum(savings, 0.0) * shares / shares.sum(axis=0)
    return np.sum(counts * np.log1p(errors / counts), axis=0)
