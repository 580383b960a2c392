"""The latest values of the fitted series, from which `forecast` and `extend` carry on."""

from dataclasses import dataclass, replace

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._statistics.outliers import OutlierScreen
from trendmf._trmf.paper.solution import Solution

# `extend` revises the factors this far back, which is as far as new data can matter.
REVISED = 64
_LONGEST = 2048
# In entries: the size that is kept without a thought, and the most.
_SMALL, _LARGEST = 2**21, 2**23
# A jump that has lasted for longer is no run of spikes, so an older verdict stands.
_UNDECIDED = 8


def history_length(n_series: int) -> int:
    return max(min(_LONGEST, _SMALL // n_series), min(REVISED, _LARGEST // n_series), 1)


@stored("trmf.history")
@dataclass(frozen=True)
class History:
    """`rest` is the scaled series less their baseline. `precisions` are 0 at gaps.

    The `outliers` keep their values, since the latest may yet prove to be a new level. They are
    None in a model stored in format 1, which kept only what `extend` needs.
    """

    rest: Array
    precisions: Array
    outliers: Array | None = None

    @property
    def trusted(self) -> Array:
        """The precisions, with 0 at the outliers."""
        return self.precisions if self.outliers is None else self.precisions * ~self.outliers

    def series(self, solution: Solution) -> Array:
        """The series less the effect of their regressors, with NaN at gaps and outliers."""
        return np.where(self.trusted > 0, self.rest + solution.level, np.nan)

    def last(self, count: int) -> "History":
        outliers = None if self.outliers is None else self.outliers[:, -count:].copy()
        return History(self.rest[:, -count:].copy(), self.precisions[:, -count:].copy(), outliers)

    def appended(self, rest: Array, precisions: Array, robust: bool) -> "History":
        """With more timestamps. If `robust`, these and the few before them are screened."""
        n_new = rest.shape[1]
        longer = History(np.hstack([self.rest, rest]), np.hstack([self.precisions, precisions]))
        if self.outliers is None:
            return longer
        outliers = np.pad(self.outliers, ((0, 0), (0, n_new)))
        if robust:
            recent, judged = longer.last(n_new + 4 * REVISED), slice(-n_new - _UNDECIDED, None)
            values = np.where(recent.precisions > 0, recent.rest, np.nan)
            outliers[:, judged] = OutlierScreen.fit(values).flag(values)[:, judged]
        return replace(longer, outliers=outliers)

    def shortened(self) -> "History":
        return self.last(REVISED if self.outliers is None else history_length(len(self.rest)))
