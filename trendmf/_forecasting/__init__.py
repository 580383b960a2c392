"""Forecasts and their quantiles.

`PanelForecaster` fits this model. The reading of series i at time t is

    x_it = C_it(R_it(r_it)).

R is the effect of the regressors (`regressors`) and C that of the calendar
(`_statistics.calendar`). Each adds to a series or multiplies it (`_statistics.effects`). The rest r
has a level, a trend and seasons. From the origin n, it is forecast by a weighted mean of members:

    r_i,n+h = Σ_k w_ikh f_k(r_1..n)_ih + e_ih.

The f_k are in `members`, the w in `weights`, and the distribution of e in `error_model`. Both of
the latter are learnt from forecasts of the known past (`backtest`). The quantiles of r go through R
and C, are widened by the errors of those (`known`), and are held to the `limits`.

Before that, `preparation` makes gaps of the zeros outside an item's life (`lifetimes`), of
outliers, of one-off `surges`, and of special days that differ much from year to year. `history`
fills the gaps along the seasons, and moves the past to the present level after a shift.

The model assumes that the effects stay as they were, that the future of the regressors is exact,
and that the errors to come are like those of the backtest. The effects, periods and shifts are
learnt once from all the past, so the backtest's errors are a little too small.

`TRMF` and `SSA` use the same backtest, to weigh their own forecasts against `benchmarks` and for
their intervals.
"""

from trendmf._forecasting.backtest import Backtest
from trendmf._forecasting.benchmarks import ForecastFrom, last_cycle, smooth_from, with_benchmarks
from trendmf._forecasting.history import History, history_length
from trendmf._forecasting.smoothing import exponential_smoothing, shrunk_drift

__all__ = [
    "Backtest",
    "ForecastFrom",
    "History",
    "exponential_smoothing",
    "history_length",
    "last_cycle",
    "shrunk_drift",
    "smooth_from",
    "with_benchmarks",
]
