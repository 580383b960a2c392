"""The periodogram of a panel, and a test for a spectral line at each frequency.

A cycle puts its power at single frequencies, whereas trends, random walks and noise spread theirs.
So each frequency is compared with its neighbours by an F test, and the noise needs no model.
Powers add up over the series, which therefore need not share a phase.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from trendmf._core.interpolation import interpolate_gaps
from trendmf._core.types import Array

# How many neighbours on each side a test may use. Fewer fit between the harmonics of a long period.
WIDTHS = np.array([1, 2, 3, 5, 8])
# Frequencies are counted in cycles per record, and tested at this many steps a cycle.
STEPS = 8
_OFFSETS = STEPS * np.arange(1, WIDTHS[-1] + 1)

# Limits on the work.
_MAX_LENGTH = 2**16
_MAX_ENTRIES = 2**20
_MAX_SERIES = 256
_MAX_MIXTURES = 32

_MIN_CHANGES = 7
_ROUNDING = 1e-9
# The share of the record, as 1 in this many, over which it is faded in and out.
_RAMP = 32
# Eight standard deviations of normal noise, in units of the 90% quantile of its size.
_EXTREME = 5


def standard_changes(X: Array) -> Array:
    """A few rows with the spectrum of the first differences of X; none if X has no variation.

    Differences turn a drift into a constant and a level shift into one extreme value.
    """
    X = X[:, -_MAX_LENGTH:]
    X = np.asarray(X[:: max(1, X.size // _MAX_ENTRIES, len(X) // _MAX_SERIES)], dtype=np.float64)
    seen = ~np.isnan(X)
    changes = np.diff(interpolate_gaps(X))
    # Before its first value and after its last, a series has no changes to measure.
    inside = seen.cumsum(axis=1)[:, :-1] % np.maximum(seen.sum(axis=1, keepdims=True), 1) > 0
    rows = []
    for row, span, size in zip(changes, inside, np.abs(np.nan_to_num(X)).max(axis=1), strict=True):
        if span.sum() >= _MIN_CHANGES and size > 0:
            values = _without_extremes(row[span] / size)
            if values.std() > 1e-12:
                row[span] = (values - values.mean()) / values.std()
                rows.append(row)
    if not rows:
        return np.empty((0, 0))
    changes = np.array(rows)[:, inside.any(axis=0)]
    count = min(_MAX_MIXTURES, _MAX_ENTRIES // (2 * changes.shape[1]))
    if len(changes) <= count:
        return changes
    # Random mixtures keep the spectrum. Principal components of random walks would be sines.
    return np.random.default_rng(0).standard_normal((count, len(changes))) @ changes


def _without_extremes(values: Array) -> Array:
    values = values - np.median(values)
    limit = _EXTREME * np.quantile(np.abs(values), 0.9)
    # Mostly equal values, as in sparse counts, have nothing but extremes.
    return np.clip(values, -limit, limit) if limit > 1e-12 else values


class Spectrum:
    """The tests of `changes`, as tables with a row for each width and a column for each step.

    Attributes
    ----------
    length : int
        The length of the record less one ramp, so that a period `p` has the frequency `length / p`.
    surprise : ndarray
        Minus the logarithm of the p-value of a line. Without one it is at most exponential.
    strength : ndarray
        The power of the line, above that of its neighbours.
    """

    def __init__(self, changes: Array) -> None:
        n = changes.shape[1]
        self.n_timestamps = n + 1
        # Ramps at both ends keep the noise of the first and last values from acting as a drift.
        self.length = min(n, fft.next_fast_len(n - n // _RAMP))
        taper = np.minimum(np.minimum(np.arange(n), np.arange(n)[::-1]) + 1, n - self.length + 1)
        size = STEPS * self.length
        transform = fft.rfft((changes - (changes @ taper / taper.sum())[:, None]) * taper, size)
        power = (transform.real**2 + transform.imag**2).sum(axis=0)
        power += _ROUNDING * power.mean()
        # With time counted from the middle, cosines are real and sines imaginary.
        delay = np.pi * (n - 1) * np.arange(self.length // 2 + 1) / self.length
        self._coefficients = transform[:, ::STEPS] * np.exp(1j * delay)

        # Dividing by the gain of differencing compares the powers of the levels. The side with
        # more power is the measure, or the edge of a smooth trend's band would pass for a line.
        gain = np.sin(np.pi * np.maximum(np.arange(len(power)), 1) / size) ** 2
        background = gain * (_sides(power) / _sides(gain)).max(axis=0)
        self.surprise = _f_test(power / background, _count_independent(transform, power))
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
        line, mirror = (self._leak(band + sign * frequencies[:, None]) for sign in (-1, 1))
        explained = sum(
            ((wave @ part.T) ** 2).sum(axis=1) / ((wave**2).sum(axis=1) + _ROUNDING)
            for wave, part in ((line + mirror, data.real), (line - mirror, data.imag))
        )
        return -len(band) * np.log(1 + _ROUNDING - explained / np.vdot(data, data).real)

    def _leak(self, distance: Array) -> Array:
        """The transform of the taper, which is two boxes convolved."""
        angle = 2 * np.pi * distance / self.length
        ramp = self.n_timestamps - self.length
        return special.diric(angle, self.length) * special.diric(angle, ramp)


def _sides(values: Array) -> Array:
    """The means of the neighbours below and above each step: (2, n_widths, n_steps).

    Neighbours are whole cycles away, where a line leaks no power.
    """
    reach = _OFFSETS[-1]
    windows = sliding_window_view(np.pad(values, reach, mode="reflect"), len(values))
    return _first_means(windows[reach + np.outer([-1, 1], _OFFSETS)])


def _first_means(neighbours: Array) -> Array:
    return neighbours.cumsum(axis=-2)[..., WIDTHS - 1, :] / WIDTHS[:, None]


def _count_independent(transform: Array, power: Array) -> Array:
    """How many independent series the panel is worth, for each width and step.

    With m of them, 1/m of the neighbours' power lies along the coefficients of the line. That is
    measured at each frequency, since series may share their slow movements and not their noise.
    """
    reach, n_steps = _OFFSETS[-1], len(power)
    padded = np.pad(transform.T, ((reach, reach), (0, 0)), mode="reflect")
    padded.imag[np.r_[:reach, -reach:0]] *= -1  # The mirror image of a spectrum is its conjugate.
    conjugate = padded.conj()
    along = []
    for offset in _OFFSETS:
        overlap = np.abs(np.einsum("ij,ij->i", padded[offset:], conjugate[:-offset])) ** 2
        along.append(overlap[reach:][:n_steps] + overlap[reach - offset :][:n_steps])
    share = _first_means(np.array(along)) / (power * _sides(power).sum(axis=0))
    count = 1 / np.clip(np.maximum(share, share[-1]), 1 / len(transform), 1)
    count[:, -STEPS // 2 :] /= 2  # At the highest frequency the coefficients are real.
    return count


def _f_test(ratio: Array, n_independent: Array) -> Array:
    """Minus the log p-value of a ratio of mean powers, by the signed root of the deviance."""
    n_neighbours = 2 * WIDTHS[:, None]
    pooled = (ratio + n_neighbours) / (1 + n_neighbours)
    deviance = 2 * n_independent * ((1 + n_neighbours) * np.log(pooled) - np.log(ratio))
    return -special.log_ndtr(np.sign(1 - ratio) * np.sqrt(np.abs(deviance)))
