"""What a job finds in a table."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from trendmf._core.types import Array
from trendmf._tables.common import CommonTrends
from trendmf._tables.table import Parts, Table


@dataclass(frozen=True)
class Answer:
    # The table that the parts belong to: the given one, or its cells on a grid.
    table: Table
    model: Any
    parts: Parts
    # Draws the series at these positions, or a choice of its own, and returns the figure.
    draw: Callable[[list[int]], Any]
    # Of outliers: the series with each of them filled as if it were a gap.
    expected: Callable[[], Array] | None = None
    # Of a trend: the common trends, if the model has any.
    common: Callable[[], CommonTrends] | None = None
    # Of groups: that of each series or case, under its name.
    groups: Any = None
    # Of a forecast: what the model was told of the past and the future.
    known: dict[str, Array] = field(default_factory=dict)
