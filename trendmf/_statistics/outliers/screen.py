"""Tells bad readings from real events."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse, special

from trendmf._core.blocks import CACHE_ENTRIES, fingerprints, row_slices, rows_per_block
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._core.validation import check_option
from trendmf._statistics.outliers.expectations import Residuals, pack, seasonal_models
from trendmf._statistics.outliers.patterns import learn_patterns, without_patterns
from trendmf._statistics.outliers.rhythm import COINCIDENCE, recurs
from trendmf._statistics.outliers.sentinels import find_sentinels, mark_sentinels
from trendmf._statistics.outliers.spikes import (
    MIN_OBSERVED,
    Spikes,
    is_abrupt,
    stands_out,
    starts_level,
)
from trendmf._statistics.outliers.steps import find_shared_steps
from trendmf._statistics.periods import find_periods

_SAMPLE = 256
# Periods that nobody gave are sought in this many series, and their last timestamps.
_FEW, _RECENT = 8, 4096
# Faint traces of an event are sought in this many series, beside all those that may have a spike.
_WITNESSES = 24
# How many times harder an event may hit one series than the others that saw it.
_UNEVENNESS = 3.0
# Whatever the other series say, an outlier is three deviations from its own past and future.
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
    `shared_steps` are the timestamps at which most series jump. The `periods` rise.
    """

    sentinels: Array
    patterns: Array
    events: Array
    shared_steps: tuple[int, ...] = ()
    periods: tuple[float, ...] = ()

    @classmethod
    def fit(cls, X: Array, periods: Sequence[float] | None = None) -> "OutlierScreen":
        """Learn from a sample of the rows of X, in which NaN is a gap. None finds the `periods`."""
        n = X.shape[1]
        if n < MIN_OBSERVED:
            return cls(np.empty(0), np.empty((0, n)), np.zeros(n))
        count = min(_SAMPLE, rows_per_block(n, min_rows=_FEW))
        sample = np.array(X[np.argsort(fingerprints(X), kind="stable")[:count]], np.float64)
        sentinels = find_sentinels(sample)
        sample[np.isin(sample, sentinels)] = np.nan
        periods = find_periods(sample[:_FEW, -_RECENT:]) if periods is None else periods
        seasons = tuple(sorted(period for period in periods if 2 <= period < n))
        plain = Residuals.of(sample)
        patterns = learn_patterns(np.where(plain.suspect, np.nan, sample))
        events = np.zeros(n)
        if (witnesses := _may_have_spike(sample, seasons, patterns[:0])).any():
            witnesses[:_WITNESSES] = True
            events = _events(Spikes.of(seasonal_models(sample[witnesses], seasons)).strengths)
        return cls(sentinels, patterns, events, find_shared_steps(sample, plain.usual), seasons)

    def flag(self, X: Array) -> Array:
        """The mask of the outliers. At timestamps beyond those of `fit`, no event is known."""
        n, fitted = X.shape[1], len(self.events)
        if n < MIN_OBSERVED:
            return np.isin(X, self.sentinels)
        if n != fitted:
            periods = tuple(period for period in self.periods if period < n)
            alone = replace(self, patterns=np.empty((0, n)), events=np.zeros(n), periods=periods)
            flags = alone.flag(X)
            return flags if n < fitted else np.hstack([self.flag(X[:, :fitted]), flags[:, fitted:]])
        flags, doubtful = np.empty(X.shape, dtype=bool), np.empty(len(X), dtype=bool)
        for rows in row_slices(len(X), n, CACHE_ENTRIES):
            flags[rows] = mark_sentinels(np.asarray(X[rows], np.float64), self.sentinels)
            readings = np.where(flags[rows], np.nan, X[rows]).astype(np.float64, copy=False)
            doubtful[rows] = _may_have_spike(readings, self.periods, self.patterns)
        tested = np.flatnonzero(doubtful)
        for batch in (tested[part] for part in row_slices(len(tested), n, CACHE_ENTRIES)):
            flags[batch] |= self._test(np.where(flags[batch], np.nan, X[batch].astype(np.float64)))
        return flags

    def as_gaps(self, X: Array) -> Array:
        """X with NaN for its outliers: X itself if it has none."""
        flags = self.flag(X)
        return np.where(flags, np.nan, X) if flags.any() else X

    def _test(self, X: Array) -> Array:
        models = seasonal_models(X, self.periods)
        flags = Spikes.of(models).strengths > np.maximum(_UNEVENNESS * self.events, _LEAST_STRENGTH)
        if len(rows := np.flatnonzero(flags.any(axis=1))):
            flags[rows] = self._confirm([model[rows] for model in models], flags[rows])
        return flags

    def _confirm(self, models: list[Residuals], candidates: Array) -> Array:
        """The `candidates` that neither the patterns, a peak, a rhythm nor a new level explain."""
        X = models[0].rest
        if len(self.patterns):
            trusted = np.where(models[0].suspect, np.nan, X)
            models = [*models, Residuals.of(without_patterns(X, self.patterns, trusted))]
        spikes = Spikes.of(models)
        large = candidates & (spikes.sizes > 1)
        abrupt = is_abrupt(spikes.rest, large)
        return abrupt & ~recurs(spikes.heights) & ~starts_level(X, models[0].errors)


def _may_have_spike(X: Array, periods: tuple[float, ...], patterns: Array) -> Array:
    """The model with means for medians clears most series, at a fraction of the cost."""
    observed = ~np.isnan(X)
    values = np.where(observed, X, 0)
    # All versions of the series have the same gaps, so their places are packed once.
    places, counts = pack(0 * X + np.arange(X.size).reshape(X.shape))
    places = places.astype(np.intp)
    found = stands_out(without_patterns(X, patterns).take(places), counts)
    for period in periods:
        phases = (np.arange(X.shape[1]) % period).astype(int)
        members = sparse.csr_array((np.ones(len(phases)), (phases, np.arange(len(phases)))))
        means = (members @ values.T) / np.maximum(members @ observed.T, 1)
        found |= stands_out((X - means.T[:, phases]).take(places), counts)
    return found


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
