"""Forecasts of a panel, from several simple methods weighted by a backtest."""

from trendmf._forecasting.forecaster import PanelForecaster

__all__ = ["PanelForecaster"]
