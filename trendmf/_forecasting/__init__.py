"""Forecasts of a whole panel, from several models weighted by a backtest."""
