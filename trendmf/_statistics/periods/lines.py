"""The periodogram of a panel, and a test for a spectral line at each frequency.

A cycle puts its power at single frequencies, whereas trends, random walks and noise spread theirs.
So each frequency is compared with its neighbours by an F test, and the noise needs no model.
Powers add up over the series, which therefore need not share a phase.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from trendmf._core.types import Array

# How many neighbours on each side a test may use. Fewer fit between the harmonics of a long period.
WIDTHS = np.array([1, 2, 3, 5, 8])
# Frequencies are counted in cycles per record, and tested at this many steps a cycle.
STEPS = 8
# The neighbours below and above a step are whole cycles away.
_OFFSETS = STEPS * np.outer([-1, 1], np.arange(1, WIDTHS[-1] + 1))[..., None]
_REACH = _OFFSETS.max()

# The record is faded in and out over one part in this many.
_RAMP = 32
_ROUNDING = 1e-9


class LineTests:
    """The tests of `changes`, as tables with a row for each width and a column for each step.

    Attributes
    ----------
    length : int
        The length of the record less one ramp, so that a period `p` has the frequency `length / p`.
    n_events : int
        The effective number of timestamps with a change. A few jumps or spikes give a spectrum
        that ripples regularly, in which no more harmonics than that are independent.
    surprise : ndarray
        Minus the logarithm of the p-value of a line. Without one it is at most exponential.
    strength : ndarray
        The power of the line, above that of its neighbours.
    """

    def __init__(self, changes: Array) -> None:
        n = changes.shape[1]
        self.n_timestamps = n + 1
        energy = (changes**2).sum(axis=0)
        self.n_events = round(energy.sum() ** 2 / (energy @ energy))
        # Ramps at both ends keep the noise of the first and last values from acting as a drift.
        self.length = min(n, fft.next_fast_len(n - n // _RAMP))
        taper = np.minimum(np.minimum(np.arange(n), np.arange(n)[::-1]) + 1, n - self.length + 1)
        size = STEPS * self.length
        transform = fft.rfft((changes - (changes @ taper / taper.sum())[:, None]) * taper, size)
        # With time counted from the middle, cosines are real and sines imaginary.
        steps = np.arange(transform.shape[1])
        transform *= np.exp(1j * np.pi * (n - 1) * steps / size)
        self._coefficients = transform[:, ::STEPS]
        power = _power(transform)
        floor = _ROUNDING * power.mean()
        power += floor
        around, along = self._neighbours(transform)
        sides = _first_means(around) + floor

        # With m independent series, 1/m of the neighbours' power lies along the line. That is
        # measured at each frequency, as series may share their slow movements and not their noise.
        share = _first_means(along).sum(axis=0) / (power * sides.sum(axis=0))
        n_independent = 1 / np.clip(np.maximum(share, share[-1]), 1 / len(changes), 1)
        n_independent[:, -STEPS // 2 :] /= 2  # At the highest frequency the coefficients are real.

        # Dividing by the gain of differencing compares the powers of the levels. The side with
        # more power is the measure, or the edge of a smooth trend's band would pass for a line.
        gain = _gain(steps, size)
        gains = _shifted(np.pad(gain, _REACH, mode="reflect"))
        background = gain * (sides / _first_means(gains)).max(axis=0)
        surprise = _f_test(power / background, n_independent)
        # Another line among the neighbours hides this one, but not from a narrower test. Trying
        # those too is paid for by Bonferroni's correction.
        narrower = np.maximum.accumulate(surprise) - np.log(len(WIDTHS))
        self.surprise = np.maximum(surprise, narrower)
        # Halfway between the changes, which favour short periods, and the levels.
        self.strength = np.maximum(power - background, 0) / np.sqrt(gain)

    def likelihood(self, frequencies: Array, around: float, width: int) -> Array:
        """The log-likelihood of a sine at each of `frequencies`, in a band of the spectrum.

        The series count as one: when their cycle runs early or late, it does so in all.
        """
        band = np.arange(max(round(around) - width, 1), round(around) + width + 1)
        band = band[band <= self.length // 2]
        if len(band) < 3:  # A sine fits one or two coefficients at any frequency.
            return np.zeros(len(frequencies))
        data = self._coefficients[:, band]
        waves = self._waves(band, frequencies[:, None])
        explained = sum(
            ((wave @ part.T) ** 2).sum(axis=1) / ((wave**2).sum(axis=1) + _ROUNDING)
            for wave, part in zip(waves, (data.real, data.imag), strict=True)
        )
        return -len(band) * np.log(1 + _ROUNDING - explained / np.vdot(data, data).real)

    def _neighbours(self, transform: Array) -> tuple[Array, Array]:
        """The power of each neighbour, and its squared product with the line: (2, 8, n_steps)."""
        n_steps = transform.shape[1]
        padded = np.pad(transform, ((0, 0), (_REACH, _REACH)), mode="reflect")
        padded.imag[:, np.r_[:_REACH, -_REACH:0]] *= -1  # A mirror image is the conjugate.
        starts, conjugate = _REACH + _OFFSETS[..., 0], transform.conj()
        around = _shifted(_power(padded))
        shifted = sliding_window_view(padded, n_steps, axis=1)
        along = [
            [np.einsum("ij,ij->j", shifted[:, at], conjugate) for at in side] for side in starts
        ]
        products = np.array(along)

        # A sine leaks nothing to whole cycles away, but its mirror image at minus its frequency
        # does. For slow sines that matters, so it is taken out of their neighbours.
        slow = np.arange(STEPS, min(_REACH, n_steps // 2))
        line, neighbours = transform[:, None, None, slow], padded[:, _REACH + slow + _OFFSETS]
        cosine, sine = self._waves((slow + _OFFSETS) / STEPS, slow / STEPS)
        cosine_peak, sine_peak = self._waves(slow / STEPS, slow / STEPS)
        neighbours -= line.real * cosine / cosine_peak + 1j * line.imag * sine / sine_peak
        around[..., slow] = _power(neighbours)
        products[..., slow] = (neighbours * line.conj()).sum(axis=0)
        return around, np.abs(products) ** 2

    def _waves(self, at: Array, frequency: Array) -> tuple[Array, Array]:
        """The transforms `at` some frequencies of a cosine, less its mean, and of a sine."""
        line, mirror = self._leak(at - frequency), self._leak(at + frequency)
        return line + mirror - 2 * self._leak(frequency) * self._leak(at), line - mirror

    def _leak(self, distance: Array) -> Array:
        """The transform of the taper, which is two boxes convolved."""
        angle = 2 * np.pi * distance / self.length
        ramp = self.n_timestamps - self.length
        return special.diric(angle, self.length) * special.diric(angle, ramp)


def _power(coefficients: Array) -> Array:
    return (coefficients.real**2 + coefficients.imag**2).sum(axis=0)


def _gain(steps: Array, size: int) -> Array:
    """By how much differencing multiplies the power, up to a constant."""
    return np.maximum(np.sin(np.pi * steps / size) ** 2, (np.pi / size) ** 2)


def _shifted(padded: Array) -> Array:
    """The value at each neighbour of each step, from values padded by `_REACH`: (2, 8, n_steps)."""
    return sliding_window_view(padded, len(padded) - 2 * _REACH)[_REACH + _OFFSETS[..., 0]]


def _first_means(neighbours: Array) -> Array:
    """For each side and each of the widths, the mean of that many nearest neighbours."""
    return ((np.arange(WIDTHS[-1]) < WIDTHS[:, None]) / WIDTHS[:, None]) @ neighbours


def _f_test(ratio: Array, n_independent: Array) -> Array:
    """Minus the log p-value of a ratio of mean powers, by the signed root of the deviance."""
    n_neighbours = 2 * WIDTHS[:, None]
    pooled = (ratio + n_neighbours) / (1 + n_neighbours)
    deviance = 2 * n_independent * ((1 + n_neighbours) * np.log(pooled) - np.log(ratio))
    return -special.log_ndtr(np.sign(1 - ratio) * np.sqrt(np.abs(deviance)))
