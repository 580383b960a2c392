"""PanelForecaster on 16 tasks of GIFT-Eval, beside the results published with that benchmark.

    python -m benchmarks.forecast_leaderboard [TASK ...]

Both scores are over those of the seasonal naive forecast: the MASE of the median, and the weighted
quantile loss (WQL) of the nine deciles. `TRENDMF_DATA` names the folder that holds `leaderboard`.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Report
from benchmarks.scoreboard.protocol import geometric_mean
from benchmarks.scoreboard.sets import data_file
from trendmf import PanelForecaster

DECILES = np.arange(1, 10) / 10
TARGETS = {"MASE": 0.725, "WQL": 0.61}


def task_scores(task):
    """Our MASE over that of seasonal naive, our WQL, and the share inside the 80% interval."""
    X, period, horizon = task["X"].astype(float), int(task["period"]), int(task["horizon"])
    start, freq = str(task["start"]), str(task["freq"])
    dates = pd.date_range(start, periods=X.shape[1], freq=freq) if start else None
    ours, naive, inside, loss, total = [], [], [], 0.0, 0.0
    for back in range(int(task["origins"]), 0, -1):
        cut = X.shape[1] - back * horizon
        past, future = X[:, :cut], X[:, cut : cut + horizon]
        # The period is not given. The dates are, where the task has them.
        model = PanelForecaster().fit(past, times=None if dates is None else dates[:cut])
        errors = future - model.forecast_quantiles(horizon, DECILES)
        scale = np.nanmean(np.abs(past[:, period:] - past[:, :-period]), axis=1, keepdims=True)
        scale[scale == 0] = np.nan
        ours.append(np.abs(errors[4]) / scale)
        naive.append(np.abs(past[:, -period:][:, np.arange(horizon) % period] - future) / scale)
        inside.append(((errors[0] >= 0) & (errors[8] <= 0))[~np.isnan(future)].mean())
        levels = DECILES[:, None, None]
        loss += 2 * np.nansum(np.maximum(levels * errors, (levels - 1) * errors)) / len(DECILES)
        total += np.nansum(np.abs(future))
    return np.nanmean(ours) / np.nanmean(naive), loss / total, np.mean(inside)


def main(names):
    peers = json.loads(Path(__file__).with_name("forecast_peers.json").read_text())["leaderboard"]
    report, rows = Report(), []
    for name in names or peers:
        mase, wql, inside = task_scores(np.load(data_file("leaderboard", f"{name}.npz")))
        naive = peers[name].pop("SeasonalNaive")
        row = {"MASE": mase, "WQL": wql / naive["wql"], "coverage": inside}
        print(f"{name:18}", *(f"{key} {value:.2f} " for key, value in row.items()), flush=True)
        for peer, figures in peers[name].items():
            row |= {f"{peer} {key.upper()}": figures[key] / naive[key] for key in naive}
        rows.append(row)
    for key in rows[0]:
        mean = geometric_mean([row[key] for row in rows])
        report.add(key, mean, at_most=None if names else TARGETS.get(key))
    report.finish()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(sys.argv[1:])
