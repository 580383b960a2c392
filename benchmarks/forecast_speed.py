"""The time of PanelForecaster on two large panels, with its intervals.

python -m benchmarks.forecast_speed [N_SERIES]
"""

import sys
from functools import partial

import numpy as np

from benchmarks.measure import Report, best_time, unit
from trendmf import PanelForecaster

LENGTH, HORIZON = 200, 12


def monthly_panel(d):
    """Positive series with a common and an own random walk, a season and noise."""
    rng, t = np.random.default_rng(0), np.arange(LENGTH + HORIZON)
    common = rng.normal(size=(d, 3)) @ rng.normal(0, 0.01, (3, len(t))).cumsum(axis=1)
    own = rng.normal(0, 0.01, (d, len(t))).cumsum(axis=1)
    season = rng.uniform(0, 0.3, (d, 1)) * np.sin(t * np.pi / 6 + rng.normal(size=(d, 1)))
    return 100 * np.exp(common + own + season + rng.normal(0, 0.03, (d, len(t))))


def hourly_panel():
    """A daily and a weekly cycle and a random walk, with random loadings."""
    rng, t = np.random.default_rng(0), np.arange(2000)
    shapes = np.sin(t * np.pi / 12), np.sin(t * np.pi / 84), rng.normal(0, 0.05, len(t)).cumsum()
    return rng.normal(size=(1000, 3)) @ shapes + rng.normal(0, 0.5, (1000, len(t)))


def intervals(X, n_jobs):
    return PanelForecaster(n_jobs=n_jobs).fit(X).forecast_interval(24)


def main(d):
    report, results = Report(), []
    past, future = np.hsplit(monthly_panel(d), [LENGTH])

    def job():
        model = PanelForecaster().fit(past)
        results[:] = model.forecast(HORIZON), *model.forecast_interval(HORIZON)

    name = f"Units, {d:,} series of {LENGTH} points: fit, forecast and interval"
    report.add(name, best_time(job, repeats=2) / unit(), at_most=100)
    forecast, lower, upper = results
    error = np.abs(forecast - future).mean() / np.abs(past[:, -12:] - future).mean()
    report.add("  error over that of the last year", error, at_most=1)
    report.add("  coverage of the 80% interval", np.mean((lower <= future) & (future <= upper)))
    X = hourly_panel()
    alone, paired = (best_time(partial(intervals, X, n_jobs), repeats=2) for n_jobs in (1, 2))
    report.add("Units, 1,000 series of 2,000 hours", alone / unit(), at_most=25)
    report.add("  times as fast with n_jobs=2", alone / paired, at_least=1.5)
    report.finish()


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10_000)
