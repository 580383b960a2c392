"""What every forecast shares: simple benchmarks, a backtest, and intervals from its errors."""

from trendmf._forecasting.backtest import Backtest, ForecastFrom
from trendmf._forecasting.benchmarks import (
    Member,
    across_shifts,
    box_cox,
    last_cycle,
    smooth_from,
    with_benchmarks,
)
from trendmf._forecasting.history import History, history_length
from trendmf._forecasting.smoothing import exponential_smoothing, shrunk_drift
from trendmf._statistics.periods import with_expected_periods

__all__ = [
    "Backtest",
    "ForecastFrom",
    "History",
    "Member",
    "across_shifts",
    "box_cox",
    "exponential_smoothing",
    "history_length",
    "last_cycle",
    "shrunk_drift",
    "smooth_from",
    "with_benchmarks",
    "with_expected_periods",
]
