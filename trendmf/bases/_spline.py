"""The spline basis."""

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from trendmf._core.storage import stored
from trendmf.bases._base import SparseBasis


@stored("bases.Spline")
class Spline(SparseBasis):
    """Cubic B-splines on evenly spaced knots, for smooth trends with steep ends or local bumps.

    Parameters
    ----------
    n_timestamps : int
        The length of a series.
    tau : int
        The number of functions. Up to 4, they span the polynomials of degree ``tau - 1``.
    """

    def _columns(self) -> sparse.csr_array:
        degree = min(3, self.tau - 1)
        knots = np.pad(np.linspace(0, 1, self.tau - degree + 1), degree, mode="edge")
        times = np.linspace(0, 1, self.n_timestamps)
        # Nothing is extrapolated; the flag skips a slow check of the range.
        return BSpline.design_matrix(times, knots, degree, extrapolate=True)
