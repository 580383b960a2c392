"""The periods that many series share, whole or not.

`changes` prepares the series. `spectrum` measures how far each frequency stands above its
neighbours. `search` adds that evidence over the harmonics of every candidate period, and tests
the best.
"""

from trendmf._statistics.periods.search import check_period, find_periods

__all__ = ["check_period", "find_periods"]
