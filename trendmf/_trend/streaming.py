"""One pass over the data, shared by `fit`, `partial_fit`, memory maps and Dask."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from trendmf._core.blocks import Blocks
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._trend.automatic.noise import Noise, estimate_noise, varies
from trendmf._trend.automatic.whitening import Whitened
from trendmf._trend.paper.projection import Projection
from trendmf._trend.paper.span import Span
from trendmf._trend.paper.statistics import NotFinite, Statistics, measure
from trendmf.bases import Basis, Identity

MAX_ENTRIES = 2**24


def sample_size(n_timestamps: int) -> int:
    """How many of the first series the noise is estimated from."""
    return min(int(np.clip(2**16 // n_timestamps, 128, 1024)), max(16, 2**24 // n_timestamps))


@stored("trend.first_series")
@dataclass(frozen=True)
class FirstSeries:
    """The series that are held back until there are enough to estimate the noise from.

    Constant series say nothing of the noise, so only their `levels` are held.
    """

    rows: Array
    levels: Array

    @classmethod
    def empty(cls, n_timestamps: int) -> "FirstSeries":
        return cls(np.empty((0, n_timestamps)), np.empty(0))

    @property
    def missing(self) -> int:
        return max(sample_size(self.rows.shape[1]) - len(self.rows), 0)

    def add(self, X: Array) -> "FirstSeries":
        varied = varies(X)
        return FirstSeries(np.vstack([self.rows, X[varied]]), np.r_[self.levels, X[~varied, 0]])

    def noise(self) -> Noise:
        rows = self.rows[: sample_size(self.rows.shape[1])]
        return estimate_noise(rows, np.abs(self.levels).max(initial=0.0))

    def blocks(self) -> tuple[Blocks, Blocks]:
        shape = len(self.levels), self.rows.shape[1]
        return Blocks(self.rows), Blocks(np.broadcast_to(self.levels[:, None], shape))


@stored("trend.sums")
@dataclass(frozen=True)
class _Sums:
    parts: dict[bool, Statistics] = field(default_factory=dict)
    # Returned and not raised, or a Dask worker would log each block with gaps as an error.
    problem: NotFinite | None = None

    def __add__(self, other: "_Sums") -> "_Sums":
        if self.problem or other.problem:
            return self if self.problem else other
        return _Sums({key: part + other.parts[key] for key, part in self.parts.items()})


@stored("trend.stream")
@dataclass(frozen=True)
class Stream:
    """The series seen so far. Adding more gives a new stream, so a failure changes nothing."""

    basis: Basis
    kinds: frozenset[bool]  # The projections to keep: True is the one with a noise model.
    first: FirstSeries | None = None  # None once the noise is fixed.
    noise: Noise | None = None
    sums: _Sums | None = None

    def add(self, blocks: Blocks) -> "Stream":
        if True not in self.kinds or (self.noise and self.first is None):
            return self._measure(blocks)
        first, rest = self.first or FirstSeries.empty(self.basis.n_timestamps), blocks
        while rest.shape[0] and first.missing:
            head, rest = rest.split(
                first.missing if not len(first.levels) else max(first.missing, 128)
            )
            first = first.add(head)
        stream = replace(
            self, first=first if first.missing else None, noise=first.noise(), sums=None
        )
        for part in (*first.blocks(), rest):
            stream = stream._measure(part) if part.shape[0] else stream
        return stream

    def projection(self, whitened: bool) -> Projection:
        assert self.sums is not None
        return (
            self.whitened() if whitened else Projection(self._span(False), self.sums.parts[False])
        )

    def whitened(self) -> Whitened:
        assert self.sums is not None
        assert self.noise is not None
        return Whitened(self._span(True), self.sums.parts[True], self.noise)

    @property
    def n_series(self) -> int:
        return next(iter(self.sums.parts.values())).n_series if self.sums else 0

    def reads_like(self, other: "Stream") -> bool:
        if (repr(self.basis), self.kinds) != (repr(other.basis), other.kinds):
            return False
        probe = np.sqrt(np.arange(2.0, self.basis.tau + 2))[None]
        return np.array_equal(self.basis.expand(probe), other.basis.expand(probe))

    def entries(self, more_series: int = 0) -> int:
        """The size of the statistics, once `more_series` are added."""
        return min(self.n_series + more_series, self.basis.tau) * self.basis.tau

    def _span(self, whitened: bool) -> Span:
        # Whole series can be filtered later, for each basis in turn.
        if whitened and self.noise and not isinstance(self.basis, Identity):
            return Span(self.basis, self.noise.taps)
        return Span(self.basis)

    def _measure(self, blocks: Blocks) -> "Stream":
        spans = {kind: self._span(kind) for kind in self.kinds}
        sums = blocks.sum(partial(_measure_block, spans=spans, noise=self.noise))
        if sums.problem:
            raise NotFinite(*sums.problem.args)
        sums = self.sums + sums if self.sums else sums
        return replace(self, sums=_Sums({key: part.compact() for key, part in sums.parts.items()}))


def _measure_block(X: Array, spans: dict[bool, Span], noise: Noise | None) -> _Sums:
    try:
        parts = {False: measure(X, spans[False])} if False in spans else {}
        if noise:
            variances, present = noise.measure(X)
            whitened = measure(X / np.sqrt(variances)[:, None], spans[True])
            parts[True] = replace(whitened, n_silent=float(np.sum(1 - present)))
    except NotFinite as problem:
        return _Sums(problem=problem.with_traceback(None))
    return _Sums(parts)
