"""The fit and the selection on series with gaps."""
