"""Why a pass over the data met something that is not a number."""

from dataclasses import dataclass

import numpy as np

from trendmf._core.blocks import Blocks
from trendmf._core.types import Array, Data
from trendmf._core.validation import refuse_infinity, report_empty_series


@dataclass(frozen=True)
class Survey:
    """Where the gaps and infinities of some series are."""

    n_series: int
    empty: tuple[int, ...]
    infinity: tuple[int, int] | None
    observed: Array  # At each timestamp, the number of series that have it.

    def __add__(self, other: "Survey") -> "Survey":
        offset = self.n_series
        infinity = other.infinity and (offset + other.infinity[0], other.infinity[1])
        return Survey(
            offset + other.n_series,
            self.empty + tuple(offset + row for row in other.empty),
            self.infinity or infinity,
            self.observed + other.observed,
        )

    @property
    def has_gaps(self) -> bool:
        return bool((self.observed < self.n_series).any())


def survey(X: Data, labelled: Data) -> Survey:
    """Refuse infinities, and name the empty series."""
    result = Blocks(X).sum(_survey)
    if result.infinity:
        refuse_infinity(*result.infinity)
    report_empty_series(result.empty, result.n_series, labelled)
    return result


def _survey(X: Array) -> Survey:
    observed, infinite = ~np.isnan(X), np.isinf(X)
    first = divmod(int(infinite.argmax()), X.shape[1]) if infinite.any() else None
    empty = np.flatnonzero(~observed.any(axis=1))
    return Survey(len(X), tuple(empty.tolist()), first, observed.sum(axis=0))
