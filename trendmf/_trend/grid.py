"""The contrast of every (k, τ) of a family, without fitting any of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from threadpoolctl import threadpool_limits

from trendmf._core.types import Array
from trendmf._trend.family import Family
from trendmf._trend.shrinkage import noise_edge
from trendmf._trend.solvers import LARGE, alternate, squared_singular_values
from trendmf._trend.statistics import Statistics, squared_norm
from trendmf._trend.stream import View
from trendmf.bases import Basis, Cosine

# Orthogonalising more functions than this takes seconds; the cosine basis needs none.
_DENSE_REACH = 2048
_RIVAL_REACH = 256


@dataclass(frozen=True)
class Curve:
    """One basis. `contrasts[k]` is the residual sum of squares at rank k, from 0."""

    size: int
    squares: Array
    contrasts: Array
    max_rank: int

    def allowed(self, ranks: Sequence[int] | None) -> Array:
        """Those of `ranks` that are candidates on this basis; None stands for all."""
        if ranks is None:
            return np.arange(1, self.max_rank + 1)
        return np.array([k for k in ranks if k <= self.max_rank], dtype=int)


@dataclass(frozen=True)
class Choice:
    """The best cell of a grid. A lower `risk` is better, among all families."""

    grid: "Grid"
    tau: int | None
    rank: int
    risk: float = np.nan

    @property
    def curve(self) -> Curve:
        return self.grid.curves[self.tau]

    def __str__(self) -> str:
        size = "" if self.tau is None else f", tau={self.tau}"
        return f"basis {self.grid.family}{size}, n_components={self.rank}"


class Grid:
    """The curves of one family, computed as they are asked for.

    `top_rank` must be reached; `rough_rank` limits the rank on bases that hardly smooth.
    """

    def __init__(
        self,
        view: View,
        family: Family,
        *,
        n_jobs: int | None,
        top_rank: int,
        rough_rank: int | None,
        alone: bool,
    ) -> None:
        self.view, self.family, self.n_jobs, self.alone = view, family, n_jobs, alone
        self.top_rank, self.rough_rank = top_rank, rough_rank
        self.curves: dict[int | None, Curve] = {}
        self._widest: tuple[int, View] | None = None

    @property
    def limit(self) -> int:
        """The largest automatic τ. Among rivals, the cosines stand in for all at large sizes."""
        family = self.family
        if family.make(1)._orthogonal(self.view.taps):
            return family.n
        # Near τ = n, what such a basis adds is hard to tell from what it already has.
        half = (family.n - (family.period or 0)) // 2
        reach = _DENSE_REACH if self.alone else _RIVAL_REACH * (2 if family.kind is Cosine else 1)
        return max(min(family.n, 4), min(reach, half))

    def evaluate(self, taus: Iterable[int | None]) -> None:
        missing = [tau for tau in dict.fromkeys(taus) if tau not in self.curves]
        if not missing:
            return
        self._project(max(tau or 0 for tau in missing))
        parts = [self._part(tau) for tau in missing]
        workers = min(effective_n_jobs(self.n_jobs), len(parts))
        if workers == 1:
            curves = _curves(parts, self.family.n, self.top_rank)
        else:
            with threadpool_limits(max(1, cpu_count() // workers), "blas"):
                shares = Parallel(self.n_jobs, prefer="threads")(
                    delayed(_curves)(parts[start::workers], self.family.n, self.top_rank)
                    for start in range(workers)
                )
            curves = [shares[i % workers][i // workers] for i in range(len(parts))]
        for tau, curve in zip(missing, curves, strict=True):
            if self.rough_rank and 8 * curve.size > self.family.n:
                curve = replace(curve, max_rank=min(curve.max_rank, self.rough_rank))
            self.curves[tau] = curve

    def _project(self, tau: int) -> None:
        """For nested bases, one projection serves every smaller τ."""
        if tau and self.family.nested and (self._widest is None or self._widest[0] < tau):
            view = self.view.on(self.family.make(tau)) if self.view.whole else self.view
            self._widest = (tau, view)

    def _part(self, tau: int | None) -> tuple[View, Basis | int | None]:
        if self._widest and tau:
            view = self._widest[1]
            return view, view.frame.size_of_first(tau + (self.family.period or 0))
        return self.view, self.family.make(tau) if self.view.whole else None


def _curves(parts: list[tuple[View, Basis | int | None]], n: int, top_rank: int) -> list[Curve]:
    curves = []
    for view, within in parts:
        statistics = view.statistics
        if isinstance(within, int):
            statistics = statistics.first(within)
        elif within is not None:
            statistics = view.on(within).statistics
        curves.append(_curve(statistics, n, top_rank, view.noise is not None))
    return curves


def _curve(statistics: Statistics, n: int, top_rank: int, whitened: bool) -> Curve:
    Z = statistics.rows
    size = Z.shape[1]
    if whitened and min(Z.shape) > LARGE:
        squares, rest = _above_the_noise(statistics, max(32, top_rank))
    else:
        squares, rest = squared_singular_values(Z), 0.0
    # Summing from the small end leaves nothing to cancel.
    tails = np.concatenate([np.cumsum(squares[::-1])[::-1], [0.0]])
    # As in the paper τ must exceed k, unless the basis is complete.
    max_rank = min(len(squares), size if size == n else size - 1)
    return Curve(size, squares, statistics.outside + rest + tails, max_rank)


def _above_the_noise(statistics: Statistics, count: int) -> tuple[Array, float]:
    """The leading squares of a large matrix, down into the noise, and the sum of the others."""
    Z = statistics.rows
    while 8 * count < min(Z.shape):
        values, vectors, _ = alternate(Z, count, 6)
        if values[count // 2] ** 2 < noise_edge(statistics.n_series, Z.shape[1]):
            scores = Z @ vectors.T
            return np.sort((scores**2).sum(axis=0))[::-1], squared_norm(Z - scores @ vectors)
        count *= 4
    return squared_singular_values(Z), 0.0
