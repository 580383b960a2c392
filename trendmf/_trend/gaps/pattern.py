"""Why a pass over the data met something that is not a number."""

from dataclasses import dataclass

import numpy as np

from trendmf._core.blocks import Blocks
from trendmf._core.types import Array, Data
from trendmf._core.validation import refuse_infinity, report_empty_series


@dataclass(frozen=True)
class GapPattern:
    """Where the gaps and infinities of some series are."""

    n_series: int
    empty: tuple[int, ...]
    infinity: tuple[int, int] | None
    observed: Array  # At each timestamp, the number of series that have it.

    def __add__(self, other: "GapPattern") -> "GapPattern":
        offset = self.n_series
        infinity = other.infinity and (offset + other.infinity[0], other.infinity[1])
        return GapPattern(
            offset + other.n_series,
            self.empty + tuple(offset + row for row in other.empty),
            self.infinity or infinity,
            self.observed + other.observed,
        )

    @property
    def has_gaps(self) -> bool:
        return bool((self.observed < self.n_series).any())


def find_gaps(X: Data, labelled: Data) -> GapPattern:
    """Refuse infinities, and name the empty series."""
    result = Blocks(X).sum(_find_gaps)
    if result.infinity:
        refuse_infinity(*result.infinity)
    report_empty_series(result.empty, result.n_series, labelled)
    return result


def _find_gaps(X: Array) -> GapPattern:
    observed, infinite = ~np.isnan(X), np.isinf(X)
    first = divmod(int(infinite.argmax()), X.shape[1]) if infinite.any() else None
    empty = np.flatnonzero(~observed.any(axis=1))
    return GapPattern(len(X), tuple(empty.tolist()), first, observed.sum(axis=0))
