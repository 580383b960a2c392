"""The Fourier transform behind every product with a trajectory matrix."""

from functools import lru_cache
from math import isqrt

import numpy as np
from scipy import fft

from trendmf._core.blocks import CACHE_ENTRIES
from trendmf._core.types import Array


class RealFFT:
    """A real transform along the last axis, for circular convolutions of at least `length`."""

    def __init__(self, length: int) -> None:
        self.size = fft.next_fast_len(length, real=True)

    def forward(self, values: Array) -> Array:
        return fft.rfft(values, self.size)

    def inverse(self, spectrum: Array, length: int) -> Array:
        """The first `length` values. The spectrum is overwritten."""
        return fft.irfft(spectrum, self.size, overwrite_x=True)[..., :length]


class FoldedFFT(RealFFT):
    """The same by short transforms of the series folded into a square (the four-step FFT).

    The frequencies come out shuffled, which a convolution does not mind.
    """

    def __init__(self, length: int) -> None:
        self.rows = fft.next_fast_len(isqrt(length), real=True)
        self.columns = fft.next_fast_len(-(-length // self.rows))
        self.size = self.rows * self.columns
        turns = np.outer(np.arange(self.rows // 2 + 1), np.arange(self.columns)) / self.size
        self.twiddle = np.exp(-2j * np.pi * turns)
        self.untwiddle = self.twiddle.conj()

    def forward(self, values: Array) -> Array:
        batch = values.shape[:-1]
        square = np.zeros((*batch, self.size))
        square[..., : values.shape[-1]] = values
        spectrum = fft.rfft(square.reshape(*batch, self.rows, self.columns), axis=-2)
        spectrum *= self.twiddle
        return fft.fft(spectrum, overwrite_x=True).reshape(*batch, -1)

    def inverse(self, spectrum: Array, length: int) -> Array:
        batch = spectrum.shape[:-1]
        spectrum = fft.ifft(spectrum.reshape(*batch, -1, self.columns), overwrite_x=True)
        spectrum *= self.untwiddle
        return fft.irfft(spectrum, self.rows, axis=-2).reshape(*batch, -1)[..., :length]


@lru_cache(maxsize=2)
def fourier_for(length: int) -> RealFFT:
    """The faster transform for this length."""
    return FoldedFFT(length) if length >= CACHE_ENTRIES else RealFFT(length)
