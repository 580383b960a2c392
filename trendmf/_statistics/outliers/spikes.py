"""Readings that leave their neighbours in time and come straight back.

Every function judges each row on its own, and skips its gaps.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from trendmf._core.types import Array

# A longer run is a change of level, which the running median follows.
LONGEST_RUN = 5
MIN_OBSERVED = 8
# The chance that unrelated spikes pass for an event or a rhythm.
COINCIDENCE = 1e-3
# For Gaussian noise this many times the 95th percentile is six standard deviations.
_LEAST_FACTOR = 3.0
# The same six standard deviations, in mean absolute steps of white noise.
_JUMP = 5.3


def has_jump(X: Array) -> Array:
    """Whether the largest step of each row is far above its usual one."""
    steps, counts = np.abs(np.diff(X)), np.full(len(X), X.shape[1])
    largest = steps.max(axis=1)
    if np.isnan(largest).any():
        packed, counts = _pack(X)
        steps = np.abs(np.diff(packed))
        largest = steps.max(axis=1)
    mean = (steps.sum(axis=1) - 2 * largest) / np.maximum(counts - 3, 1)
    # Frequent sentinels swell the mean, but not the median of a few steps.
    picks = (np.linspace(0, 1, 15) * np.maximum(counts - 2, 0)[:, None]).astype(int)
    median = np.sort(np.take_along_axis(steps, picks, axis=1), axis=1)[:, 7]
    return (largest / _JUMP > np.minimum(mean, 4 * median)) & (counts >= MIN_OBSERVED)


@dataclass(frozen=True)
class Spikes:
    """The `deviations` from the running median, 0 at gaps, and for each series their scale.

    `usual` is their 95th percentile, and `limit` is the most that is ordinary.
    """

    deviations: Array
    usual: Array
    limit: Array
    resolution: Array

    @classmethod
    def of(cls, X: Array, resolution: Array | None = None) -> "Spikes":
        """A deviation below the `resolution` of a series is rounding."""
        (packed, counts), ordered = _pack(X), np.sort(X, axis=1)
        resolution = _resolution(ordered, counts) if resolution is None else resolution
        inside = np.arange(X.shape[1]) < counts[:, None]
        packed_deviations = (packed - _running_median(packed, counts)) * inside
        # A monotone stretch equals its running median, so its steps must speak for it.
        steps, local = np.abs(np.diff(packed)), np.abs(packed_deviations)
        local[:, 1:-1] = np.maximum(local[:, 1:-1], np.minimum(steps[:, 1:], steps[:, :-1]))
        usual, limit = _tail(local)
        # Quiet and busy spells give the deviations a heavy tail that the values do not have.
        centres = np.nan_to_num(_order_statistic(ordered, counts // 2))
        overall = np.abs(packed - centres[:, None]) * inside
        limit = np.minimum(limit, _tail(overall)[1])
        usual[(counts < MIN_OBSERVED) | (usual == 0)] = np.inf
        deviations = np.zeros(X.shape)
        deviations[~np.isnan(X)] = packed_deviations[inside]
        usual = np.maximum(usual, resolution)
        limit = np.maximum(limit, _LEAST_FACTOR * usual)
        return cls(deviations, usual[:, None], limit[:, None], resolution)

    def __getitem__(self, rows: Array) -> "Spikes":
        return Spikes(*(values[rows] for values in vars(self).values()))

    @property
    def sizes(self) -> Array:
        """Signed, and beyond 1 for what is not ordinary."""
        return self.deviations / self.limit

    @property
    def strengths(self) -> Array:
        """On a scale that series share, however heavy their tails."""
        return np.abs(self.deviations) / self.usual

    @property
    def suspect(self) -> Array:
        """The entries to leave out of a fit that must not be bent by any outlier."""
        return self.strengths > 2


def is_abrupt(X: Array, large: Array, factor: float = _LEAST_FACTOR) -> Array:
    """Those of the `large` entries that the series does not build up to, as it does to a peak.

    Their height must be `factor` times the steps around them.
    """
    abrupt = np.zeros(X.shape, dtype=bool)
    rows, times = np.nonzero(large)
    if not len(rows):
        return abrupt
    kept = ~np.isnan(X) & ~large
    packed, counts = _pack(np.where(kept, X, np.nan))
    last = counts[rows, None] - 1
    # Three ordinary readings on either side; at an end, those of one side.
    around = np.cumsum(kept, axis=1)[rows, times][:, None] + np.arange(-3, 3)
    neighbours = packed[rows[:, None], np.clip(around, 0, last)]
    real = (around[:, :-1] >= 0) & (around[:, 1:] <= last)
    roughness = np.abs(np.diff(neighbours)).sum(axis=1) / np.maximum(real.sum(axis=1), 1)
    height = X[rows, times] - neighbours[:, 2:4].mean(axis=1)
    flanks = (np.sign(height)[:, None] * (neighbours[:, 2:4] - neighbours[:, [0, 5]])).mean(axis=1)
    abrupt[rows, times] = np.abs(height) / factor > np.maximum(roughness, 1.5 * flanks)
    return abrupt


def starts_level(X: Array, spikes: Spikes) -> Array:
    """The last readings, if two or more agree on a new level and so have not come back."""
    observed = ~np.isnan(X)
    from_end = np.cumsum(observed[:, ::-1], axis=1)[:, ::-1]
    last = np.where(observed & (from_end == 1), spikes.deviations, 0.0).sum(axis=1, keepdims=True)
    apart = observed & (np.abs(spikes.deviations - last) > np.abs(last) / 2)
    run = observed & (np.cumsum(apart[:, ::-1], axis=1)[:, ::-1] == 0)
    return run & (run.sum(axis=1, keepdims=True) > 1)


def recurs(sizes: Array) -> Array:
    """The spikes that come at a steady rhythm and with a like size, as heartbeats do."""
    regular = np.zeros(sizes.shape, dtype=bool)
    for heights in (sizes, -sizes):
        raised = heights > 0.5
        starts = raised.copy()
        starts[:, 1:] &= ~raised[:, :-1]
        for row in np.flatnonzero((starts.sum(axis=1) >= 4) & (heights > 1).any(axis=1)):
            times = np.flatnonzero(starts[row])
            peaks = np.maximum.reduceat(heights[row], times)
            on_beat = _on_beat(times, peaks)
            regular[row] |= raised[row] & on_beat[np.cumsum(starts[row]) - 1]
    return regular


def _on_beat(times: Array, peaks: Array) -> Array:
    typical = np.median(peaks[peaks > 1])
    alike = (peaks > typical / 2) & (peaks < 2 * typical)
    return alike & keeps_time(times[alike])


def keeps_time(times: Array) -> bool:
    """Whether most intervals between the `times` are equal, beyond what chance would give."""
    if len(times) < 4:
        return False
    intervals = np.diff(times)
    errors = np.abs(intervals / np.median(intervals) - 1)
    # A calendar keeps time better than a heart. Between random spikes, the chance of an
    # interval within a share e of the median is e log 2.
    for tolerance in (0.02, 0.2):
        hits = np.count_nonzero(errors <= tolerance)
        chance = special.bdtrc(max(hits - 2, -1), len(errors) - 1, tolerance * np.log(2))
        if 2 * hits > len(errors) and chance < COINCIDENCE:
            return True
    return False


def _resolution(ordered: Array, counts: Array) -> Array:
    """The smallest change that each series can show: one count, or the rounding of float32."""
    steps = np.diff(ordered)
    smallest = np.where(steps > 0, steps, np.inf).min(axis=1)
    ends = [_order_statistic(ordered, at) for at in (counts // 20, counts - 1 - counts // 20)]
    return np.fmax(smallest, 1e-6 * np.abs(ends).max(axis=0))


def _pack(X: Array) -> tuple[Array, Array]:
    """Move the observed values of each row to its start, repeat the last, and count them."""
    observed = ~np.isnan(X)
    counts = observed.sum(axis=1)
    if observed.all():
        return X, counts
    inside = np.arange(X.shape[1]) < counts[:, None]
    packed = np.zeros(X.shape)
    packed[inside] = X[observed]
    return np.where(inside, packed, _order_statistic(packed, counts - 1)[:, None]), counts


def _running_median(packed: Array, counts: Array) -> Array:
    half, n = LONGEST_RUN, packed.shape[1]
    padded = np.pad(packed, ((0, 0), (half, half)), mode="reflect")
    rows, offsets, ends = np.arange(len(packed))[:, None], np.arange(half), counts[:, None]
    padded[rows, half + ends + offsets] = packed[rows, np.maximum(ends - 2 - offsets, 0)]
    # SciPy has a fast algorithm for one dimension only.
    medians = ndimage.median_filter(padded.ravel(), 2 * half + 1).reshape(padded.shape)
    return medians[:, half : half + n]


def _tail(magnitudes: Array) -> tuple[Array, Array]:
    """The 95th percentile of the non-zero values, and the largest value that their tail explains.

    A power law through the 75th and 95th percentiles is followed to one value in 500, so a
    heavy tail, like that of rain, raises its own limit.
    """
    ordered, n = np.sort(magnitudes, axis=1), magnitudes.shape[1]
    counts = np.count_nonzero(ordered, axis=1)
    # Even a short series must be allowed a spike or two.
    beyond = np.maximum(counts // 20, np.minimum(2, counts // 4))
    upper = _order_statistic(ordered, n - 1 - beyond)
    lower = _order_statistic(ordered, n - 1 - np.maximum(counts // 4, beyond))
    with np.errstate(over="ignore"):
        return upper, upper * np.divide(upper, lower, out=np.ones(len(upper)), where=lower > 0) ** 2


def _order_statistic(ordered: Array, positions: Array) -> Array:
    return ordered[np.arange(len(ordered)), np.clip(positions, 0, ordered.shape[1] - 1)]
