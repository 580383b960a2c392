"""The outlier test: how far each reading lies from what is expected, and how far it may."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from trendmf._core.types import Array
from trendmf._statistics.outliers.expectations import (
    LONGEST_RUN,
    Residuals,
    pack,
    pick,
    upper_quantiles,
)

MIN_OBSERVED = 8
# A model whose errors are this many times those of the best one has no say.
_WORSE = 2.0
# For Gaussian noise this many times the 95th percentile is six standard deviations.
LEAST_FACTOR = 3.0
# A series is cleared if no reading is this many deviations off. A short one must be closer.
_SUSPICIOUS = 5.5


def stands_out(packed: Array, counts: Array) -> Array:
    """Whether each row from `pack` has a reading far from the mean of its neighbours."""
    packed = packed - packed[:, :1]
    sizes = np.abs(packed - ndimage.uniform_filter1d(packed, 2 * LONGEST_RUN + 1))
    # Spikes swell the mean size, through their neighbours too, but not the median of a few.
    picks = (np.linspace(0, 1, 63) * np.maximum(counts - 1, 0)[:, None]).astype(int)
    median = np.sort(np.take_along_axis(sizes, picks, axis=1))[:, picks.shape[1] // 2]
    mean = (sizes.sum(axis=1) - 2 * sizes.max(axis=1)) / np.maximum(counts, 1)
    deviation = np.sqrt(np.pi / 2) * np.minimum(mean, 2 * median)
    # The largest of n normal values is about sqrt(2 log n).
    limit = np.minimum(_SUSPICIOUS, np.sqrt(2 * np.log(counts + 1)) + 1)
    return (sizes.max(axis=1) / limit > deviation) & (counts >= MIN_OBSERVED)


@dataclass(frozen=True)
class Spikes:
    """How far each reading lies from what is expected. All are 0 at gaps.

    `sizes` are in units of the most that is ordinary, and `strengths` in units of the 95th
    percentile of the noise, which series share however heavy their tails. `heights` are the
    signed sizes by the model that expects the least. `rest` is that of the best model.
    """

    sizes: Array
    strengths: Array
    heights: Array
    rest: Array

    @classmethod
    def of(cls, models: list[Residuals]) -> "Spikes":
        """Judge by `models` of the same series, of which the first leaves it as it is."""
        X = models[0].rest
        ordered, counts = np.sort(X, axis=1), np.sum(~np.isnan(X), axis=1, keepdims=True)
        resolution, one_sign = _resolution_and_sign(ordered, counts[:, 0])
        spreads = np.maximum([model.usual for model in models], resolution)
        best = spreads.argmin(axis=0)[:, 0], np.arange(len(X))
        rest, errors, sizes = map(
            np.array, zip(*((m.rest, m.errors, m.sizes) for m in models), strict=True)
        )
        errors = np.where(spreads <= _WORSE * spreads[best], errors, errors[best])
        low, high = errors.min(axis=0), errors.max(axis=0)

        units, noise = np.ones(X.shape), sizes[best]
        if (rows := one_sign[:, 0]).any():
            units[rows] = _units(noise[rows], (X - errors[best])[rows], resolution[rows])
        lower, upper = upper_quantiles(noise / units)
        usual = np.maximum(upper * units, resolution)
        usual = np.where((counts < MIN_OBSERVED) | (upper == 0), np.inf, usual)
        # Quiet and busy spells give the errors a heavy tail that the values do not have.
        median = sum(pick(ordered, (counts[:, 0] - lower_one) // 2) / 2 for lower_one in (0, 1))
        spread = np.fmax(np.abs(X - median), 0.0)
        tail = np.minimum(_tail(lower, upper) * units, _tail(*upper_quantiles(spread)))
        # The percentile of a dozen readings may be far too low, so more is asked of those.
        factor = LEAST_FACTOR * (1 + (MIN_OBSERVED / np.maximum(counts, 1)) ** 3)
        limit = np.maximum(tail, factor * usual)
        distances, farthest = np.abs(np.clip(0, low, high)), np.where(high > -low, high, low)
        # Where the models disagree, as at a yearly peak, its height is that uncertain too.
        sizes = distances / np.maximum(limit, high - low)
        return cls(sizes, distances / usual, farthest / limit, rest[best])


def _units(sizes: Array, expected: Array, resolution: Array) -> Array:
    """How the noise grows with the level: `level ** b`, with b between 0 and 1 (Taylor's law).

    This is the scale of the Box-Cox transform of power 1 - b.
    """
    expected = np.nan_to_num(expected)
    # A cycle may come a step early or late. Near 0, a constant noise takes over.
    levels = ndimage.maximum_filter1d(np.abs(expected), 3)
    counted = sizes > 0
    counts = np.maximum(counted.sum(axis=1), 1)
    ordered = np.sort(np.where(counted, levels, np.inf), axis=1)
    floor = np.fmax(np.nan_to_num(pick(ordered, counts // 10), posinf=1.0), resolution)
    logs = np.log(np.maximum(levels, floor))
    logs -= np.sum(logs * counted, axis=1, keepdims=True) / counts[:, None]
    noise = np.log(np.maximum(sizes, resolution))
    noise -= np.sum(noise * counted, axis=1, keepdims=True) / counts[:, None]
    slopes = np.sum(logs * noise * counted, axis=1) / (np.sum(logs**2 * counted, axis=1) + 1e-6)
    return np.exp(slopes.clip(0, 1)[:, None] * logs)


def _tail(lower: Array, upper: Array) -> Array:
    """Follow a power law through the 75th and 95th percentiles to one value in 500.

    A heavy tail, like that of rain, thus raises its own limit.
    """
    with np.errstate(over="ignore"):
        return upper * np.divide(upper, lower, out=np.ones_like(upper), where=lower > 0) ** 2


def _resolution_and_sign(ordered: Array, counts: Array) -> tuple[Array, Array]:
    """The smallest change that each sorted series can show, and whether it keeps to one side of 0.

    That change is one count, or the rounding of float32. A twentieth at either end may be spikes.
    """
    steps = np.diff(ordered)
    smallest = np.where(steps > 0, steps, np.inf).min(axis=1, keepdims=True)
    low, high = (pick(ordered, at) for at in (counts // 20, counts - 1 - counts // 20))
    rounding = 1e-6 * np.maximum(-low, high)
    return np.fmax(np.where(smallest < np.inf, smallest, 1.0), rounding), (low >= 0) | (high <= 0)


def is_abrupt(X: Array, large: Array) -> Array:
    """Those of the `large` entries that the series does not build up to, as it does to a peak.

    Their height must be `LEAST_FACTOR` times the steps around them.
    """
    abrupt = np.zeros(X.shape, dtype=bool)
    rows, times = np.nonzero(large)
    if not len(rows):
        return abrupt
    kept = ~np.isnan(X) & ~large
    packed, counts = pack(np.where(kept, X, np.nan))
    last = counts[rows, None] - 1
    # Three ordinary readings on either side; at an end, those of one side.
    around = np.cumsum(kept, axis=1)[rows, times][:, None] + np.arange(-3, 3)
    neighbours = packed[rows[:, None], np.clip(around, 0, last)]
    real = (around[:, :-1] >= 0) & (around[:, 1:] <= last)
    roughness = np.abs(np.diff(neighbours)).sum(axis=1) / np.maximum(real.sum(axis=1), 1)
    height = X[rows, times] - neighbours[:, 2:4].mean(axis=1)
    flanks = (np.sign(height)[:, None] * (neighbours[:, 2:4] - neighbours[:, [0, 5]])).mean(axis=1)
    abrupt[rows, times] = np.abs(height) / LEAST_FACTOR > np.maximum(roughness, 1.5 * flanks)
    return abrupt


def starts_level(X: Array, heights: Array) -> Array:
    """The last readings, if two or more agree on a new level and so have not come back."""
    observed = ~np.isnan(X)
    from_end = np.cumsum(observed[:, ::-1], axis=1)[:, ::-1]
    last = np.where(observed & (from_end == 1), heights, 0.0).sum(axis=1, keepdims=True)
    apart = observed & (np.abs(heights - last) > np.abs(last) / 2)
    run = observed & (np.cumsum(apart[:, ::-1], axis=1)[:, ::-1] == 0)
    return run & (run.sum(axis=1, keepdims=True) > 1)
