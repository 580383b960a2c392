"""The way of the user's data into an estimator, and of the result back out.

    values, labels = check_series(estimator, X, reset=True)
    return labels.attach(result)

`values` turns any container into numbers, `labels` takes its labels off and puts them back, and
`dates` and `date_checks` read the labels of the timestamps.
"""

from trendmf._core.inputs.date_checks import continue_dates
from trendmf._core.inputs.dates import Dates
from trendmf._core.inputs.labels import Labels
from trendmf._core.inputs.series import check_series, read_series
from trendmf._core.inputs.values import as_floats

__all__ = ["Dates", "Labels", "as_floats", "check_series", "continue_dates", "read_series"]
