"""How well a trend fits, series by series, so that no large one can speak for the others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._statistics.interpolation import observed_means
from trendmf._trend.fitted import Trend

_SHOWN = 3
_BATCH_ENTRIES = 2**16


@dataclass(frozen=True)
class Sample:
    """Some series with their outliers as gaps, and the same as the fit saw them, complete."""

    trusted: Array
    completed: Array
    names: Sequence[object]
    n_outliers: int


@stored("trend.quality")
@dataclass(frozen=True)
class Quality:
    """Sums over the series that were measured, of which `n_varied` are not constant.

    A `noise_share` is the mean square of the residuals at the observed entries over that of the
    completed series: fills have too little noise, and pseudo-observations too much.
    """

    n_series: int
    n_varied: int
    explained: float
    noise_shares: float
    worst: list[tuple[float, str]]
    n_outliers: int

    @classmethod
    def measure(cls, trend: Trend, sample: "Sample") -> "Quality":
        X, completed = sample.trusted, sample.completed
        step = max(1, _BATCH_ENTRIES // X.shape[1])
        batches = (slice(start, start + step) for start in range(0, len(X), step))
        squares = np.hstack([_mean_squares(trend, X[rows], completed[rows]) for rows in batches])
        varied = np.flatnonzero(squares[0] > 0)
        total, residual, with_gaps = squares[:, varied]
        explained = np.maximum(1 - residual / total, 0)
        shares = np.divide(residual, with_gaps, out=np.ones(len(varied)), where=with_gaps > 0)
        worst = [
            (float(explained[i]), str(sample.names[varied[i]]))
            for i in np.argsort(explained)[:_SHOWN]
        ]
        sums = float(explained.sum()), float(shares.sum())
        return cls(len(X), len(varied), *sums, worst, sample.n_outliers)

    def __add__(self, other: "Quality") -> "Quality":
        return Quality(
            self.n_series + other.n_series,
            self.n_varied + other.n_varied,
            self.explained + other.explained,
            self.noise_shares + other.noise_shares,
            sorted(self.worst + other.worst)[:_SHOWN],
            self.n_outliers + other.n_outliers,
        )

    @property
    def noise_share(self) -> float:
        return self.noise_shares / self.n_varied if self.n_varied else 1.0

    def describe(self, n_series: int, robust: bool) -> dict[str, object]:
        """The rows of a summary of `n_series` in all."""
        among = f" in a sample of {self.n_series:,} series" if self.n_series < n_series else ""
        explained = self.explained / self.n_varied if self.n_varied else 1.0
        rows: dict[str, object] = {"variance explained": f"{explained:.1%}"}
        if len(self.worst) > 1:
            listed = ", ".join(f"{name} ({share:.1%})" for share, name in self.worst)
            rows["worst-fitted series"] = listed + among
        if robust:
            rows["outliers"] = f"{self.n_outliers:,} treated as gaps{among}"
        return rows


def _mean_squares(trend: Trend, X: Array, completed: Array) -> Array:
    """Of each series about its mean, about its trend, and once completed about its trend."""
    if trend.scaling:  # Only then may the squares overflow.
        peaks = np.abs(completed).max(axis=1, keepdims=True) + np.finfo(float).tiny
        X, completed = X / peaks, completed / peaks
    # A few outliers are not worth filling a second time.
    fitted, gaps = trend.smooth(X if trend.learnt_filler else completed), np.isnan(X)
    if not gaps.any():
        about_mean, about_trend = (X - X[:, :1]).var(axis=1), _row_squares(X - fitted)
        return np.array([about_mean, about_trend, about_trend])
    shares = np.maximum((~gaps).sum(axis=1), 1) / X.shape[1]
    about_mean = _row_squares(np.nan_to_num(X - observed_means(X))) / shares
    about_mean *= np.fmax.reduce(X, axis=1) > np.fmin.reduce(X, axis=1)
    about_trend = _row_squares(np.nan_to_num(X - fitted)) / shares
    return np.array([about_mean, about_trend, _row_squares(completed - fitted)])


def _row_squares(X: Array) -> Array:
    return np.einsum("ij,ij->i", X, X) / X.shape[1]
