"""The matrix D of a block, held as causal filters and never formed."""

from dataclasses import dataclass
from functools import cached_property
from itertools import cycle

import numpy as np
from scipy import fft
from scipy.linalg.blas import daxpy

from trendmf._core.storage import stored
from trendmf._core.types import Array

# The time of a shift, and that of a pair of FFTs for each value, in multiplications by BLAS.
_SHIFT_OVERHEAD, _FFT_COST = 2400, 32


@stored("dynamics.filter")
@dataclass(frozen=True)
class Filter:
    """`gain[t] * sum(taps[i] * f[t - lags[i]])`, where f is 0 before its start.

    `lags` increase. `taps` and `gain` have one row for all factors, or one for each.
    """

    lags: Array
    taps: Array
    gain: Array | None = None

    def apply(self, factors: Array) -> Array:
        result = self._convolve(factors)
        return result if self.gain is None else result * self.gain

    def adjoint(self, rows: Array) -> Array:
        return self._convolve(rows if self.gain is None else rows * self.gain, backwards=True)

    def taps_at(self, timestamp: int) -> Array:
        return self.taps if self.gain is None else self.taps * self.gain[..., timestamp, None]

    def response(self, size: int) -> Array:
        """The transfer function, without the gain, at the frequencies of an FFT of `size`."""
        kernel = np.zeros((len(self.taps), size))
        kernel[:, self.lags] = self.taps
        return fft.rfft(kernel)

    def tail(self, start: int, length: int) -> "Filter":
        count = np.searchsorted(self.lags, length)
        gain = None if self.gain is None else self.gain[..., start:]
        return Filter(self.lags[:count], self.taps[:, :count], gain)

    @cached_property
    def _responses(self) -> dict[int, Array]:
        return {}

    def _convolve(self, values: Array, backwards: bool = False) -> Array:
        n = values.shape[1]
        if len(self.lags) * (_SHIFT_OVERHEAD + n) > _FFT_COST * n + 40 * _SHIFT_OVERHEAD / len(
            values
        ):
            size = fft.next_fast_len(n + int(self.lags[-1]), real=True)
            if size not in self._responses:
                self._responses[size] = self.response(size)
            response = self._responses[size]
            spectrum = fft.rfft(values, size) * (response.conj() if backwards else response)
            return fft.irfft(spectrum, size)[:, :n]
        # BLAS adds in place, four times as fast as NumPy with its temporary arrays.
        values, result = np.ascontiguousarray(values, dtype=np.float64), np.zeros(values.shape)
        shifts = [(lag, 0) if backwards else (0, lag) for lag in self.lags.tolist()]
        for source, total, taps in zip(values, result, cycle(self.taps.tolist()), strict=False):
            for (read, write), tap in zip(shifts, taps, strict=True):
                daxpy(source, total, n - read - write, tap, read, 1, write)
        return result


def recurrence(lags: Array, coef: Array) -> Filter:
    """The filter `f[t] - sum(coef[i] * f[t - lags[i]])`."""
    coef = np.atleast_2d(coef)
    return Filter(np.append(0, lags), np.hstack([np.ones((len(coef), 1)), -coef]))


@stored("dynamics.difference")
@dataclass(frozen=True)
class Difference:
    """The penalty `sum(weights * (D f) ** 2)`, where D is the sum of `filters`.

    `weights` has one row for all factors or one for each, and is 0 where D has no row. If it
    is shorter than the series, D ends there.
    """

    filters: list[Filter]
    weights: Array

    @property
    def reach(self) -> int:
        """The longest lag."""
        return max(int(part.lags.max(initial=0)) for part in self.filters)

    @property
    def length(self) -> int:
        return self.weights.shape[1]

    def apply(self, factors: Array) -> Array:
        first, *others = (part.apply(factors[:, : self.length]) for part in self.filters)
        return sum(others, first)

    def pull(self, rows: Array) -> Array:
        """`D.T @ (weights * rows)`."""
        weighted = self.weights * rows
        first, *others = (part.adjoint(weighted) for part in self.filters)
        return sum(others, first)

    def bands(self, reach: int) -> Array:
        """`bands[i, j, t]` is the entry (t + i, t) of the penalty's matrix for factor j.

        Taps beyond `reach` count on the diagonal only, which keeps it positive definite.
        """
        n = self.length
        height = max(len(self.weights), *(len(part.taps) for part in self.filters))
        bands = np.zeros((reach + 1, height, n))
        near: dict[int, Array] = {}
        for part in self.filters:
            gain = 1.0 if part.gain is None else part.gain
            count = np.searchsorted(part.lags, reach, side="right")
            for lag, tap in zip(part.lags[:count], part.taps.T[:count, :, None], strict=True):
                near[lag] = near.get(lag, 0.0) + tap * gain
            far = Filter(part.lags[count:], part.taps[:, count:] ** 2)
            bands[0] += far.adjoint(np.broadcast_to(self.weights * gain**2, (height, n)))
        for lag, tap in near.items():
            for other in (other for other in near if other <= lag):
                bands[lag - other, :, : n - lag] += (self.weights * tap * near[other])[:, lag:]
        return bands

    def tail(self, start: int) -> "Difference":
        """The rows and columns of D from `start` on."""
        weights = self.weights[:, start:]
        return Difference([part.tail(start, weights.shape[1]) for part in self.filters], weights)


def continue_series(
    filters: list[Filter], factors: Array, horizon: int, errors: Array | float = 0.0
) -> Array:
    """The next values that make the sum of `filters` equal `errors`. Its first tap must be 1."""
    n = factors.shape[1]
    series = np.pad(factors, ((0, 0), (0, horizon)))
    series[:, n:] = errors
    for t in range(n, n + horizon):
        for part in filters:
            past = slice(*np.searchsorted(part.lags, [1, t + 1]))
            series[:, t] -= (part.taps_at(t)[:, past] * series[:, t - part.lags[past]]).sum(axis=1)
    return series[:, n:]
