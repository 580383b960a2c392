"""The latest values of the fitted series, from which `forecast` and `extend` carry on."""

from dataclasses import dataclass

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
class Recent:
    """`rest` is the scaled series less their baseline. `precisions` are 0 at gaps.

    The `outliers` keep their values, since the latest may yet prove to be a new level.
    """

    rest: Array
    precisions: Array
    outliers: Array

    @property
    def trusted(self) -> Array:
        """The precisions, with 0 at the outliers."""
        return self.precisions * ~self.outliers

    def series(self, solution: Solution) -> Array:
        """The series less the effect of their regressors, with NaN at gaps and outliers."""
        return np.where(self.trusted > 0, self.rest + solution.level, np.nan)

    def last(self, count: int) -> "Recent":
        parts = self.rest, self.precisions, self.outliers
        return Recent(*(part[:, -count:].copy() for part in parts))

    def appended(self, rest: Array, precisions: Array, robust: bool) -> "Recent":
        """With more timestamps. If `robust`, these and the few before them are screened."""
        n_new = rest.shape[1]
        outliers = np.pad(self.outliers, ((0, 0), (0, n_new)))
        rest, precisions = np.hstack([self.rest, rest]), np.hstack([self.precisions, precisions])
        longer = Recent(rest, precisions, outliers)
        if robust:
            recent, judged = longer.last(n_new + 4 * REVISED), slice(-n_new - _UNDECIDED, None)
            values = np.where(recent.precisions > 0, recent.rest, np.nan)
            outliers[:, judged] = OutlierScreen.fit(values, ()).flag(values)[:, judged]
        return longer

    def shortened(self) -> "Recent":
        return self.last(history_length(len(self.rest)))
