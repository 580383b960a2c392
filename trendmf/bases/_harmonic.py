"""The harmonics of periods that need not be whole numbers."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from trendmf._core.storage import stored
from trendmf._core.types import Array
from trendmf._core.validation import check_integer, check_number
from trendmf.bases._waves import LONG, WaveBasis


@stored("bases.Harmonic")
class Harmonic(WaveBasis):
    """Waves that repeat after one of several periods, for cycles of any length.

    The rows are 1, then ``√2 cos(2π h t / p)`` and ``√2 sin(2π h t / p)`` for each period p and
    its harmonics h = 1, 2, ... A wave that two periods share appears once.

    Parameters
    ----------
    n_timestamps : int
        The length of a series.
    period : float or sequence of float
        The length of each cycle, in timestamps.
    n_harmonics : int or sequence, default=None
        How many harmonics each period has. Fewer give a smoother cycle. None is all of them, up
        to half the period.

    Examples
    --------
    >>> Harmonic(1000, (7, 365.25), n_harmonics=(None, 2)).tau
    11
    """

    _nested = False

    def __init__(self, n_timestamps: int, period: Any, n_harmonics: Any = None) -> None:
        self.period, self.n_harmonics = period, n_harmonics
        cycles = check_cycles(n_timestamps, period, n_harmonics)
        every = np.concatenate([np.arange(1, count + 1) / length for length, count in cycles])
        self._frequencies = every[np.sort(np.unique(every.round(12), return_index=True)[1])]
        self.n_timestamps, self.tau = n_timestamps, len(self._waves()[0])

    def __repr__(self) -> str:
        return (
            f"Harmonic(n_timestamps={self.n_timestamps}, period={self.period}, "
            f"n_harmonics={self.n_harmonics})"
        )

    def _waves(self) -> tuple[Array, Array]:
        frequencies = np.r_[0, np.repeat(self._frequencies, 2)]
        phases = np.r_[0, np.tile([0, -np.pi / 2], len(self._frequencies))]
        # The sine of period 2 is zero at every timestamp.
        kept = (frequencies != 0.5) | (phases == 0)
        return 2 * np.pi * frequencies[kept], phases[kept]

    def _analyse(self, X: Array) -> Array:
        return X @ self._cache.T

    def _synthesise(self, coefficients: Array) -> Array:
        return coefficients @ self._cache

    def _segments_pay(self) -> bool:
        return self.n_timestamps >= LONG


def check_cycles(n_timestamps: int, period: Any, n_harmonics: Any) -> list[tuple[float, int]]:
    """Each period, with the number of its harmonics."""
    n = check_integer(n_timestamps, "n_timestamps")
    periods = [check_number(p, "period", minimum=2) for p in _listed(period) or [period]]
    counts = _listed(n_harmonics) or [n_harmonics] * len(periods)
    if len(counts) != len(periods):
        raise ValueError(
            f"n_harmonics has {len(counts)} entries for {len(periods)} periods. Give one number "
            "for all the periods, or one for each."
        )
    if max(periods) > n:
        raise ValueError(
            f"period={max(periods):g} exceeds the length of the series ({n}). "
            "Give the period in timestamps, or None."
        )
    counts = [n if count is None else check_integer(count, "n_harmonics") for count in counts]
    return [(p, min(count, int(p // 2))) for p, count in zip(periods, counts, strict=True)]


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else []
