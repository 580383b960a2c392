"""The Fourier basis."""

import numpy as np
from scipy import fft

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf.bases._filters import apply_filter, is_white, response
from trendmf.bases._waves import WaveBasis


@stored("bases.Fourier")
class Fourier(WaveBasis):
    """Whole waves, for smooth trends that end where they start: the paper's smooth case.

    The rows are 1, then ``√2 cos(2π m t / n)`` and ``√2 sin(2π m t / n)`` for m = 1, 2, ...
    and t = 1, ..., n.

    Parameters
    ----------
    n_timestamps : int
        The length of a series.
    tau : int
        The number of functions, which is odd.
    """

    _step = 2

    def __init__(self, n_timestamps: int, tau: int) -> None:
        super().__init__(n_timestamps, tau)
        if tau % 2 == 0:
            raise ValueError(
                "The Fourier basis is a constant plus pairs of waves, so tau must be odd, "
                f"not even: got tau={tau}. Use {tau - 1} or {tau + 1}."
            )

    def _frequencies(self) -> Array:
        return np.arange(1, self.tau // 2 + 1) / self.n_timestamps

    def _waves(self) -> tuple[Array, Array]:
        speeds = 2 * np.pi * (np.arange(1, self.tau + 1) // 2) / self.n_timestamps
        phases = speeds.copy()
        phases[2::2] -= np.pi / 2
        return speeds, phases

    def _phases(self) -> Array:
        # The paper counts time from 1, the FFT from 0.
        return np.exp(-2j * np.pi * self._frequencies())

    def _analyse(self, X: Array) -> Array:
        spectrum = fft.rfft(X)
        waves = spectrum[:, 1 : self.tau // 2 + 1] * (np.sqrt(2) * self._phases())
        result = np.empty((len(X), self.tau))
        result[:, 0], result[:, 1::2], result[:, 2::2] = (
            spectrum[:, 0].real,
            waves.real,
            -waves.imag,
        )
        return result

    def _synthesise(self, coefficients: Array) -> Array:
        waves = (coefficients[:, 1::2] - 1j * coefficients[:, 2::2]) / (np.sqrt(2) * self._phases())
        return fft.irfft(np.hstack([coefficients[:, :1], waves]), self.n_timestamps, norm="forward")

    def _orthogonal(self, taps: Array) -> bool:
        return is_white(taps)

    def _gram(self, taps: Array) -> Array:
        n = self.n_timestamps
        diagonal = n * response(taps, (np.arange(1, self.tau + 1) // 2) / n)
        if is_white(taps):
            return diagonal
        # A filter that wrapped around would be diagonal; a mirrored one differs at the ends only.
        reach = len(taps) // 2
        ends = self._sample(np.r_[:reach, n - reach : n])
        difference = apply_filter(ends, taps) - apply_filter(ends, taps, mode="wrap")
        return np.diag(diagonal) + difference @ ends.T
