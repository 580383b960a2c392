"""Statistics that several methods share: periods, outliers and shifts, autoregression, scale."""
