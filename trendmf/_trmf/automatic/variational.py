"""The automatic model: autoregressive factors fitted by variational Bayes.

The posterior means of loadings and factors take the place of the minimisers of the objective.
Their covariances tell how noisy each series is, how firm each autoregression, and which
factors earn their place.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from trendmf._core.interpolation import interpolate_gaps
from trendmf._core.linalg import peak_signs
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._trmf.automatic.autoregression import Prior
from trendmf._trmf.automatic.loadings import Regression
from trendmf._trmf.automatic.rotation import best_rotation
from trendmf._trmf.paper.factor_step import FINE, ROUGH, Effort, GramEvidence, solve_factors
from trendmf._trmf.paper.panel import Panel
from trendmf._trmf.paper.penalty import Penalty
from trendmf._trmf.paper.start import principal_factors

_MAX_FACTORS = 50
_MAX_COVARIANCE_ENTRIES = 2**24
_FIRST_BATCH = 4
# The sweeps that new factors get before they are judged. The first get twice as many, since
# the noise starts out as a guess.
_TRIAL_SWEEPS = 6
# The share of a batch that must stay for another to be tried.
_SURVIVORS = 0.5
# Log-odds in favour of a last factor that moves smoothly, which a short series cannot prove.
_ODDS_OF_MEMORY = 20.0
# The bound is approximate, so it may waver for a few sweeps and then improve again.
_PATIENCE = 20


@stored("trmf.posterior")
@dataclass(frozen=True)
class Posterior:
    """The state of the fit, for standardised series and factors of mean square 1.

    `slopes` are the loadings, then the coefficients. `support` is the log-evidence for each
    factor, and `objective` is -2 times the bound on that of the data.
    """

    factors: Array
    factor_covariances: Array
    prior: Prior
    slopes: Array
    slope_covariances: Array
    noise: Array
    support: Array
    pooled_noise: float = 1.0
    objective: float = np.inf

    @classmethod
    def without_factors(cls, panel: Panel, lags: Array) -> "Posterior":
        d, n = panel.values.shape
        factors, slopes = np.zeros((0, n)), np.zeros((d, sum(panel.regressors.counts)))
        prior = Prior.first(lags, factors, np.zeros(0))
        return cls(
            factors,
            np.zeros((n, 0, 0)),
            prior,
            slopes,
            np.zeros((*slopes.shape, slopes.shape[1])),
            np.ones(d),
            np.zeros(0),
        )

    @property
    def loadings(self) -> Array:
        return self.slopes[:, : len(self.factors)]

    @property
    def coef(self) -> Array:
        return self.slopes[:, len(self.factors) :]

    @property
    def loading_covariances(self) -> Array:
        return self.slope_covariances[:, : len(self.factors), : len(self.factors)]

    @property
    def variances(self) -> Array:
        """Of each column of the loadings."""
        return (self.loadings**2 + np.einsum("dii->di", self.loading_covariances)).mean(axis=0)

    def with_factors(self, factors: Array) -> "Posterior":
        """With the factors of this fit after more timestamps were appended."""
        return replace(
            self, factors=factors, prior=replace(self.prior, n_timestamps=factors.shape[1])
        )

    @property
    def supported(self) -> bool:
        return bool(np.all(self.support >= 0))

    def residuals(self, panel: Panel) -> Array:
        return panel.without_regressors(self.coef) - self.loadings @ self.factors

    def with_loadings_times(self, matrix: Array) -> "Posterior":
        (k, new), q = matrix.shape, self.coef.shape[1]
        whole = np.block([[matrix, np.zeros((k, q))], [np.zeros((q, new)), np.eye(q)]])
        covariances = whole.T @ self.slope_covariances @ whole
        return replace(self, slopes=self.slopes @ whole, slope_covariances=covariances)

    def select(self, rows: Array, signs: Array | None = None) -> "Posterior":
        """With the factors `rows` alone, multiplied by `signs`."""
        signs = np.ones(len(rows)) if signs is None else signs
        pairs = np.outer(signs, signs)
        return replace(
            self.with_loadings_times(np.eye(len(self.factors))[:, rows] * signs),
            factors=self.factors[rows] * signs[:, None],
            factor_covariances=self.factor_covariances[:, rows[:, None], rows] * pairs,
            prior=self.prior[rows],
            support=self.support[rows],
        )

    def ordered(self) -> "Posterior":
        """With the strongest factors first, and their peaks positive."""
        order = np.argsort(-self.variances, kind="stable")
        return self.select(order, peak_signs(self.factors[order]))


def infer(
    panel: Panel, state: Posterior, grow: bool, tol: float
) -> Iterator[tuple[Posterior, bool]]:
    """The state after each sweep, and whether it has converged.

    Factors join in batches for as long as some of each batch stay. Starting from few keeps
    them from soaking up noise; ending on many finds the weak ones once the noise is known.
    """
    d, n = panel.values.shape
    budget = max(_MAX_COVARIANCE_ENTRIES, 2 * d * n) // max(d, n)
    most = min(_MAX_FACTORS, d, n - 1, int(np.sqrt(budget)))
    if not len(state.factors):
        state = _opened(panel, state)
    while grow and (k := len(state.factors)) < most:
        count = min(max(_FIRST_BATCH, k // 2), most - k)
        state = _with_new_factors(panel, state, count)
        for age in range(_TRIAL_SWEEPS if k else 2 * _TRIAL_SWEEPS):
            state = _sweep(panel, _rotated(state) if age else state, settled=age > 1)
            yield state, False
        while not state.supported:
            state = _sweep(panel, _rotated(_without_weakest(state, keep=max(k, _FIRST_BATCH))))
            yield state, False
        grow = len(state.factors) - k >= _SURVIVORS * count

    residuals, count = state.residuals(panel), np.count_nonzero(panel.precisions)
    best, idle = np.inf, 0
    while True:
        state = _sweep(panel, _rotated(_without_weakest(state)))
        previous, residuals = residuals, state.residuals(panel)
        # In units of the noise, unless there is next to none.
        change = np.mean(np.mean((residuals - previous) ** 2, axis=1) / (state.noise + 0.01))
        idle += 1
        if state.objective < best - 1 - tol * count or not state.supported:
            best, idle = state.objective if state.supported else np.inf, 0
        if state.supported and tol > 0 and (change < tol or idle >= _PATIENCE):
            yield _sweep(panel, state, effort=FINE), True
        yield state, False


def _opened(panel: Panel, state: Posterior) -> Posterior:
    """Fit the regressors, and guess the noise from the roughness of what they leave."""
    for _ in range(3):
        state = _sweep(panel, state)
    observed = panel.precisions > 0
    rest = interpolate_gaps(np.where(observed, state.residuals(panel), np.nan))
    roughness = np.sum(np.diff(rest, 2) ** 2, axis=1) / (6 * np.maximum(observed.sum(axis=1), 1))
    # Too low a guess lets factors soak up noise, but on short series too high a one kills them.
    guess = roughness * np.clip(rest.shape[1] / 20, 1, 6)
    return replace(state, noise=np.clip(guess, 0.01 * state.noise, state.noise))


def _with_new_factors(panel: Panel, state: Posterior, count: int) -> Posterior:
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


def _without_weakest(state: Posterior, keep: int | None = None) -> Posterior:
    """Drop the weakest factor if it lacks support, and any such past the first `keep`.

    Two factors may each seem idle given the other, so the established ones go one at a time.
    """
    k = len(state.factors)
    if state.supported:
        return state
    rows = np.arange(k)
    suspects = (rows == state.support.argmin()) | (rows >= (k if keep is None else keep))
    return state.select(rows[~suspects | (state.support >= 0)])


def _sweep(
    panel: Panel, state: Posterior, settled: bool = True, effort: Effort = ROUGH
) -> Posterior:
    """Update the factors, then the loadings. The prior waits until new factors are `settled`."""
    k = len(state.factors)
    divergence = 0.0
    if k:
        state, divergence = _update_factors(panel, state, settled, effort)
    regression = Regression.of(panel, state.factors, state.factor_covariances)
    variances = state.variances
    slopes, covariances, errors = regression.solve(variances, state.noise)
    pooled = regression.pooled_noise(errors)
    noise = regression.noise(errors, pooled)

    costs = np.log(variances / np.einsum("dii->di", covariances)[:, :k]).sum(axis=0)
    misfit = np.sum(errors / noise + regression.counts * np.log(2 * np.pi * noise))
    return replace(
        state,
        slopes=slopes,
        slope_covariances=covariances,
        noise=noise,
        pooled_noise=pooled,
        support=state.support - costs / 2 - _fees(state),
        objective=float(misfit + divergence + costs.sum()),
    )


def _update_factors(
    panel: Panel, state: Posterior, settled: bool, effort: Effort
) -> tuple[Posterior, float]:
    """Also twice the divergence of the factors from their prior."""
    (k, n), loadings = state.factors.shape, state.loadings
    prior = state.prior.learn(state.factors) if settled else state.prior
    penalty = Penalty.of([prior.block(state.factors)], n)
    precisions = panel.precisions / state.noise[:, None]
    moments = state.loading_covariances + loadings[:, :, None] * loadings[:, None]
    evidence = GramEvidence(np.tensordot(precisions.T, moments, 1))
    target = loadings.T @ (precisions * panel.without_regressors(state.coef))
    # A series seen only briefly cannot tell a slow factor from its level.
    target -= panel.regressors.summed_effects(state.slope_covariances[:, :k, k:], precisions)
    factors = solve_factors(evidence, penalty, target, state.factors, effort)

    # The normal matrices are not needed again, and their inverses take their memory.
    covariances, local = evidence.grams, prior.local_precision
    for start in range(0, n, 4096):
        part = covariances[start : start + 4096]
        part[:] = np.linalg.inv(part + np.diag(local))
    information = 1 / np.einsum("tii->i", covariances) * n - local
    prior = replace(prior, information=np.maximum(information, 1e-9 * local))

    costs, freedom = penalty.costs(factors), n * prior.freedom
    divergences = costs + prior.complexity - freedom
    savings = prior.information * np.sum(factors**2, axis=1) + 2 * costs - freedom
    support = (_loss_without(savings, loadings, precisions) - divergences) / 2
    state = replace(
        state, factors=factors, factor_covariances=covariances, prior=prior, support=support
    )
    return state, float(divergences.sum())


def _fees(state: Posterior) -> Array:
    """What each factor pays for its coefficients, its innovation and its loadings' variance."""
    (k, n), d = state.factors.shape, len(state.slopes)
    fees = (state.prior.n_coefficients + 1) * np.log(n) / 2 + np.log(d)
    if k == 1:
        fees -= _ODDS_OF_MEMORY * max(np.mean(state.factors[0, 1:] * state.factors[0, :-1]), 0.0)
    return fees


