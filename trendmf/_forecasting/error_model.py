"""The distribution of a forecast's error, learnt from the errors of a backtest.

The error of series i at h steps after its last reading is

    e = σ_i s_i(h) exp(γ'z) ε,        s(h)² = w + (1 - w) h^(2H).

- s is the growth of white noise, with the share w, plus fractional Brownian motion. H = 1/2 is a
  random walk, and H = 1 a wrong slope. It is averaged over a grid of w and H by their likelihood,
  under a prior that the panel revises.
- σ_i has a conjugate prior, whose centre and spread are those of the panel. So a series with few
  errors of its own, or none, borrows them.
- z holds the logarithms of the forecast's level, of the recent volatility, and of the noise in the
  season of the target: Harvey, "Estimating regression models with multiplicative
  heteroscedasticity" (1976).
- ε has the quantiles that were seen, around a median of 0, blended with those of Student's t where
  few were seen.

The likelihood is Laplace's, in which σ is a mean absolute error, with weights for the overlap of
the forecasts. Correlated series count as fewer. The sizes are raised by √(1 + h / span), up to the
backtest's horizon, for a mean error that its span could not show. A series that is mostly 0 has the
distribution of `rates.sporadic_quantiles` instead.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._forecasting.averages import running_mean
from trendmf._forecasting.benchmarks import smooth_from
from trendmf._forecasting.history import History
from trendmf._forecasting.rates import sporadic_quantiles
from trendmf._statistics.pooling import TINY, pool, pooled_posterior, row_quantiles
from trendmf._statistics.seasons import recent_seasons

LEVELS = np.linspace(0, 1, 201)
_NOISE_SHARE, _HURST = (
    grid.reshape(-1, 1)
    for grid in np.meshgrid([0, 0.3, 0.6, 0.8, 0.9, 0.97, 0.99, 1], np.linspace(0, 1, 11))
)
# Beforehand, H is near that of a random walk, and half of all series have no white noise.
_SHAPE_PRIOR = np.exp(-8 * (_HURST[:, 0] - 0.5) ** 2) * np.where(_NOISE_SHARE[:, 0] == 0, 7, 1)
# Student's t with 5 degrees of freedom has this mean size, and counts for this many errors.
_T_FREEDOM, _T_MEAN_SIZE, _T_ERRORS = 5, 0.949, 200
# The normal prior of γ, whose entries are also kept between 0 and 1.
_USUAL_POWERS, _POWER_PRECISION = np.array([0.5, 0.25, 1]), 25
_FLOOR = 0.1
# An exponential mean is cut off after this many time constants, where its weights are below 1%.
_MEMORIES = 5
_FARTHEST = 2**30


@stored("forecasting.ErrorModel")
@dataclass(frozen=True)
class ErrorModel:
    """One row for each series, or a single row for what they share.

    `sizes` is σ s(h) at the `steps` h, and `powers` is γ. `quantiles` are those of ε at `LEVELS`,
    and `trust` is their weight beside Student's t.
    """

    steps: Array
    sizes: Array
    powers: Array
    quantiles: Array
    trust: Array

    @classmethod
    def fit(cls, history: History, origins: Array, forecasts: Array, pooled: bool) -> "ErrorModel":
        """From the `forecasts` (n_origins, n_series, horizon) that were made at `origins`."""
        horizon, span = forecasts.shape[2], max(history.observed.shape[1] - origins[0], 1)
        tested = np.arange(1, horizon + 1)
        actual = history.following(origins, horizon)
        if (ended := 2 * history.n_stale > span).any():
            # These missed most of the backtest, and so are tried at the end of their own past.
            past, forecasts = history.aligned(ended), forecasts.copy()
            forecasts[:, ended] = smooth_from(past, origins, horizon, pooled=pooled)
            actual[:, ended] = past.following(origins, horizon)
        errors = (actual - forecasts) / history.scale
        errors[:, history.sporadic] = np.nan
        known = np.isfinite(errors)
        # An error at step h shares most of its shocks with those of the h nearest steps, and of the
        # origins within h timestamps.
        weights = known * np.minimum(span / len(origins) / tested, 1) * 2 / (tested + 1)
        absolute = np.where(known, np.abs(errors), 0)
        covariates = _covariates(history, origins, np.where(known, forecasts, 0), pooled)

        n_independent = _n_independent(np.sign(errors)) if pooled else 1
        steps = np.unique([*tested, *2 ** np.arange(_FARTHEST.bit_length())])
        powers = _USUAL_POWERS[None]
        factors = _factors(powers, covariates)
        for _ in range(3):
            sizes = _sizes(absolute / factors, weights, steps, pooled)
            ratios = absolute / (factors * sizes[:, :horizon])
            powers = _revise_powers(powers, ratios, weights, covariates, pooled, n_independent)
            factors = _factors(powers, covariates)
        sizes = _sizes(absolute / factors, weights, steps, pooled)

        standard = (errors / (factors * sizes[:, :horizon])).swapaxes(0, 1)
        standard = np.where(np.isfinite(standard), standard, np.nan)
        standard = standard.reshape(1 if pooled else len(sizes), -1)
        quantiles = row_quantiles(standard, LEVELS)[..., 0].T
        count = pool(weights.sum(axis=(0, 2))[:, None], pooled) * n_independent
        # A mean error that the backtest could not see adds to the variance, as a drift's does.
        sizes *= history.scale * (1 + np.minimum(steps, horizon) / span) ** 0.5
        centred = quantiles - quantiles[:, [len(LEVELS) // 2]]
        return cls(steps, sizes, powers, centred, count / (count + _T_ERRORS))

    def deviations(self, history: History, forecast: Array, levels: Array, pooled: bool) -> Array:
        """The quantiles of the error at `levels`: (n_levels, n_series, horizon)."""
        end = np.array([history.observed.shape[1]])
        ahead = history.n_since_reading[:, None] + np.arange(1, forecast.shape[1] + 1)
        logs = np.log(np.maximum(self.sizes, np.finfo(float).tiny))
        sizes = np.exp(_interpolate(np.log(ahead), np.log(self.steps), logs))
        sizes *= _factors(self.powers, _covariates(history, end, forecast[None], pooled))[0]
        seen = _interpolate(levels[None], LEVELS, self.quantiles)
        assumed = special.stdtrit(_T_FREEDOM, levels) / _T_MEAN_SIZE
        deviations = (self.trust * seen + (1 - self.trust) * assumed).T[..., None] * sizes
        if (rows := history.sporadic).any():
            counts = sporadic_quantiles(history.observed[rows], forecast[rows], levels)
            deviations[:, rows] = counts - forecast[rows]
        return deviations


def _covariates(history: History, origins: Array, forecasts: Array, pooled: bool) -> Array:
    """z: (3, n_origins, n_series, horizon)."""
    X, horizon = history.filled, forecasts.shape[2]
    mean = X.mean(axis=1, keepdims=True)
    positive = (X.min(axis=1, keepdims=True) >= 0) & (mean > 0)
    level = np.where(positive, np.maximum(forecasts, 0) / np.where(positive, mean, 1), 1 - _FLOOR)
    recent, seasonal = _noise_levels(history, origins, horizon, pooled)
    # Neither a forecast of 0 nor one after a quiet spell is exact.
    return np.log(np.stack(np.broadcast_arrays(level + _FLOOR, recent + _FLOOR, seasonal)))


def _noise_levels(
    history: History, origins: Array, horizon: int, pooled: bool
) -> tuple[Array, Array]:
    """The volatility of late, and its seasonal mean at each target, as known at each origin."""
    start, n = min(history.cycle, origins[0]), history.observed.shape[1]
    memory = int(np.clip(2 * history.cycle, 12, 48))

    def seasons_before(stop: int, past: Array) -> Array:
        # One change tells little, and the phases of a long cycle are like their neighbours.
        past = ndimage.uniform_filter1d(past[:, start:stop], history.cycle // 24 * 2 + 1)
        seasons = recent_seasons(past, history.periods, n + horizon - stop, pooled)
        return np.pad(seasons, ((0, 0), (start, 0)))

    # What the series share shows clearly in their mean. The rest is learnt once, to save time.
    shared = pool(history.volatility, pooled)
    own = seasons_before(origins[0], history.volatility - shared)
    recent, seasonal = [], []
    for origin in origins:
        count = min(origin, _MEMORIES * memory)
        times = slice(origin - count, origin + horizon)
        usual = np.maximum(1 + own[:, times] + seasons_before(origin, shared)[:, times], _FLOOR)
        relative = history.volatility[:, origin - count : origin] / usual[:, :count]
        recent.append(running_mean(relative, 1 / memory, np.array([count - 1])))
        seasonal.append(usual[:, count:].copy())
    return np.array(recent), np.array(seasonal)


def _n_independent(signs: Array) -> float:
    """How many independent series would agree as little on the signs of their errors.

    That is their number over the design effect of Kish, "Survey sampling" (1965).
    """
    votes, counts = np.nansum(signs, axis=1), np.sum(~np.isnan(signs), axis=1)
    return max(signs.shape[1] * counts.sum() / max(np.sum(votes**2), counts.sum(), 1), 1)


def _factors(powers: Array, covariates: Array) -> Array:
    return np.exp(np.sum(powers.T[:, None, :, None] * covariates, axis=0))


def _sizes(errors: Array, weights: Array, steps: Array, pooled: bool) -> Array:
    """The posterior σ s(h) at the `steps`, from absolute errors."""
    totals, counts = np.sum(weights * errors, axis=0), weights.sum(axis=0)
    shapes = np.sqrt(_NOISE_SHARE + (1 - _NOISE_SHARE) * steps ** (2 * _HURST))
    tested = shapes[:, : errors.shape[2]].T
    centre, strength = _size_prior(totals[:, 0], counts[:, 0], pooled)
    count = counts.sum(axis=1, keepdims=True) + strength
    sigmas = (totals @ (1 / tested) + strength * centre) / count + TINY
    likelihood = -count * np.log(sigmas) - counts @ np.log(tested)
    posterior = pooled_posterior(likelihood, _SHAPE_PRIOR, pooled)
    log_sigma = np.sum(posterior * np.log(sigmas), axis=1, keepdims=True)
    # The mean of the logarithm of an inverse gamma variable.
    log_sigma += np.log(count + 1) - special.digamma(count + 1)
    return np.exp(log_sigma + posterior @ np.log(shapes))


def _size_prior(totals: Array, counts: Array, pooled: bool) -> tuple[float, float]:
    """The usual error of one step in units of `History.scale`, and its weight in errors."""
    seen = totals > 0
    if not pooled or not seen.any():
        return 1.0, 0.1
    logs = np.log(totals[seen] / counts[seen])
    between = max(logs.var() - np.mean(0.5 / counts[seen]), 0) + 1 / seen.sum()
    return float(np.median(np.exp(logs))), 2 / between


def _revise_powers(
    powers: Array, ratios: Array, weights: Array, covariates: Array, pooled: bool, n_series: float
) -> Array:
    """A step of Fisher scoring for γ, from the changes of z within each series."""
    count = weights.sum(axis=(0, 2)) + TINY
    centred = (
        covariates - (np.einsum("kodh,odh->kd", covariates, weights) / count)[:, None, :, None]
    )
    weighted = centred * weights
    score = pool(np.einsum("kodh,odh->dk", weighted, ratios), pooled)
    information = pool(np.einsum("kodh,lodh->dkl", weighted, centred), pooled)
    precision = _POWER_PRECISION / n_series
    score = score - precision * (powers - _USUAL_POWERS)
    step = np.linalg.solve(information + precision * np.eye(len(covariates)), score[..., None])
    return np.clip(powers + step[..., 0], 0, 1)


def _interpolate(at: Array, knots: Array, table: Array) -> Array:
    """Each row of `table`, linearly between the `knots`. Either may have a single row."""
    position = np.interp(at, knots, np.arange(len(knots)))
    left = np.minimum(position.astype(int), len(knots) - 2)
    below, above = (np.take_along_axis(table, index, axis=1) for index in (left, left + 1))
    return below + (above - below) * (position - left)
