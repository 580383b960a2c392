"""The speed of `TRMF()` on many series and on long ones.

python -m benchmarks.trmf_speed [many] [long] [hourly] [growth]
"""

import sys
from functools import partial

import numpy as np

from benchmarks.measure import Report, best_time, peak_memory, unit
from trendmf import TRMF
from trendmf._statistics.interpolation import interpolate_gaps


def five_factors(n_series, n_timestamps):
    """The truth and the data: two cycles, a slow wave, a drift and a walk, with 20% gaps."""
    rng, t = np.random.default_rng(0), np.arange(n_timestamps)
    cycles = np.sin(2 * np.pi * t / np.array([[24], [7], [301]]))
    walk = rng.normal(size=n_timestamps).cumsum() / np.sqrt(n_timestamps)
    truth = rng.normal(size=(n_series, 5)) @ np.vstack([cycles, 2 * t / n_timestamps, 2 * walk])
    X = truth + rng.normal(scale=0.5, size=truth.shape)
    X[rng.random(X.shape) < 0.2] = np.nan
    return truth, X


def related_walks(n_series, n_timestamps):
    """Like bond yields: three common walks and one of each series' own, with late starts."""
    rng = np.random.default_rng(0)
    steps = rng.normal(size=(n_series, 3)) @ rng.normal(size=(3, n_timestamps))
    truth = (steps + 0.3 * rng.normal(size=steps.shape)).cumsum(axis=1)
    X = np.where(rng.random(truth.shape) < 0.1, np.nan, truth)
    for row, start in zip(X, np.linspace(0, 0.7 * n_timestamps, n_series), strict=True):
        row[: int(start)] = np.nan
    return truth, X


def fill(X):
    return TRMF().fit(X).impute(X)


def measure(report, name, truth, X, limit):
    model, gaps = TRMF(), np.isnan(X)
    fitting = best_time(lambda: model.fit(X), 2)
    filling = best_time(lambda: model.impute(X), 2)
    report.add(f"Units to fit, {name}", fitting / unit(), at_most=limit)
    report.add("  to fit and fill", (fitting + filling) / unit())
    errors = [np.std((fills - truth)[gaps]) for fills in (model.impute(X), interpolate_gaps(X))]
    report.add("  error of the fills over that of straight lines", errors[0] / errors[1], at_most=1)


def many(report):
    measure(report, "20,000 x 512", *five_factors(20_000, 512), limit=25)


def long(report):
    measure(report, "15 x 12,000", *related_walks(15, 12_000), limit=15)


def hourly(report):
    rng, t = np.random.default_rng(0), np.arange(20_000)
    cycles = np.sin(2 * np.pi * t / np.array([[24], [168]]))
    truth = rng.normal(size=(100, 3)) @ np.vstack([cycles, rng.normal(size=len(t)).cumsum() / 50])
    X = np.where(rng.random(truth.shape) < 0.1, np.nan, rng.normal(truth, 0.5))
    seconds = best_time(lambda: fill(X), 2)
    report.add("Seconds to fit and fill, 100 x 20,000", seconds)
    report.add("  units", seconds / unit(), at_most=20)


def growth(report):
    sizes = {
        "series": (five_factors, (2_000, 512), (20_000, 512)),
        "length": (related_walks, (15, 4_000), (15, 40_000)),
    }
    for axis, (simulate, *shapes) in sizes.items():
        small, large = (partial(fill, simulate(*shape)[1]) for shape in shapes)
        ratio = best_time(large, 2) / best_time(small, 2)
        report.add(f"Time at ten times the {axis}", ratio, at_most=13)
        report.add("  memory", peak_memory(large) / peak_memory(small), at_most=13)


if __name__ == "__main__":
    parts = {"many": many, "long": long, "hourly": hourly, "growth": growth}
    report = Report()
    for name in sys.argv[1:] or parts:
        parts[name](report)
    report.finish()
