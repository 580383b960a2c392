"""Many subjects with times of their own: python -m benchmarks.trend_times"""

import numpy as np

from benchmarks.measure import Report, peak_memory, timed, unit
from trendmf import RankTauSelector


def fit_and_fill(n_subjects):
    rng = np.random.default_rng(0)
    times, loadings = rng.uniform(0, 10, (n_subjects, 10)), rng.normal(1, 1, (3, n_subjects, 1))
    X = np.sum(loadings * [1 + 0 * times, times / 5, np.sin(times)], axis=0)
    X += 0.3 * rng.normal(size=X.shape)
    X[:, 0] = np.nan
    return RankTauSelector().fit(X, times=times).impute(X, times)


if __name__ == "__main__":
    report = Report()
    small, large = (timed(fit_and_fill, count)[1] for count in (10_000, 100_000))
    report.add("100,000 subjects of 10 readings: seconds", large)
    report.add("  units", large / unit(), at_most=150)
    report.add("  time over that of 10,000", large / small, at_most=13)
    report.add("  GB", peak_memory(lambda: fit_and_fill(100_000)) / 1e9, at_most=2)
    report.finish()
