"""Labelled data: files, data frames and xarray in, and answers of the same kind out.

A file (`files`, with `parsing`) or an object (`frames`, `arrow`, `fields`) has its columns sorted
into times, names and values (`columns`, `time_axis`), and becomes a matrix (`reshaping`). A job
fits an estimator (`jobs`, or `uneven_jobs` with `curves` if the times lie on no grid), and its
result is laid out as the table was (`table`, `writing`). The one-call `functions` and the command
line both go this way.
"""

from trendmf._tables.functions import (
    Trends,
    cluster,
    denoise,
    forecast,
    impute,
    outliers,
    read_table,
    trends,
)

__all__ = ["Trends", "cluster", "denoise", "forecast", "impute", "outliers", "read_table", "trends"]
