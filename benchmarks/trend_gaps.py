"""Filling the air-quality file: python -m benchmarks.trend_gaps"""

import numpy as np

from benchmarks.measure import Report
from trendmf import RankTauSelector
from trendmf._statistics.interpolation import interpolate_gaps
from trendmf.datasets import fetch_air_quality

if __name__ == "__main__":
    report, X = Report(), fetch_air_quality().data
    days = np.random.default_rng(2024).random((len(X), X.shape[1] // 24 + 1)) < 0.1
    hidden = np.repeat(days, 24, axis=1)[:, : X.shape[1]] & ~np.isnan(X)
    Y = np.where(hidden, np.nan, X)

    def rmse(guess):
        return np.sqrt(np.mean(((guess - X) / np.nanstd(X, axis=1, keepdims=True))[hidden] ** 2))

    lines, means = rmse(interpolate_gaps(Y)), rmse(np.nanmean(Y, axis=1, keepdims=True))
    print("RMSE on a tenth of the days of each sensor, in its standard deviations")
    report.add("  linear interpolation", lines)
    report.add("  the mean of the series", means)
    filled = RankTauSelector(scaling="standard").fit(Y).impute(Y)
    report.add("  RankTauSelector", rmse(filled), at_most=min(lines, means))

    filled = RankTauSelector(scaling="standard").fit(X).impute(X)
    row = np.isnan(X).mean(axis=1).argmax()
    gaps = np.isnan(X[row])
    print("The 90%-empty sensor, percentiles 0, 5, 50, 95 and 100")
    for name, values in (("observed", X[row, ~gaps]), ("filled", filled[row, gaps])):
        print(f"  {name:<10}", np.percentile(values, [0, 5, 50, 95, 100]).round())
    report.finish()
