"""A sample of the series that depends on neither their order nor their units.

Each series has a key in [0, 1) that follows from its shape alone, and the sample is the series with
the smallest keys. Samples of blocks then merge into the sample of all of them, so an array, a Dask
array and a stream give the same one. This is bottom-k sampling (Cohen and Kaplan, 2007).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import signal

from trendmf._core.blocks import Blocks
from trendmf._core.inputs import Labels
from trendmf._core.storage import stored
from trendmf._core.types import Array, Data
from trendmf._core.validation import refuse_infinity, report_empty_series
from trendmf._trend.low_rank import Model

_MOST_ENTRIES = 2**25


def series_for_fit(n_timestamps: int) -> int:
    """How many series a model of the noise is fitted to.

    More would hardly help: the error of the trends falls as τ over this number, beside the error
    of each series' own loadings, which counts as 1.
    """
    return min(int(np.clip(4 * n_timestamps, 1024, 8192)), max(64, _MOST_ENTRIES // n_timestamps))


def series_for_summary(n_timestamps: int) -> int:
    """How many series are enough to describe a fit, to find outliers, and to start a fill."""
    return min(int(np.clip(2**20 // n_timestamps, 256, 2048)), max(16, 2**24 // n_timestamps))


@stored("trend.sample")
@dataclass(frozen=True)
class Sample:
    """Some of `n_series` series, usually in the order of their keys. `has_gaps` is of all."""

    rows: Array
    names: list[str]
    n_series: int
    has_gaps: bool

    @classmethod
    def of(cls, rows: Array, names: Sequence[object], n_series: int) -> "Sample":
        order = np.argsort(shape_keys(rows), kind="stable")
        return cls(
            rows[order], [str(names[i]) for i in order], n_series, bool(np.isnan(rows).any())
        )

    @classmethod
    def draw(cls, X: Data, labels: Labels | None, names: Sequence[object], size: int) -> "Sample":
        """Also refuses infinities, and warns of empty series."""
        X = Blocks(X).load() if X.shape[0] <= size else X  # Or Dask would compute it twice.
        keys, infinities, n_gaps = np.vstack(Blocks(X).sum(_survey)).T
        for row in np.flatnonzero(infinities >= 0)[:1]:
            refuse_infinity(int(row), int(infinities[row]))
        report_empty_series(np.flatnonzero(n_gaps == X.shape[1]), len(keys), labels)
        chosen = np.argsort(keys, kind="stable")[:size]
        rows = Blocks(X[np.sort(chosen)]).load()[np.argsort(np.argsort(chosen))]
        return cls(rows, [str(names[i]) for i in chosen], len(keys), bool(n_gaps.any()))

    @property
    def is_whole(self) -> bool:
        return len(self.rows) == self.n_series

    def merged(self, other: "Sample", size: int) -> "Sample":
        both = Sample.of(np.vstack([self.rows, other.rows]), self.names + other.names, 0)
        has_gaps = self.has_gaps or other.has_gaps
        return Sample(both.rows[:size], both.names[:size], self.n_series + other.n_series, has_gaps)


def simulated_sample(model: Model) -> Sample:
    """Series drawn from a model, to stand for those of a fit that did not keep its sample."""
    rng, n = np.random.default_rng(0), model.components.shape[1]
    d, rho = min(model.n_series, series_for_fit(n)), model.autocorrelation
    scores = np.linalg.qr(rng.normal(size=(max(d, len(model.components)), len(model.components))))[
        0
    ]
    trends = scores[:d] * model.singular_values * np.sqrt(d / model.n_series) @ model.components
    noise = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(d, n)))
    rows = trends + np.sqrt(model.noise_variance) * noise
    return Sample.of(rows, ["an earlier series"] * d, model.n_series)


def shape_keys(X: Array) -> Array:
    """The last digits of the ratio of two fixed contrasts of each series; 1 if it is constant."""
    probes = _probes(X.shape[1])
    with np.errstate(all="ignore"):
        contrasts = X @ probes
        gappy = np.flatnonzero(~np.isfinite(contrasts[:, 0]))
        if len(gappy):
            rows, observed = X[gappy], np.isfinite(X[gappy])
            rows = np.where(observed, rows, 0.0)
            rows -= observed * rows.sum(axis=1, keepdims=True) / observed.sum(axis=1, keepdims=True)
            contrasts[gappy] = rows @ probes
        first, second, level = np.abs(contrasts.T)
        varies = first + second > 1e-11 * level
        return np.where(varies, 100 * np.arctan2(first, second) % 1, 1.0)


@lru_cache(maxsize=2)
def _probes(n: int) -> Array:
    """Two random directions that ignore the level, and the level."""
    probes = np.random.RandomState(0).normal(size=(n, 2))
    return np.c_[probes - probes.mean(axis=0), np.ones(n)] / n


def _survey(X: Array) -> list[Array]:
    """For each series its key, where its first infinity is or -1, and how many gaps it has."""
    infinities, n_gaps = np.full(len(X), -1), np.zeros(len(X))
    with np.errstate(all="ignore"):
        rows = np.flatnonzero(~np.isfinite(X @ np.ones(X.shape[1])))
    infinite = np.isinf(X[rows])
    infinities[rows] = np.where(infinite.any(axis=1), infinite.argmax(axis=1), -1)
    n_gaps[rows] = np.isnan(X[rows]).sum(axis=1)
    return [np.c_[shape_keys(X), infinities, n_gaps]]
