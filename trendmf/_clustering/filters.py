"""Neighbours by the local patterns that curves contain, wherever they occur.

A feature is the share of time for which a short dilated filter's output is above a threshold, as in
MiniRocket (Dempster, Schmidt and Webb, 2021). Nothing is learnt from labels.
"""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.preprocessing import normalize
from sklearn.utils.extmath import randomized_svd

from trendmf._clustering.neighbours import View, nearest, sample_rows
from trendmf._clustering.spectrum import filtered
from trendmf._core.blocks import CACHE_ENTRIES, row_slices
from trendmf._core.storage import stored
from trendmf._core.types import Array

_TAPS = 9
_N_DILATIONS = 6
_FILTERS_PER_DILATION = 16  # For each channel.
_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
_N_SCORES = 50
# The thresholds are quantiles over at most so many curves, and so many of their timestamps.
_THRESHOLD_CURVES, _THRESHOLD_VALUES = 100, 2**16
# More channels than this share the filters, whose number grows no further.
_MOST_CHANNELS = 4


@stored("clustering.FilterBank")
@dataclass(frozen=True)
class FilterBank:
    """Random filters and their thresholds, applied to curves after the `gains`."""

    gains: Array
    dilations: Array
    weights: Array  # (dilation, filter, channel and tap)
    thresholds: Array  # (dilation, quantile, filter)

    @classmethod
    def fit(cls, curves: Array, gains: Array, span: float, levels: bool) -> "FilterBank":
        """The widest filter covers the share `span` of a curve.

        A filter's weights add up to zero, so it ignores the level, except for some with `levels`.
        """
        n_channels, length = gains.shape
        widest = max(1, span * length / (_TAPS - 1))
        dilations = np.geomspace(1, widest, _N_DILATIONS).round().astype(int)
        weights = _random_filters(n_channels, levels)
        sample = curves[
            sample_rows(len(curves), min(_THRESHOLD_CURVES, _THRESHOLD_VALUES // length))
        ]
        sample = _as_columns(sample, gains)
        size, thresholds = np.median(np.ptp(sample, axis=1)), []
        for dilation, filters in zip(dilations, weights, strict=True):
            outputs = _convolve(sample, filters, dilation).reshape(-1, len(filters)).T.copy()
            outputs.sort()
            positions = (np.array(_QUANTILES) * outputs.shape[1]).astype(int)
            # A flat stretch gives one output many times: rounding must not decide its side.
            quantiles = outputs[:, positions].T
            thresholds.append(quantiles + 1e-5 * (size + np.abs(quantiles)))
        return cls(gains, dilations, weights, np.array(thresholds))

    def features(self, curves: Array) -> Array:
        """The counts above each threshold: their totals, then first half less second half."""
        batches = row_slices(
            len(curves), self.gains.shape[1] * self.weights.shape[1] // 4, CACHE_ENTRIES
        )
        return np.vstack([self._count(curves[rows]) for rows in batches])

    def _count(self, curves: Array) -> Array:
        columns = _as_columns(curves, self.gains)
        half, counts = columns.shape[1] // 2, []
        for dilation, filters, thresholds in zip(
            self.dilations, self.weights, self.thresholds, strict=True
        ):
            outputs = _convolve(columns, filters, dilation)
            above = outputs[:, None] > np.tile(thresholds, len(curves))
            counts.append([_count_true(above[:half]), _count_true(above[half:])])
        by_curve: Array = np.array(counts).reshape(
            len(counts), 2, -1, len(curves), self.weights.shape[1]
        )
        first, second = by_curve.transpose(1, 3, 0, 2, 4).reshape(2, len(curves), -1)
        return np.hstack([first + second, first - second])


def _random_filters(n_channels: int, levels: bool) -> Array:
    """A filter adds up two channels, so it also sees how they move against each other."""
    rng = np.random.default_rng(int(levels))
    count = min(n_channels, _MOST_CHANNELS) * _FILTERS_PER_DILATION
    weights = rng.normal(size=(_N_DILATIONS, count, n_channels, _TAPS)).astype(np.float32)
    centred = weights[:, count // 4 if levels else 0 :]
    centred -= centred.mean(axis=3, keepdims=True)
    in_turn = np.arange(_N_DILATIONS * count).reshape(_N_DILATIONS, count) % n_channels
    at_random = rng.integers(n_channels, size=in_turn.shape)
    pairs = np.eye(n_channels, dtype=bool)[np.stack([in_turn, at_random])]
    return (weights * pairs.any(axis=0)[..., None]).reshape(_N_DILATIONS, count, -1)


def _as_columns(curves: Array, gains: Array) -> Array:
    """The filtered curves, of shape (n_channels, n_timestamps, n_curves)."""
    return filtered(curves, gains).transpose(1, 2, 0).astype(np.float32, order="C")


def _convolve(columns: Array, filters: Array, dilation: int) -> Array:
    """The outputs for curves that are columns, of shape (n_timestamps, n_curves * n_filters)."""
    reach, n = dilation * (_TAPS // 2), columns.shape[1]
    lags = np.arange(-reach, reach + 1, dilation)
    lagged = columns.take(lags[:, None] + np.arange(n), axis=1, mode="clip")
    return (lagged.reshape(filters.shape[1], -1).T @ filters.T).reshape(n, -1)


def _count_true(mask: Array) -> Array:
    """Count along the first axis. Adding bytes, 255 at a time, is several times faster."""
    counts = np.zeros(mask.shape[1:], np.float32)
    for start in range(0, len(mask), 255):
        counts += mask[start : start + 255].view(np.uint8).sum(axis=0, dtype=np.uint8)
    return counts


@stored("clustering.PatternSearch")
@dataclass(frozen=True)
class PatternSearch:
    """Compares the leading principal components of a bank's features."""

    mean: Array
    projection: Array
    angular: bool
    landmarks: Array

    @classmethod
    def fit(cls, features: Array, timing: float, angular: bool) -> "PatternSearch":
        """`timing` weighs the features that tell the halves of a curve apart, against the totals.

        With `angular`, only the direction in which a curve differs from the mean one counts.
        """
        mean, deviation = features.mean(axis=0), features.std(axis=0)
        weights = np.repeat([1, timing], len(mean) // 2) / np.where(deviation, deviation, np.inf)
        standard = (features - mean) * weights.astype(np.float32)
        _, values, axes = randomized_svd(standard, _N_SCORES, n_iter=3, random_state=0)
        # Whitened half way, or what many features repeat would outweigh all the rest.
        factors = np.where(values > 1e-4 * values[0], values, np.inf) ** -0.5
        search = cls(mean, weights[:, None] * axes.T * factors, angular, np.empty(0))
        return replace(search, landmarks=search._scores(features))

    def find(self, features: Array, count: int) -> View:
        scores = self._scores(features)
        return View(scores, nearest(scores, self.landmarks, count))

    def _scores(self, features: Array) -> Array:
        scores = (features - self.mean) @ self.projection
        return normalize(scores) if self.angular else scores
