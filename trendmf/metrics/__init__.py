"""Scores of a clustering, and backtests of a forecaster."""

from trendmf.metrics._backtest import RollingOrigin, backtest
from trendmf.metrics._clustering import correct_classification_rate

__all__ = ["RollingOrigin", "backtest", "correct_classification_rate"]
