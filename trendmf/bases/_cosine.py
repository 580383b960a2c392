"""The cosine basis."""

import numpy as np
from scipy import fft

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf.bases._filters import response
from trendmf.bases._waves import WaveBasis


@stored("bases.Cosine")
class Cosine(WaveBasis):
    """Half-waves, for smooth trends whose end need not meet their start.

    Row 0 is 1 and row j is ``√2 cos(π j (t + ½) / n)`` for t = 0, ..., n - 1.

    Parameters
    ----------
    n_timestamps : int
        The length of a series.
    tau : int
        The number of functions. The fastest has a period of about ``2 n / tau``.

    Examples
    --------
    >>> Cosine(4, 2).matrix().round(2)
    array([[ 1.  ,  1.  ,  1.  ,  1.  ],
           [ 1.31,  0.54, -0.54, -1.31]])
    """

    def _waves(self) -> tuple[Array, Array]:
        speeds = np.pi * np.arange(self.tau) / self.n_timestamps
        return speeds, speeds / 2

    def _analyse(self, X: Array) -> Array:
        return fft.dct(X, norm="ortho")[:, : self.tau] * np.sqrt(self.n_timestamps)

    def _synthesise(self, coefficients: Array) -> Array:
        n = self.n_timestamps
        return fft.idct(coefficients * np.sqrt(n), n=n, norm="ortho")

    def _orthogonal(self, taps: Array) -> bool:
        return True

    def _gram(self, taps: Array) -> Array:
        return self.n_timestamps * response(taps, np.arange(self.tau) / (2 * self.n_timestamps))
