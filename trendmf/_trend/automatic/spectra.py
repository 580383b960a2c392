"""The spectrum of each series about the common trends, as its own trend plus its noise.

The cosine coefficients c[j] of a series are taken to be independent, which is Whittle's
approximation::

    c[j] ~ N(0, variance * (own(w) + noise(w))),   w = pi j / n,   j = 1, ..., n - 1
    own(w) = 1 / (1 / height + (2 sin(w / 2) / cutoff) ** power),   or 0

`noise` is the spectrum of an autoregression of order at most 2 with a short memory. Beside an
own trend it is white, or beside a walk also AR(1) with a coefficient of 0.5. With no limit
on `height`, `own` is a random walk for a power of 2, and a smoother walk for higher powers. With
a limit it is a smooth stationary curve. The own trend is then the Wiener filter
``own / (own + noise)``.

One series says little about these parameters. So each series draws its shape from a grid, with
probabilities that are fitted to the whole panel by EM. An own trend costs one unit of
log-likelihood for each of its parameters, as in AIC.

References
----------
Whittle (1953), Estimation and information in stationary time series.
Kiefer and Wolfowitz (1956), Consistency of the maximum likelihood estimator in the presence of
infinitely many incidental parameters.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from trendmf._core.types import Array
from trendmf._trend.automatic.random_matrices import FALSE_ALARMS

# What counts as noise: at most the memory of AR(1) with this coefficient.
LONGEST_MEMORY = 0.905
# The least share of a cosine that a fit is taken to leave.
LEAST_DOF = 0.05
_BINS = 32
_EM_SERIES, _EM_STEPS = 256, 50
# The probability that is kept for shapes that the panel lacks, since a new series may have one.
_UNSEEN = 1e-6


@dataclass(frozen=True)
class Shapes:
    """The grid of spectra for series of one length, on bins of neighbouring cosines."""

    edges: Array  # (n_bins + 1,): the first j of each bin, and n.
    noise: Array  # (n_shapes, n_bins)
    totals: Array  # (n_shapes, n_bins): with the own trend.
    penalties: Array  # (n_shapes,)
    is_plain: Array  # (n_shapes,): AR(1), or a walk in white noise.

    @property
    def n(self) -> int:
        return int(self.edges[-1])

    def mean(self, values: Array) -> Array:
        """Over the cosines: (..., n_bins) -> (...)."""
        return values @ np.diff(self.edges) / (self.n - 1)

    def binned(self, values: Array) -> Array:
        """Add up the cosines of each bin: (..., n - 1) -> (..., n_bins)."""
        return np.add.reduceat(values, self.edges[:-1] - 1, axis=-1)

    def interpolated(self, values: Array) -> Array:
        """(..., n_bins) -> (..., n - 1), by straight lines over the logarithm of j."""
        left, fractions = self._positions
        return values[..., left] + fractions * np.diff(values, append=values[..., -1:])[..., left]

    @cached_property
    def _positions(self) -> tuple[Array, Array]:
        centres, bins = np.log(_centres(self.edges)), np.arange(len(self.edges) - 1)
        positions = np.interp(np.log(np.arange(1, self.n)), centres, bins)
        return positions.astype(int), positions % 1


@dataclass(frozen=True)
class Spectra:
    """The posterior of each series, as (n_series, n_bins). The spectra are geometric means."""

    total: Array
    noise: Array
    gains: Array  # Of the Wiener filter: 0 where the series probably has no own trend.
    prior: Array  # (n_shapes,)


def fit_spectra(
    power: Array, dof: Array, prior: Array | None = None, white: bool = False
) -> Spectra:
    """`power` holds the squared cosine coefficients but the constant, as (n_series, n - 1).

    `dof` is the share of each cosine that earlier fits have left. With no `prior`, it is learnt.
    With `white`, the noise is only the floor of each spectrum, and all above it is own trend.
    """
    grid = shapes(power.shape[1] + 1)
    power, counts = grid.binned(power), grid.binned(dof)
    if prior is None:
        prior = _learn_prior(
            _likelihoods(power[:_EM_SERIES], counts, grid, slice(None))[0],
            np.max(grid.totals - grid.noise, axis=1) > 0,
        )
    kept = np.flatnonzero(prior)
    weights, log_variances = _likelihoods(power, counts, grid, kept)
    weights *= prior[kept]
    weights /= weights.sum(axis=1, keepdims=True)
    level = np.einsum("ij,ij->i", weights, log_variances)[:, None]
    totals = grid.totals[kept]
    noise = totals.min(axis=1, keepdims=True) + 0 * totals if white else grid.noise[kept]
    gains = 1 - noise / totals
    has_own = weights @ gains.any(axis=1) > 1 / 2
    return Spectra(
        total=np.exp(level + weights @ np.log(totals)),
        noise=np.exp(level + weights @ np.log(noise)),
        gains=weights @ gains * has_own[:, None],
        prior=prior,
    )


def for_new_series(prior: Array, n: int) -> Array:
    """Keep a small probability for the plain shapes that the panel lacks."""
    return prior + _UNSEEN**2 * shapes(n).is_plain / shapes(n).is_plain.sum()


def _likelihoods(
    power: Array, counts: Array, grid: Shapes, kept: Array | slice
) -> tuple[Array, Array]:
    """Of each series and shape at the best variance, and the logarithm of that variance."""
    totals, size = grid.totals[kept], counts.sum()
    log_variances = np.log(power @ (1 / (size * totals)).T + 1e-300)
    logs = -size / 2 * log_variances - (np.log(totals) @ counts / 2 + grid.penalties[kept])
    logs -= logs.max(axis=1, keepdims=True)
    return np.exp(np.maximum(logs, -80)), log_variances


def _learn_prior(likelihoods: Array, has_own: Array) -> Array:
    """EM for the weights of a mixture. Shapes whose weight has all but vanished are dropped."""
    d, n_shapes = likelihoods.shape
    kept, weights = np.arange(n_shapes), np.ones(n_shapes)
    for step in range(_EM_STEPS):
        weights = weights * (1 / (likelihoods @ weights) @ likelihoods) / d
        if step % 10 == 2:
            alive = weights > _UNSEEN
            kept, weights, likelihoods = kept[alive], weights[alive], likelihoods[:, alive]
    # A few series look by chance as if they had an own trend, or had none. So the rarer of the
    # two kinds stays only if the likelihood needs it.
    usual = weights * (has_own[kept] == (weights @ has_own[kept] > 1 / 2))
    loss = np.log(likelihoods @ weights / (likelihoods @ usual / usual.sum())).sum()
    weights = weights if loss > np.log(d / FALSE_ALARMS) else usual / usual.sum()
    return np.bincount(kept, weights, n_shapes)


@lru_cache(maxsize=4)
def shapes(n: int) -> Shapes:
    """Stored models hold probabilities on this grid, so changing it changes the format."""
    edges = np.unique(np.r_[np.geomspace(1, n, _BINS), np.linspace(1, n, _BINS)].round())
    w = np.pi * _centres(edges) / n
    reach = np.arctanh(LONGEST_MEMORY)
    partials = [
        *product(np.tanh(np.linspace(-reach, reach, 41)), [0.0]),
        *product(np.tanh(np.linspace(-reach, reach, 15)), [-0.5, -0.25, 0.25, 0.5]),
    ]
    # Noise of order 2, or near the longest memory, can mimic a walk, so it costs as much as one.
    rows = [
        (
            _autoregression(w, first, second),
            0 * w,
            int(bool(second) or first > 0.88),
            index % 2 == 0 and not second,
        )
        for index, (first, second) in enumerate(partials)
        if _has_short_memory(first, second)
    ]
    # From a walk with next to no noise, down to one that shows only in the slowest cosine.
    cutoffs = 20 / 1.5 ** np.arange(np.log(20 * n / np.pi) / np.log(1.5))
    for cutoff, power, height in product(cutoffs, (2, 4, 8), (4, 16, 64, 256, np.inf)):
        own = 1 / (1 / height + (2 * np.sin(w / 2) / cutoff) ** power)
        if height == np.inf:
            rows += [(1 + 0 * w, own, 1, power < 8), (_autoregression(w, 0.5, 0), own, 2, False)]
        # With a power of 2 this is AR(1), which is a trend only if it outlasts noise.
        elif cutoff < (1 if power > 2 else np.sqrt(height) * (1 - LONGEST_MEMORY)):
            rows.append((1 + 0 * w, own, 2, False))
    noise, owns, penalties, is_plain = map(np.array, zip(*rows, strict=True))
    return Shapes(edges.astype(int), noise, noise + owns, penalties, is_plain)


def _centres(edges: Array) -> Array:
    return np.sqrt(edges[:-1] * (edges[1:] - 1))


def _autoregression(w: Array, first: float, second: float) -> Array:
    """The spectrum of variance 1 that has these partial autocorrelations."""
    z = np.exp(-1j * w)
    gain = np.abs(1 - first * (1 - second) * z - second * z**2) ** 2
    return (1 - first**2) * (1 - second**2) / gain


def _has_short_memory(first: float, second: float) -> bool:
    """Whether the spectrum stays within the range that it has at the longest memory."""
    spectrum = _autoregression(np.linspace(0, np.pi, 64), first, second)
    return bool(np.abs(np.log(spectrum)).max() < 2.001 * np.arctanh(LONGEST_MEMORY))
