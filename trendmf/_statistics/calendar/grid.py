"""The timestamps as runs of whole days, on which the rules are evaluated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trendmf._core.types import Array
from trendmf._statistics.calendar.clock import SHORTEST_MONTH, YEAR
from trendmf._statistics.calendar.rules import Rule, family_keys, month_columns, weekday

# No rule is shifted by more days than this.
MAX_SHIFT = 7


@dataclass(frozen=True)
class Grid:
    """Each cell covers `span` days from one of `starts`, or whole months if it is `monthly`."""

    starts: Array
    span: int
    holidays: dict[str, Array]

    @classmethod
    def of(cls, clock: Array, span: int, holidays: dict[str, Array]) -> "Grid":
        """One cell for each timestamp. A date at the end of a month closes its quarter."""
        days = clock.astype("datetime64[D]")
        if span >= SHORTEST_MONTH:
            months = days.astype("datetime64[M]")
            closing = (days + 1).astype("datetime64[M]") > months
            days = (months - closing * (round(12 * span / YEAR) - 1)).astype(days.dtype)
        return cls(days.astype(int), span, holidays)

    @property
    def monthly(self) -> bool:
        return self.span >= SHORTEST_MONTH

    @property
    def reach(self) -> int:
        """The cells on either side that show the local level: three weeks, or six longer steps."""
        return 21 if self.span == 1 else 6

    def keys(self, family: str, shift: int = 0) -> Array:
        """Those of the days of each cell, `shift` days earlier: (n_cells, span)."""
        first = self.starts - self.starts.min() + MAX_SHIFT - shift
        return self._keys[family][first[:, None] + np.arange(self.span)]

    def column(self, rule: Rule) -> Array:
        """On how many days of each cell the rule holds."""
        family, key, shift = rule
        if self.monthly:
            return self.month_columns[rule]
        return np.sum(self.keys(family, shift) == key, axis=1, dtype=float)

    def seasons(self, cycle: int = 7) -> Array:
        """Regressors for the ordinary seasons, of which a `cycle` of days is one: (q, n_cells)."""
        if self.monthly:
            month = self.starts.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12
            return 1.0 * (month == np.unique(month)[:, None])
        # Each year of data allows one more harmonic, down to about a month.
        harmonics = np.arange(np.clip(np.ptp(self.starts) // YEAR, 4, 12)) + 1
        angles = np.outer(harmonics, 2 * np.pi * self.starts / YEAR)
        year = np.hstack([np.cos(angles), np.sin(angles)]).reshape(-1, len(self.starts))
        if self.span > 1:
            return year
        day = weekday(self.starts)
        phases = day + 7 * (self.starts // 7 % (cycle // 7))
        # Weekends have a year of their own.
        weekends = [year[:4] * (day == weekend) for weekend in (5, 6)]
        return np.vstack([phases == np.arange(cycle)[:, None], year, *weekends])

    @cached_property
    def month_columns(self) -> dict[Rule, Array]:
        months = self.starts.astype("datetime64[D]").astype("datetime64[M]")
        stops = (months + round(12 * self.span / YEAR)).astype("datetime64[D]").astype(int)
        days = self.starts[:, None] + np.arange((stops - self.starts).max())
        return month_columns(days, days < stops[:, None])

    @property
    def families(self) -> list[str]:
        """Those to search. To weeks, a day that hardly moves is a part of the yearly season."""
        moving = ["Easter", "day"]
        return [name for name in self._keys if "holiday" not in name] if self.span == 1 else moving

    @cached_property
    def _keys(self) -> dict[str, Array]:
        days = np.arange(self.starts.min() - MAX_SHIFT, self.starts.max() + self.span + MAX_SHIFT)
        return family_keys(days, self.holidays)