def _loss_without(savings: Array, loadings: Array, precisions: Array) -> Array:
    """The rise in deviance if each factor went, given the squared errors that it saves.

    The noise of a series could take up a factor that hardly any other series shares.
    """
    shares = loadings**2 * precisions.sum(axis=1, keepdims=True)
    private = shares.max(axis=0) > 0.9 * shares.sum(axis=0)
    counts = np.count_nonzero(precisions, axis=1)[shares.argmax(axis=0)]
    return np.where(private, counts * np.log1p(np.maximum(savings, 0.0) / counts), savings)


def _rotated(state: Posterior) -> Posterior:
    """The same fit by a better mixture of the factors, whose covariances are then out of date."""
    (k, n), d = state.factors.shape, len(state.slopes)
    covariance = state.factor_covariances.mean(axis=0)
    rotation = np.eye(k)
    if k > 1:
        moments = state.loadings.T @ state.loadings / d + state.loading_covariances.mean(axis=0)
        rotation = best_rotation(state.factors, covariance, moments, state.prior, d)
    squares = state.factors @ state.factors.T / n + covariance
    rotation /= np.sqrt(np.einsum("ij,jk,ik->i", rotation, squares, rotation))[:, None]
    return replace(
        state.with_loadings_times(np.linalg.inv(rotation)),
        factors=rotation @ state.factors,
        prior=state.prior.scaled(np.diag(rotation)),
    )
