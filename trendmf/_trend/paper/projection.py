"""Step 1: the series, projected on a basis."""

from dataclasses import dataclass, replace
from typing import TypeVar

from trendmf._core.types import Array
from trendmf._trend.paper.singular_values import squared_singular_values
from trendmf._trend.paper.span import Span
from trendmf._trend.paper.statistics import Statistics
from trendmf.bases import Basis, Identity
from trendmf.bases._filters import WHITE

Self = TypeVar("Self", bound="Projection")


@dataclass(frozen=True)
class Projection:
    """The statistics of the coordinates of the series in a span: the paper's X Λ⁺."""

    span: Span
    statistics: Statistics

    @property
    def whole(self) -> bool:
        """Whether the statistics serve any basis, and not only the first rows of this one."""
        return isinstance(self.span.basis, Identity)

    @property
    def taps(self) -> Array:
        """The filter that weights the least squares. The paper's has no weights."""
        return WHITE

    @property
    def unit(self) -> float:
        """Turns a sum of squares into the units of the data."""
        return 1.0

    def on(self: Self, basis: Basis) -> Self:
        """The same series on a basis that this projection covers."""
        span = Span(basis, self.taps)
        old = self.statistics
        return replace(
            self, span=span, statistics=old.within(span) if self.whole else old.first(span.size)
        )

    def squares(self, statistics: Statistics, top_rank: int) -> tuple[Array, float]:
        """At least `top_rank` squared singular values of `statistics`, and the sum of the rest."""
        return squared_singular_values(statistics.rows), 0.0
