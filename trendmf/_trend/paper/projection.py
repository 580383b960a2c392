"""Step 1: the series, projected on a basis."""

from dataclasses import dataclass, field, replace

from trendmf._core.types import Array
from trendmf._trend.paper.span import Span
from trendmf._trend.paper.statistics import Statistics
from trendmf.bases import Basis, Identity
from trendmf.bases._filters import WHITE


@dataclass(frozen=True)
class Projection:
    """The statistics of the coordinates of the series in a span: the paper's X Λ⁺.

    `taps` is the filter that weights the least squares, and `unit` turns a sum of squares into the
    units of the data. The paper has neither.
    """

    span: Span
    statistics: Statistics
    taps: Array = field(default_factory=lambda: WHITE)
    unit: float = 1.0

    @property
    def whole(self) -> bool:
        """Whether the statistics serve any basis, and not only the first rows of this one."""
        return isinstance(self.span.basis, Identity)

    def on(self, basis: Basis) -> "Projection":
        """The same series on a basis that this projection covers."""
        span = Span(basis, self.taps)
        old = self.statistics
        return replace(
            self, span=span, statistics=old.within(span) if self.whole else old.first(span.size)
        )
