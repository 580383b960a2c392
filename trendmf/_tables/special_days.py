"""Fills and flags of a dated table, made on its series without the effects of special days."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from trendmf._core.types import Array
from trendmf._statistics.calendar import calendar_effect, with_calendar_periods
from trendmf._statistics.periods import find_periods
from trendmf._tables.table import Table

# On a special day, a bad reading must also lie this many of that day's deviations off.
_DEVIATIONS = 4


class WithoutSpecialDays:
    """The series as on ordinary days, in `values`, and the way back. With no effect, it is idle."""

    def __init__(self, table: Table, wanted: bool) -> None:
        self.readings = table.values
        self.dates = dates = table.dates if wanted else None
        self.effect = None if dates is None else calendar_effect(table.values, dates)
        self.values = table.values if self.effect is None else self.effect.remove(table.values)

    def tell_periods(self, model: Any) -> Any:
        """Give a model that would search for periods those that only the dates can prove."""
        if self.dates is not None and getattr(model, "period", None) == "auto":
            found = find_periods(self.values)
            periods = with_calendar_periods(self.values, found, self.dates)
            periods = tuple(period for period in periods if 2 * period <= len(self.dates))
            if len(periods) > len(found):
                model.set_params(period=periods)
        return model

    def restore(self, fills: Array) -> Array:
        return fills if self.effect is None else self._limited(self.effect.restore(fills), fills)

    def restore_interval(self, fills: Array, ends: Any, coverage: float) -> list[Array]:
        """The effect of a special day varies too, and that variance adds to the fill's own."""
        if self.effect is None:
            return list(ends)
        centre = self.effect.restore(fills)
        spread = ndtri(0.5 + coverage / 2) * self.effect.deviation(fills)
        wider = [
            centre + sign * np.hypot(self.effect.restore(end) - centre, spread)
            for sign, end in zip((-1, 1), ends, strict=True)
        ]
        special = self.effect.size != 0
        return [np.where(special, self._limited(w, e), e) for w, e in zip(wider, ends, strict=True)]

    def outliers(self, model: Any) -> Array:
        flagged = model.outliers(self.values)
        if self.effect is None or not (flagged & (self.effect.size != 0)).any():
            return flagged
        usual = model.impute(np.where(flagged, np.nan, self.values))
        distance = np.abs(self.readings - self.effect.restore(usual))
        return flagged & (distance >= _DEVIATIONS * self.effect.deviation(usual))

    def _limited(self, restored: Array, ordinary: Array) -> Array:
        """An effect takes no series below 0 that is never there, nor past a limit it rests on."""
        low, high = (end(self.readings, axis=1, keepdims=True) for end in (np.nanmin, np.nanmax))
        rests = np.mean(self.readings == high, axis=1, keepdims=True) > 0.05
        floor, ceiling = np.where(low >= 0, 0, -np.inf), np.where(rests, high, np.inf)
        return np.clip(restored, np.minimum(floor, ordinary), np.maximum(ceiling, ordinary))
