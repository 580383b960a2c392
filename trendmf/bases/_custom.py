"""A user's own basis."""

import numpy as np
from numpy.typing import ArrayLike

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf.bases._base import Basis


@stored("bases.Custom")
class Custom(Basis):
    """Any linearly independent time functions.

    Parameters
    ----------
    matrix : array-like of shape (tau, n_timestamps)
        Λ, one function a row. The rows need not be orthogonal.
    """

    def __init__(self, matrix: ArrayLike) -> None:
        rows = np.asarray(matrix)
        if rows.ndim != 2 or rows.dtype.kind not in "fiub" or not np.isfinite(rows).all():
            raise ValueError(
                "A basis must be a name or a matrix of finite real numbers, of shape "
                f"(tau, n_timestamps). Got shape {rows.shape} and dtype {rows.dtype}."
            )
        super().__init__(rows.shape[1], len(rows))
        self._rows = rows.astype(np.float64)
        rank = np.linalg.matrix_rank(self._balanced())
        if rank < self.tau:
            raise ValueError(
                f"The basis is rank-deficient: its {self.tau} rows have rank {rank}. "
                "Drop the rows that are zero or linearly dependent on the others."
            )

    def project(self, X: Array) -> Array:
        return X @ self._rows.T

    def expand(self, coefficients: Array) -> Array:
        return coefficients @ self._rows

    def _balanced(self) -> Array:
        # Powers of t differ by many orders of magnitude without being dependent.
        peaks = np.abs(self._rows).max(axis=1, keepdims=True)
        return self._rows / np.where(peaks > 0, peaks, 1.0)

    def _well_conditioned(self, taps: Array) -> Basis:
        return Custom(np.linalg.qr(self._balanced().T)[0].T)
