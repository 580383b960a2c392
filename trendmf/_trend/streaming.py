"""The statistics of least squares, in one pass over an array, a Dask array or a stream."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from trendmf._core.blocks import TASK_ENTRIES, Blocks
from trendmf._core.storage import stored
from trendmf._core.types import Array, Data
from trendmf._core.validation import is_out_of_core
from trendmf._trend.paper.projection import Projection
from trendmf._trend.paper.span import Span
from trendmf._trend.paper.statistics import NotFinite, Statistics, measure
from trendmf.bases import Basis


@stored("trend.stream")
@dataclass(frozen=True)
class Stream:
    """The series seen so far. Adding more gives a new stream, so a failure changes nothing."""

    basis: Basis
    statistics: Statistics | None = None

    def add(self, blocks: Blocks) -> "Stream":
        if not blocks.shape[0]:
            return self
        added = blocks.sum(partial(_measure_block, span=Span(self.basis))).statistics
        if isinstance(added, NotFinite):
            raise NotFinite(*added.args)
        return Stream(self.basis, (self.statistics + added if self.statistics else added).compact())

    @property
    def projection(self) -> Projection:
        assert self.statistics is not None
        return Projection(Span(self.basis), self.statistics)

    def is_on(self, basis: Basis) -> bool:
        if repr(self.basis) != repr(basis):
            return False
        probe = np.sqrt(np.arange(2.0, basis.tau + 2))[None]
        return np.array_equal(self.basis.expand(probe), basis.expand(probe))

    def entries(self, more_series: int = 0) -> int:
        """The size of the statistics, once `more_series` are added."""
        n_series = more_series + (self.statistics.n_series if self.statistics else 0)
        return min(n_series, self.basis.tau) * self.basis.tau

    def check_size(self, X: Data) -> None:
        if is_out_of_core(X) and (entries := self.entries(X.shape[0])) > TASK_ENTRIES:
            raise ValueError(
                f"On {self.basis!r}, the statistics of this out-of-core array would take "
                f"{entries / 2**17:,.0f} MiB, and the limit is {TASK_ENTRIES // 2**17}. Use the "
                "cosine or Fourier basis with tau (or taus) up to 4096, or load X into memory."
            )


@dataclass(frozen=True)
class _Measured:
    # The error is returned and not raised, or a Dask worker would log each block with gaps.
    statistics: Statistics | NotFinite

    def __add__(self, other: "_Measured") -> "_Measured":
        if isinstance(self.statistics, NotFinite):
            return self
        if isinstance(other.statistics, NotFinite):
            return other
        return _Measured(self.statistics + other.statistics)


def _measure_block(X: Array, span: Span) -> _Measured:
    try:
        return _Measured(measure(X, span))
    except NotFinite as problem:
        return _Measured(problem.with_traceback(None))
