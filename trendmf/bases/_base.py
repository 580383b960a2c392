"""The interface of a basis."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import sparse

from trendmf._core.blocks import BLOCK_ENTRIES
from trendmf._core.storage import Storable
from trendmf._core.types import Array
from trendmf._core.validation import check_integer
from trendmf.bases._filters import apply_filter, filter_matrix, is_white


class Basis(Storable, ABC):
    """A matrix Λ of time functions, one a row, that is applied without being formed.

    Parameters
    ----------
    n_timestamps : int
        The length of a series: the paper's n.
    tau : int
        The number of functions: the paper's τ.
    """

    # Whether a smaller basis of the same kind is the first rows of a larger one.
    _nested = False
    # The valid sizes are 1, 1 + _step, 1 + 2 * _step...
    _step = 1

    def __init__(self, n_timestamps: int, tau: int) -> None:
        self.n_timestamps = check_integer(n_timestamps, "n_timestamps")
        self.tau = check_integer(tau, "tau")
        if tau > n_timestamps:
            raise ValueError(
                f"tau={tau} exceeds the length of the series (n_features={n_timestamps}). "
                f"Use tau <= {n_timestamps}, or transpose X if its series are columns."
            )

    def __repr__(self) -> str:
        return f"{type(self).__name__}(n_timestamps={self.n_timestamps}, tau={self.tau})"

    @abstractmethod
    def project(self, X: Array) -> Array:
        """Compute ``X @ Λ.T``: (n_series, n_timestamps) -> (n_series, tau)."""

    @abstractmethod
    def expand(self, coefficients: Array) -> Array:
        """Compute ``coefficients @ Λ``: (n_series, tau) -> (n_series, n_timestamps)."""

    def matrix(self) -> Array:
        """Form Λ, of shape (tau, n_timestamps)."""
        return self.expand(np.eye(self.tau))

    def _well_conditioned(self, taps: Array) -> "Basis":
        """A basis of the same span whose Gram matrix is safe and cheap to factor."""
        return self

    def _orthogonal(self, taps: Array) -> bool:
        """Whether the Gram matrix is diagonal."""
        return False

    def _gram(self, taps: Array) -> Array:
        """``Λ @ filter @ Λ.T``, or just its diagonal if `_orthogonal`."""
        return self._cross(self, taps)

    def _cross(self, other: "Basis", taps: Array) -> Array:
        """``Λ @ filter @ other.T``, a few rows at a time."""
        step = max(1, BLOCK_ENTRIES // self.n_timestamps)
        starts = range(0, self.tau, step)
        units = (np.eye(min(step, self.tau - start), self.tau, start) for start in starts)
        return np.vstack([other.project(apply_filter(self.expand(u), taps)) for u in units])


class SparseBasis(Basis):
    """Functions that are zero at most timestamps."""

    @abstractmethod
    def _columns(self) -> sparse.csr_array:
        """The transpose of Λ."""

    @cached_property
    def _cache(self) -> sparse.csr_array | Array:
        columns = self._columns()
        # Dense products win while the matrix is small.
        return columns.toarray() if self.tau <= 64 and self.n_timestamps <= 2**12 else columns

    def project(self, X: Array) -> Array:
        return X @ self._cache

    def expand(self, coefficients: Array) -> Array:
        return coefficients @ self._cache.T

    def _gram(self, taps: Array) -> Array:
        columns = self._cache
        if not sparse.issparse(columns):
            return apply_filter(columns.T, taps) @ columns
        filtered = columns if is_white(taps) else filter_matrix(taps, self.n_timestamps) @ columns
        return sparse.csr_array(columns.T @ filtered).toarray()
