"""Least squares on the observed entries, kept in bounds by priors that are learnt as well.

A series is ``loadings @ factors`` plus noise of its own variance. The loadings are standard
normal, and each factor is a stationary process within the span of the basis. Variational EM
fits all this; every step is one pass of sums over blocks of series.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from trendmf._core.blocks import Blocks
from trendmf._core.interpolation import observed_means
from trendmf._core.types import Array
from trendmf._trend.automatic.shrinkage import noise_edge
from trendmf._trend.gaps.factors import update_factors
from trendmf._trend.gaps.loadings import Posterior, Regression
from trendmf._trend.gaps.residuals import bridge, spread_evenly
from trendmf._trend.low_rank import Model
from trendmf._trend.paper.span import Span
from trendmf._trend.paper.statistics import squared_norm

_BATCH_ENTRIES = 2**22


@dataclass(frozen=True)
class Completion:
    """Predicts the gaps of any series, in units of `scale`."""

    scale: float
    factors: Array
    uncertainty: Array  # The posterior variance of the entries of each factor, as a column.
    variance: float
    own_noise: bool
    recentre: bool  # Each series was centred on its observed values, so its level may be off.
    own_levels: bool = False  # The factors hold no level, and each series brings its own.

    @classmethod
    def of_model(cls, model: Model, own_noise: bool, recentre: bool) -> "Completion":
        entries = model.n_series * model.components.shape[1]
        scale = float(np.sqrt(model.total / entries)) or 1.0
        sizes = model.singular_values / (scale * np.sqrt(model.n_series))
        factors = sizes[:, None] * model.components
        variance = max(model.noise_variance / scale**2, 1e-26)
        return cls(scale, factors, np.zeros((len(factors), 1)), variance, own_noise, recentre)

    def with_levels_apart(self, n_series: int, size: int) -> "Completion":
        """Where levels dwarf all else, a factor for them would slow the others to a crawl."""
        centred = self.factors - self.factors.mean(axis=1, keepdims=True)
        noise = self.variance * centred.shape[1]
        if squared_norm(centred) + noise > 1e-3 * squared_norm(self.factors):
            return self
        _, values, patterns = np.linalg.svd(centred, full_matrices=False)
        clear = n_series * values[-1] ** 2 > self.variance * noise_edge(n_series, size)
        k = max(len(values) - (not clear), 1)
        factors = values[:k, None] * patterns[:k]
        return replace(
            self, factors=factors, uncertainty=self.uncertainty[:k], recentre=True, own_levels=True
        )

    @property
    def varying(self) -> float:
        """The variance in time of a typical trend, in the units of the data."""
        return float(self.factors.var(axis=1).sum()) * self.scale**2

    def fill(self, X: Array, bridged: bool = False) -> Array:
        """The trend in the gaps; if `bridged`, plus what persistent residuals add to it."""
        gaps = np.isnan(X)
        rows = np.flatnonzero(gaps.any(axis=1))
        if not len(rows):
            return X
        filled = X.copy()
        for batch in self._batches(rows):
            posterior = self._posterior(X[batch], wary=True)
            trend = (posterior.loadings @ self.factors + posterior.offsets) * self.scale
            if bridged:
                trend += bridge(X[batch] - trend)
            filled[batch] = np.where(gaps[batch], trend, X[batch])
        return filled

    def surrogate(self, X: Array, unseen: Array, trend: bool = True) -> Array:
        """Complete series with the trend of X, and as much noise as the gaps make it worth.

        Unlike filled series, they do not just echo the model that filled them. `unseen` marks
        the timestamps that no series has.
        """
        parts = []
        for batch in self._batches(np.arange(len(X))):
            p = self._posterior(X[batch])
            noise = spread_evenly(p.residuals, p.mask, p.variances, unseen)
            if trend:
                noise += p.loadings @ self.factors + self.own_levels * p.offsets
            parts.append(self.scale * noise)
        return np.vstack(parts)

    def _batches(self, rows: Array) -> list[Array]:
        step = max(1, _BATCH_ENTRIES // len(self.factors) ** 2)
        return [rows[start : start + step] for start in range(0, len(rows), step)]

    def _posterior(self, X: Array, wary: bool = False) -> Posterior:
        levels = observed_means(X) if self.own_levels else 0.0
        regression = Regression(
            (X - levels) / self.scale, self.factors, self.uncertainty, self.variance, self.recentre
        )
        posterior = (
            regression.with_own_noise() if self.own_noise else regression.with_common_noise()
        )
        posterior = regression.for_prediction(posterior) if wary else posterior
        return replace(posterior, offsets=posterior.offsets + levels / self.scale)

    def _moments(self, X: Array) -> "_Moments":
        parts = [self._batch_moments(X[batch]) for batch in self._batches(np.arange(len(X)))]
        return sum(parts[1:], parts[0])

    def _batch_moments(self, X: Array) -> "_Moments":
        p = self._posterior(X)
        k, counts = len(self.factors), p.mask.sum(axis=1)
        second = p.covariances + p.loadings[:, :, None] * p.loadings[:, None, :]
        weighted = (second / p.variances[:, None, None]).reshape(len(X), -1)
        seen = counts > 0
        return _Moments(
            precisions=(p.mask.T @ weighted).reshape(-1, k, k),
            targets=(p.loadings / p.variances[:, None]).T @ p.values,
            second=second[seen].sum(axis=0),
            n_series=int(seen.sum()),
            errors=p.errors.sum(),
            log_errors=counts[seen] @ np.log(p.errors[seen] / counts[seen] + 1e-26),
            count=counts.sum(),
        )


@dataclass(frozen=True)
class _Moments:
    precisions: Array
    targets: Array
    second: Array
    n_series: int
    errors: float
    log_errors: float
    count: float

    def __add__(self, other: "_Moments") -> "_Moments":
        return _Moments(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


def complete(
    blocks: Blocks, span: Span, start: Completion, max_iter: int, tol: float
) -> tuple[Completion, int, bool]:
    """Improve `start` until the trend moves by less than `tol`; also the steps, and success."""
    state = start
    for step in range(1, max_iter + 1):
        moments = blocks.sum(state._moments)
        factors, uncertainty = update_factors(
            state.factors, moments.precisions, moments.targets, span
        )
        # Moving the spread of the loadings into the factors saves EM most of its steps.
        values, vectors = np.linalg.eigh(moments.second / moments.n_series)
        mixing = vectors * np.sqrt(np.maximum(values, 1e-12)) @ vectors.T
        mean = moments.errors / moments.count
        variance = np.exp(moments.log_errors / moments.count) if state.own_noise else mean
        previous, state = (
            state,
            replace(
                state,
                factors=mixing @ factors,
                uncertainty=mixing**2 @ uncertainty,
                variance=max(float(variance), 1e-26),
            ),
        )
        change = _distance(state.factors, previous.factors)
        varying = state.varying / state.scale**2
        settled = (
            change <= tol * np.sqrt(mean * (mean + varying))
            and variance > (1 - np.sqrt(tol)) * previous.variance
        )
        if settled or mean <= 1e-14 * varying + 1e-25:
            return state, step, True
    return state, max_iter, False


def _distance(factors: Array, others: Array) -> float:
    """The mean squared difference of the trends, which a rotation of the factors leaves alone."""
    left, _, right = np.linalg.svd(factors @ others.T)
    return squared_norm(factors - left @ right @ others) / factors.shape[1]
