"""The errors of the forecasts over those of the best classical peer, and over Chronos-2's."""

import numpy as np

import trendmf
from benchmarks.measure import timed, unit
from benchmarks.scoreboard.protocol import COVERAGE, forecast_cases, forecast_errors, geometric_mean
from benchmarks.scoreboard.sets import load_panel, peers

DEFAULT = "PanelForecaster"
_METHODS = {"worst": {"at_most": 1.6}, "distance of the coverage from 0.8": {"at_most": 0.1}}
TARGETS = {
    "PanelForecaster": {
        "ratio": {"at_most": 0.94},
        "worst": {"at_most": 1.08},
        "over Chronos-2": {"at_most": 1},
        "interval ratio": {"at_most": 0.85},
        "distance of the coverage from 0.8": {"at_most": 0.04},
        "least coverage": {"at_least": 0.68},
        "negative forecasts": {"at_most": 0},
        "units": {"at_most": 150},
    },
    "TRMF": {**_METHODS, "ratio": {"at_most": 1.05}},
    "SSA": {**_METHODS, "ratio": {"at_most": 1.2}},
}
_RATIOS = ("ratio", "over Chronos-2", "over seasonal naive", "interval ratio")


def run(method, names):
    rows, seconds, negative = [], 0.0, 0
    for name, peer in peers("forecast", names).items():
        panel, period, horizon = load_panel(name)
        errors = []
        for past, future in forecast_cases(panel, horizon):
            (point, interval), took = timed(_predict, getattr(trendmf, method)(), past, horizon)
            errors.append(forecast_errors(past, future, period, point, *interval))
            negative += (point < 0).sum() if past.min() >= 0 else 0
            seconds += took
        mase, score, inside = np.mean(errors, axis=0)
        classical = [figures for key, figures in peer.items() if key != "Chronos-2"]
        rows.append(
            {
                "ratio": mase / min(figures["mase"] for figures in classical),
                "over Chronos-2": mase / peer["Chronos-2"]["mase"],
                "over seasonal naive": mase / peer["SeasonalNaive"]["mase"],
                "interval ratio": score / min(figures["interval"] for figures in classical),
                "coverage": inside,
            }
        )
        print(f"{name:14}", *(f"{key} {value:.2f} " for key, value in rows[-1].items()))
    coverage = [row["coverage"] for row in rows]
    return {
        **{key: geometric_mean([row[key] for row in rows]) for key in _RATIOS},
        "worst": max(row["ratio"] for row in rows),
        "coverage": np.mean(coverage),
        "distance of the coverage from 0.8": abs(np.mean(coverage) - COVERAGE),
        "least coverage": min(coverage),
        "negative forecasts": negative,
        "units": seconds / unit(),
    }


def _predict(model, past, horizon):
    point = model.fit(past).forecast(horizon)  # The period is not given.
    return point, model.forecast_interval(horizon, coverage=COVERAGE)
