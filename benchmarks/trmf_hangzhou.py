"""Accuracy and speed of TRMF on the Hangzhou metro data, as prepared in X. Chen's transdim.

python -m benchmarks.trmf_hangzhou [impute] [forecast] [speed]

Needs hangzhou_metro.mat in the folder named by TRENDMF_DATA.
"""

import copy
import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from sklearn.exceptions import ConvergenceWarning

from benchmarks.measure import Report, best_time, unit
from trendmf import TRMF
from trendmf._statistics.interpolation import interpolate_gaps
from trendmf.dynamics import AutoRegressive, Smooth

DAY = 108
WEEK = 7 * DAY


def load():
    """All the counts, and those left when 40% are hidden. A zero is a gap."""
    path = Path(os.environ.get("TRENDMF_DATA", "")) / "hangzhou_metro.mat"
    if not path.is_file():
        print("Skipped: set TRENDMF_DATA to a folder that holds hangzhou_metro.mat.")
        raise SystemExit(0)
    tensor = loadmat(path)["tensor"].astype(float)
    tensor[tensor == 0] = np.nan
    kept = np.round(np.random.RandomState(1000).rand(*tensor.shape) + 0.1) > 0
    return tensor.reshape(80, -1), np.where(kept, tensor, np.nan).reshape(80, -1)


def rmse(errors):
    return np.sqrt(np.nanmean(errors**2))


def impute(report, truth, X):
    hidden = np.isnan(X)
    report.add("RMSE, linear interpolation", rmse((interpolate_gaps(X) - truth)[hidden]))
    start = time.perf_counter()
    model = TRMF().fit(X)
    filled = model.impute(X)
    seconds = time.perf_counter() - start
    report.add("RMSE, TRMF()", rmse((filled - truth)[hidden]), at_most=35)
    report.add("  seconds", seconds)
    report.add("  units", seconds / unit(), at_most=350)
    print(model.summary())


def forecast(report, truth, _):
    first = truth.shape[1] - WEEK
    future = truth[:, first:]
    naive = []
    for name, lag in [("day", DAY), ("week", WEEK)]:
        naive.append(rmse(truth[:, first - lag : -lag] - future))
        report.add(f"Forecast RMSE, same slot of the {name} before", naive[-1])
    fitted = TRMF().fit(truth[:, :first])
    for horizon in (2, 4, 6):
        model, forecasts = copy.deepcopy(fitted), []
        for start in range(0, WEEK, horizon):
            forecasts.append(model.forecast(horizon))
            model.extend(future[:, start : start + horizon])
        error = rmse(np.hstack(forecasts) - future)
        name = f"Forecast RMSE, TRMF() blended with simple methods, horizon {horizon}"
        report.add(name, error, at_most=min(naive))
    print(fitted.summary())


def speed(report, _, X):
    jobs = [
        ("10 second-order factors, 10 sweeps", Smooth(10, order=2), 10, 3),
        (
            "30 learned factors with lags 1, 2, 108, 30 sweeps",
            AutoRegressive(30, (1, 2, DAY)),
            30,
            12,
        ),
    ]
    for name, block, sweeps, limit in jobs:
        model = TRMF(block, max_iter=sweeps, tol=0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            seconds = best_time(lambda model=model: model.fit(X))
        report.add(f"Units, {name}", seconds / unit(), at_most=limit)


if __name__ == "__main__":
    parts = {"impute": impute, "forecast": forecast, "speed": speed}
    report, data = Report(), load()
    for name in sys.argv[1:] or parts:
        parts[name](report, *data)
    report.finish()
