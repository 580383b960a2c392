"""The periodic basis."""

import numpy as np
from scipy import sparse

from trendmf._core.folding import fold
from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf.bases._base import SparseBasis
from trendmf.bases._filters import is_white


@stored("bases.Periodic")
class Periodic(SparseBasis):
    """One indicator for each phase of a cycle, for patterns that repeat exactly.

    Parameters
    ----------
    n_timestamps : int
        The length of a series.
    tau : int
        The period. It need not divide `n_timestamps`.

    Examples
    --------
    >>> Periodic(5, 2).matrix()
    array([[1., 0., 1., 0., 1.],
           [0., 1., 0., 1., 0.]])
    """

    def project(self, X: Array) -> Array:
        return fold(X, self.tau)

    def expand(self, coefficients: Array) -> Array:
        return np.take(coefficients, self._phases(), axis=1)

    def _phases(self) -> Array:
        return np.arange(self.n_timestamps) % self.tau

    def _columns(self) -> sparse.csr_array:
        n = self.n_timestamps
        return sparse.csr_array((np.ones(n), self._phases(), np.arange(n + 1)))

    def _orthogonal(self, taps: Array) -> bool:
        return is_white(taps)

    def _gram(self, taps: Array) -> Array:
        return np.bincount(self._phases()).astype(float) if is_white(taps) else super()._gram(taps)
