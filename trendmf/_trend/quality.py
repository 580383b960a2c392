"""How well a trend fits, series by series, so that no large one can speak for the others."""

from dataclasses import dataclass

import numpy as np

from trendmf._core.blocks import CACHE_ENTRIES, row_slices
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._trend.fitted import Trend
from trendmf._trend.sample import Sample, series_for_summary

_SHOWN = 3


@stored("trend.quality")
@dataclass(frozen=True)
class Quality:
    """Sums over the series that were measured, of which `n_varied` are not constant.

    `explained` adds up the share of each series' variance that is trend, and `own` the share that
    is its own trend. A `noise_share` is the mean square of the residuals at the observed entries
    over that of the completed series, whose fills have too little noise.
    """

    n_series: int
    n_varied: int
    explained: float
    noise_shares: float
    worst: list[tuple[float, str]]
    n_outliers: int
    own: float | None = None

    @classmethod
    def measure(cls, trend: Trend, sample: Sample, trusted: Array, completed: Array) -> "Quality":
        """`trusted` is the sample with gaps for its outliers, and `completed` the same, filled."""
        size = series_for_summary(trusted.shape[1])
        X, completed, raw = trusted[:size], completed[:size], sample.rows[:size]
        batches = row_slices(len(X), X.shape[1], CACHE_ENTRIES)
        squares = np.hstack([_mean_squares(trend, X[rows], completed[rows]) for rows in batches])
        varied = np.flatnonzero(squares[0] > 0)
        total, about_common, residual, with_fills = squares[:, varied]
        explained = np.maximum(1 - residual / total, 0)
        own = np.sum(explained - np.clip(1 - about_common / total, 0, explained))
        shares = np.divide(residual, with_fills, out=np.ones(len(varied)), where=with_fills > 0)
        worst = [
            (float(explained[i]), sample.names[varied[i]]) for i in np.argsort(explained)[:_SHOWN]
        ]
        n_outliers = int(np.isnan(X).sum() - np.isnan(raw).sum())
        sums = float(explained.sum()), float(shares.sum())
        return cls(len(X), len(varied), *sums, worst, n_outliers, float(own) if trend.own else None)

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
        if self.own is not None:
            own = self.own / max(self.n_varied, 1)
            rows["variance"] = (
                f"{explained - own:.1%} common, {own:.1%} own, {1 - explained:.1%} noise"
            )
        if len(self.worst) > 1:
            listed = ", ".join(f"{name} ({share:.1%})" for share, name in self.worst)
            rows["worst-fitted series"] = listed + among
        if robust:
            rows["outliers"] = f"{self.n_outliers:,} treated as gaps{among}"
        return rows


def _mean_squares(trend: Trend, X: Array, completed: Array) -> Array:
    """Of each series: about its mean, its common part, its trend, and that with the fills."""
    if trend.cleaner.scaling:  # Only then may the squares overflow.
        peaks = np.abs(completed).max(axis=1, keepdims=True) + np.finfo(float).tiny
        X, completed = X / peaks, completed / peaks
    common, whole = trend.parts(completed)
    variance, mean = (np.nanvar, np.nanmean) if np.isnan(X).any() else (np.var, np.mean)
    X = np.where(np.isnan(X).all(axis=1, keepdims=True), 0.0, X) if mean is np.nanmean else X
    about_mean = variance(X - np.fmax.reduce(X, axis=1, keepdims=True), axis=1)
    about_trend = mean((X - whole) ** 2, axis=1)
    about_common = variance(X - common, axis=1) if trend.own else about_trend
    with_fills = np.mean((completed - whole) ** 2, axis=1) if mean is np.nanmean else about_trend
    return np.array([about_mean, about_common, about_trend, with_fills])
