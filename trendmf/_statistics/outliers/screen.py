"""Tells bad readings from real events."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._core.validation import check_option
from trendmf._statistics.outliers.patterns import learn_patterns, without_patterns
from trendmf._statistics.outliers.sentinels import find_sentinels, mark_sentinels
from trendmf._statistics.outliers.spikes import (
    COINCIDENCE,
    MIN_OBSERVED,
    Spikes,
    has_jump,
    is_abrupt,
    recurs,
    starts_level,
)
from trendmf._statistics.outliers.steps import find_shared_steps

_BLOCK_ENTRIES = 2**17
_SAMPLE, _SAMPLE_ENTRIES = 256, 2**20
# How many times harder an event may hit one series than the others that saw it.
_UNEVENNESS = 3.0
# Whatever the other series say, an outlier is three deviations from its own running median.
_LEAST_STRENGTH = 1.5


def is_robust(robust: Any, *, automatic: bool) -> bool:
    """Check the argument `robust`, whose "auto" is on in the `automatic` models."""
    check_option(robust, "robust", ("auto", True, False))
    return automatic if isinstance(robust, str) else bool(robust)


@stored("core.outlier_screen")
@dataclass(frozen=True)
class OutlierScreen:
    """What a panel says about outliers; `flag` then judges each series on its own.

    `sentinels` are the values that stand for a gap, and `patterns` the common movements.
    `events` is, at each timestamp, the strength of a spike that several series saw, or 0.
    `shared_steps` are the timestamps at which most series jump.
    """

    sentinels: Array
    patterns: Array
    events: Array
    shared_steps: tuple[int, ...] = ()

    @classmethod
    def fit(cls, X: Array) -> "OutlierScreen":
        """Learn from an even sample of the rows of X, in which NaN is a gap."""
        d, n = X.shape
        if n < MIN_OBSERVED:
            return cls(np.empty(0), np.empty((0, n)), np.zeros(n))
        count = min(d, _SAMPLE, max(8, _SAMPLE_ENTRIES // n))
        sample = np.asarray(X[np.linspace(0, d - 1, count).astype(int)], np.float64)
        sentinels = find_sentinels(sample)
        sample[np.isin(sample, sentinels)] = np.nan
        own = Spikes.of(sample)
        patterns = learn_patterns(np.where(own.suspect, np.nan, sample))
        return cls(sentinels, patterns, _events(own.strengths), find_shared_steps(sample, own))

    def flag(self, X: Array) -> Array:
        """The mask of the outliers. At timestamps beyond those of `fit`, no event is known."""
        n, fitted = X.shape[1], len(self.events)
        if n < MIN_OBSERVED:
            return np.isin(X, self.sentinels)
        if n != fitted:
            flags = OutlierScreen(self.sentinels, np.empty((0, n)), np.zeros(n)).flag(X)
            return flags if n < fitted else np.hstack([self.flag(X[:, :fitted]), flags[:, fitted:]])
        # Most series have no jump, and finding that out costs a fraction of the rest.
        jumps = [has_jump(without_patterns(block, self.patterns)) for block in _blocks(X)]
        flags, rows = np.isin(X, self.sentinels), np.flatnonzero(np.concatenate(jumps))
        if len(rows):
            flags[rows] = np.vstack([self._flag_block(block) for block in _blocks(X[rows])])
        return flags

    def as_gaps(self, X: Array) -> Array:
        """X with NaN for its outliers: X itself if it has none."""
        flags = self.flag(X)
        return np.where(flags, np.nan, X) if flags.any() else X

    def _flag_block(self, X: Array) -> Array:
        flags = mark_sentinels(X, self.sentinels)
        suspects = np.where(flags, np.nan, X)
        own = Spikes.of(suspects)
        candidates = own.strengths > np.maximum(_UNEVENNESS * self.events, _LEAST_STRENGTH)
        if len(kept := np.flatnonzero(candidates.any(axis=1))):
            flags[kept] |= self._confirm(suspects[kept], own[kept], candidates[kept])
        return flags

    def _confirm(self, X: Array, own: Spikes, candidates: Array) -> Array:
        """Those `candidates` that are large, abrupt, and neither a rhythm nor a new level."""
        sizes, residuals = _measure(X, own, self.patterns)
        large = candidates & (np.abs(sizes) > 1)
        if not len(rows := np.flatnonzero(large.any(axis=1))):
            return large
        X, own, spikes = X[rows], own[rows], large[rows]
        sizes, residuals = sizes[rows], residuals[rows]
        # Steps that the patterns explain are no sign of a peak, so less is asked of those.
        abrupt = is_abrupt(X, spikes) | (is_abrupt(residuals, spikes) & is_abrupt(X, spikes, 1.0))
        large[rows] = abrupt & ~recurs(sizes) & ~starts_level(X, own)
        return large


def _measure(X: Array, own: Spikes, patterns: Array) -> tuple[Array, Array]:
    """The size of each spike, in the series or in its residuals from `patterns`; and those."""
    if not len(patterns):
        return own.sizes, X
    residuals = without_patterns(X, patterns, np.where(own.suspect, np.nan, X))
    left = Spikes.of(residuals, own.resolution)
    # Where the patterns have a spike of their own, the series only had more or less of an event.
    real = np.abs(left.deviations) / 2 > np.abs(own.deviations - left.deviations)
    clearer = real & (np.abs(left.sizes) > np.abs(own.sizes))
    return np.where(clearer, left.sizes, own.sizes), residuals


def _blocks(X: Array) -> Iterator[Array]:
    step = max(1, _BLOCK_ENTRIES // X.shape[1])
    return (np.asarray(X[start : start + step], np.float64) for start in range(0, len(X), step))


def _events(strengths: Array) -> Array:
    """An event is a timestamp at which more series have a spike than chance would give."""
    d, n = strengths.shape
    ordered, events = np.sort(strengths, axis=0), np.zeros(n)
    # Many series may show it faintly, or a few clearly.
    for threshold in (1, 2):
        # The first series has its spike by assumption, and the others are binomial.
        chances = special.bdtrc(np.arange(d - 1), d - 1, np.mean(strengths > threshold))
        needed = min(2 + np.count_nonzero(chances > COINCIDENCE), max(d, 2))
        if needed <= d:
            events = np.maximum(events, ordered[-needed] * (ordered[-needed] > threshold))
    return events
