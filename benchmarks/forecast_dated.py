"""Forecasts of four tables with real dates, beside the better of Prophet and a repeat of last year.

    python -m benchmarks.forecast_dated [TABLE ...]

The score is the RMSE with each series over its mean, so a few special days weigh much, as they do
for a planner. `TRENDMF_DATA` names the folder that holds `dated`.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import trendmf
from benchmarks.measure import Report
from benchmarks.scoreboard.protocol import geometric_mean
from benchmarks.scoreboard.sets import data_file

# The horizon, the number of origins, and what the forecaster is told. Prophet always knows the
# country, and we do where there are under two years of data.
TABLES = {
    "ridership": (28, 13, {}),
    "stores": (13, 4, {}),
    "victoria": (28, 13, {"regressors": ["temperature", "holiday"]}),
    "madrid": (28, 8, {"holidays": "ES"}),
}


def table_error(name):
    horizon, n_origins, told = TABLES[name]
    table = pd.read_csv(data_file("dated", f"{name}.csv"), index_col="date", parse_dates=True)
    table, known = table.astype(float), told.get("regressors", [])
    errors = []
    for back in range(n_origins, 0, -1):
        cut = len(table) - back * horizon
        past, future = table.iloc[:cut], table.iloc[cut : cut + horizon]
        given = pd.concat([past, future[known]]) if known else past
        truth = future.drop(columns=known)
        forecast = trendmf.forecast(given, horizon, **told)[truth.columns]
        errors.append((forecast.to_numpy() - truth) / past[truth.columns].mean())
    return np.sqrt(np.mean(np.square(errors)))


def main(names):
    peers = json.loads(Path(__file__).with_name("forecast_peers.json").read_text())["dated"]
    report, ratios = Report(), []
    for name in names or TABLES:
        ratios.append(table_error(name) / min(peers[name].values()))
        report.add(f"{name}: error over the better peer's", ratios[-1], at_most=1.15)
    report.add("Geometric mean", geometric_mean(ratios), at_most=None if names else 0.95)
    report.finish()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(sys.argv[1:])
