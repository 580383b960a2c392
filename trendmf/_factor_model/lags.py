"""The lags of the autoregressions."""

from collections.abc import Sequence

import numpy as np

from trendmf._core.types import Array

_SHORT_LAGS = (1, 2, 3, 5, 8)
_MULTIPLES = (1, 2)
_AROUND = (-1, 0, 1)
_SHORTEST_DAY = 24


def choose_lags(n_timestamps: int, periods: Sequence[float]) -> Array:
    """A few recent lags, and those around one and two cycles of each period.

    A period long enough to be a day brings its week, which a few weeks are too few to reveal.
    """
    days = [period for period in periods if period >= _SHORTEST_DAY]
    periods = [*periods, 7 * min(days)] if days else periods
    recent = {
        lag for lag in _SHORT_LAGS if lag <= max(n_timestamps // 5, min(n_timestamps // 3, 2))
    }
    seasonal = {
        round(multiple * period) + offset
        for period in periods
        for multiple in _MULTIPLES
        for offset in _AROUND
        if (multiple + 1) * multiple * period <= n_timestamps
    }
    return np.array(sorted(recent | seasonal), dtype=int)
